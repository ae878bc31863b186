"""How intelligible speech arrives, by STOI (Taal and others 2011)."""

from pathlib import Path

import numpy as np
from pystoi import stoi
from rig import Rig
from scipy.io import wavfile
from scipy.signal import resample_poly

FADING = "--channel rayleigh --doppler 0.002 --snr"
# What is sent and how, and the least STOI if there is a target.
CASES = [
    ("opus, clean", "", 0.95),
    ("opus, Rayleigh at 10 dB", f"{FADING} 10", 0.90),
    ("opus, Rayleigh at 4 dB", f"{FADING} 4", 0.0),
    ("vq 14k, clean", "--codec vq --bitrate 14k", 0.85),
    ("vq 14k, uncoded qpsk, Rayleigh at 10 dB", f"--codec vq --mode qpsk {FADING} 10", 0.0),
]


def intelligibility(sent_path: Path, heard_path: Path) -> float:
    """Against the input, which must be a mono WAV."""
    rate, sent = wavfile.read(sent_path)
    heard_rate, heard = wavfile.read(heard_path)
    heard = resample_poly(heard.astype(float), rate, heard_rate)
    length = min(len(sent), len(heard))
    return float(stoi(sent[:length].astype(float), heard[:length], rate))


def measure(rig: Rig, paths: list[Path]) -> None:
    """Checks the worst speaker in each case."""
    for name, flags, target in CASES:
        heard = [rig.item(rig.run(f"loopback {flags}", path)) for path in paths]
        scores = list(map(intelligibility, paths, heard))
        rig.check(f"STOI, {name}: mean {np.mean(scores):.3f}, least", min(scores), low=target)
