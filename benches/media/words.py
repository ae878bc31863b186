"""The words that whisper-base transcribes otherwise than in the original speech."""

import re
from pathlib import Path

import numpy as np
import torch
import transformers
from air import Sound
from rig import Rig
from scipy import signal
from scipy.io import wavfile
from vocoder import MODES, RATE, by_codec2, by_marola, read

MODEL = "openai/whisper-base"
MODEL_RATE = 16_000


class Transcriber:
    """Greedy, and told that the speech is English."""

    def __init__(self) -> None:
        self.processor = transformers.AutoProcessor.from_pretrained(MODEL)
        self.model = transformers.AutoModelForSpeechSeq2Seq.from_pretrained(MODEL)

    def words(self, speech: Sound, rate: int = RATE) -> list[str]:
        """Of the first 30 s."""
        wide = signal.resample_poly(speech, MODEL_RATE, rate)
        features = self.processor(wide, sampling_rate=MODEL_RATE, return_tensors="pt")
        with torch.no_grad():
            tokens = self.model.generate(**features, language="en", max_length=160)
        text = self.processor.batch_decode(tokens, skip_special_tokens=True)[0]
        return re.findall(r"[a-z0-9']+", text.lower())


def differences(original: list[str], other: list[str]) -> int:
    """The edit distance. A model that repeats itself can cost a clip no more than its words."""
    row = list(range(len(other) + 1))
    for at, word in enumerate(original, 1):
        above, row = row, [at]
        for place, theirs in enumerate(other, 1):
            row.append(min(above[place] + 1, row[-1] + 1, above[place - 1] + (word != theirs)))
    return min(row[-1], len(original))


def measure(rig: Rig, paths: list[Path]) -> None:
    transformers.logging.set_verbosity_error()
    transcriber, clips = Transcriber(), [read(path) for path in paths]
    originals = [transcriber.words(all_ / 32768, rate) for rate, all_ in map(wavfile.read, paths)]
    total = sum(map(len, originals))

    def changed(sounds: list[Sound]) -> int:
        return int(np.sum(list(map(differences, originals, map(transcriber.words, sounds)))))

    print(f"of {total} words, {changed(clips)} differ at 8 kHz alone")
    for bit_rate in MODES:
        ours = changed([by_marola(rig, clip, bit_rate) for clip in clips])
        theirs = changed([by_codec2(clip, bit_rate) for clip in clips])
        rig.check(f"words that differ at {bit_rate}, with Codec 2's as the most", ours, high=theirs)
