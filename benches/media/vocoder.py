"""The vocoder beside Codec 2: intelligibility by STOI, in hard conditions too, and its cost."""

import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
from air import Sound
from pystoi import stoi
from rig import Rig
from scipy import signal
from scipy.io import wavfile

RATE = 8000
# Codec 2's mode at each bit rate.
MODES = {700: "700C", 1300: "1300", 2400: "2400"}
# Written for this benchmark, and spoken by espeak-ng.
LANGUAGES = {
    "pt-br": "O barco saiu de manhã, e voltou à tarde com peixe fresco para toda a vizinhança.",
    "de": "Zwischen den Bergen ist der Empfang schlecht, deshalb sprechen wir heute ganz langsam.",
    "ru": "Сегодня вечером связь хорошая, и мы слышим друг друга через весь широкий океан.",
    "cmn": "今天晚上信号很好，我们可以清楚地听到对方说话，请再说一遍你的名字。",
    "hi": "आज शाम मौसम साफ़ है, और हम पहाड़ों के उस पार से आपकी आवाज़ सुन सकते हैं।",
}


def read(path: Path) -> Sound:
    """A mono WAV of 16 bits, at 8 kHz."""
    rate, samples = wavfile.read(path)
    return np.asarray(signal.resample_poly(samples / 32768, RATE, rate))


def pcm(speech: Sound) -> bytes:
    return np.clip(np.round(speech * 32768), -32768, 32767).astype("<i2").tobytes()


def write(path: Path, speech: Sound) -> Path:
    wavfile.write(path, RATE, np.frombuffer(pcm(speech), "<i2"))
    return path


def score(sent: Sound, received: Sound) -> float:
    """What is missing at the end counts as silence."""
    return float(stoi(sent, np.pad(received, (0, len(sent)))[: len(sent)], RATE))


def best_lag(sent: Sound, received: Sound, lags: range) -> int:
    return max(lags, key=lambda lag: score(sent, received[lag:]))


def by_marola(rig: Rig, speech: Sound, bit_rate: int) -> Sound:
    path = write(rig.folder / "speech.wav", speech)
    return read(rig.item(rig.run(f"loopback --codec vocoder --bitrate {bit_rate}", path)))


def by_codec2(speech: Sound, bit_rate: int) -> Sound:
    """With its delay taken off, and at 700 with its equaliser."""

    def through(data: bytes, *command: str) -> bytes:
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    mode, flags = MODES[bit_rate], ["--eq"] if bit_rate == 700 else []
    bits = through(pcm(np.pad(speech, (0, 800))), "c2enc", mode, "-", "-", *flags)
    decoded = np.frombuffer(through(bits, "c2dec", mode, "-", "-"), "<i2") / 32768
    lag = best_lag(speech[: 5 * RATE], decoded, range(120, 300, 20))
    return np.asarray(decoded[lag:][: len(speech)])


def conditions(clips: list[Sound]) -> dict[str, Callable[[Sound], Sound]]:
    """What may be done to speech before it is coded. It is still judged against the clean speech."""
    random = np.random.default_rng(1)

    def under(speech: Sound, noise: Sound) -> Sound:
        return np.asarray(speech + noise * speech.std() / noise.std() / np.sqrt(10))

    def babble(speech: Sound) -> Sound:
        others = [clip for clip in clips if clip is not speech] or clips
        voices = [np.roll(clip, random.integers(len(clip))) / clip.std() for clip in others]
        return under(speech, np.sum([np.resize(voice, len(speech)) for voice in voices], axis=0))

    def rumble(speech: Sound) -> Sound:
        return under(speech, signal.lfilter([1], [1, -0.9], random.normal(size=len(speech))))

    def room(speech: Sound) -> Sound:
        response = random.normal(size=RATE // 2) * 10 ** (-3 * np.arange(RATE // 2) / (0.4 * RATE))
        response *= 0.5 / np.linalg.norm(response)
        response[0] = 1
        return np.asarray(0.7 * signal.fftconvolve(speech, response)[: len(speech)])

    thin = signal.butter(4, [400, 3000], "band", fs=RATE, output="sos")
    return {
        "clean": lambda speech: speech,
        "30 dB quieter": lambda speech: speech / 10**1.5,
        "a fan 10 dB down": rumble,
        "babble 10 dB down": babble,
        "a room of 0.4 s": room,
        "400 to 3000 Hz": lambda speech: np.asarray(signal.sosfilt(thin, speech)),
    }


def compare(rig: Rig, name: str, clean: list[Sound], given: list[Sound]) -> None:
    for bit_rate in MODES:
        pairs = list(zip(clean, given, strict=True))
        ours = np.array([score(a, by_marola(rig, b, bit_rate)) for a, b in pairs])
        theirs = np.array([score(a, by_codec2(b, bit_rate)) for a, b in pairs])
        what = f"STOI at {bit_rate}, {name}: {ours.mean():.3f}, Codec 2 {theirs.mean():.3f}"
        ahead = f"ahead on {np.sum(ours > theirs)} of {len(ours)}"
        rig.check(f"{what}, {ahead}; lead", ours.mean() - theirs.mean(), low=0)


def spoken(rig: Rig, voice: str, words: str) -> Sound:
    path = rig.folder / "spoken.wav"
    subprocess.run(["espeak-ng", "-v", voice, "-w", path, words], check=True)
    return read(path)


def cost(rig: Rig, speech: Sound) -> None:
    """Of whole commands, with the modem at its cheapest."""
    path = write(rig.folder / "long.wav", speech)
    send = "tx --codec vocoder --bitrate 2400 --sample-rate 500k --to long.sigmf-data"
    seconds = [
        np.median([rig.run(words, *paths)["cpu_seconds"] for _ in range(3)]) * RATE / len(speech)
        for words, paths in [(send, [path]), ("rx --from long.sigmf-data", [])]
    ]
    what = f"share of a core at 2400: {seconds[0]:.4f} to send, {seconds[1]:.4f} to receive; both"
    rig.check(what, sum(seconds), high=0.05)


def plot(rig: Rig, speech: Sound, path: Path) -> None:
    from matplotlib import pyplot

    panels = {"original": speech}
    for bit_rate in (700, 2400):
        panels[f"marola, {bit_rate} bit/s"] = by_marola(rig, speech, bit_rate)
        panels[f"Codec 2, {bit_rate} bit/s"] = by_codec2(speech, bit_rate)
    figure, rows = pyplot.subplots(len(panels), figsize=(9, 8), sharex=True, layout="constrained")
    for axes, (name, sound) in zip(rows, panels.items(), strict=True):
        hertz, times, power = signal.spectrogram(sound[: 4 * RATE], RATE, "hann", 256, 224, 512)
        levels = 10 * np.log10(power / np.quantile(power, 0.999) + 1e-12)
        axes.pcolormesh(times, hertz / 1000, levels, vmin=-60, vmax=0, cmap="magma")
        axes.set_title(name, loc="left", fontsize=10)
        axes.set_ylabel("kHz")
    rows[-1].set_xlabel("seconds")
    figure.savefig(path, dpi=100)


def measure(rig: Rig, paths: list[Path]) -> None:
    clips = [read(path) for path in paths]
    for name, change in conditions(clips).items():
        compare(rig, name, clips, [change(clip) for clip in clips])
    foreign = [
        spoken(rig, language + variant, words)
        for language, words in LANGUAGES.items()
        for variant in ("", "+f3")
    ]
    compare(rig, "five other languages", foreign, foreign)
    cost(rig, np.concatenate(clips))
    if rig.plots:
        plot(rig, clips[0], rig.plots / "vocoder.jpg")
