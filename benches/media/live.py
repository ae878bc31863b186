"""The delay of live speech, from a sample going into `tx` to its coming out of `rx`.

Tone bursts are fed in real time, 10 ms at a time, and the output is timed as it is read. A burst is
taken to enter when its first sample would have been recorded, so the feeding's own delay counts.
"""

import os
import subprocess
import threading
import time
from typing import IO

import numpy as np
from rig import Rig

RATE = 16_000
PIECE = 160
RADIO = "radio:virtual --freq 433.92M"
# The loudspeaker is ALSA's null device, with a copy of what is played going to standard output.
ALSA = 'pcm.!default { type file; slave.pcm { type null }; file "/dev/stdout"; format "wav" }\n'


def talk(pipe: IO[bytes], start: float, seconds: int, ppm: float) -> None:
    """Writes a burst of 100 ms in the middle of each second, by a clock that is `ppm` fast."""
    times = np.arange(RATE) / RATE
    second = (8000 * np.sin(2 * np.pi * 700 * times) * (abs(times - 0.55) <= 0.05)).astype("<i2")
    with pipe:
        for at in range(0, seconds * RATE, PIECE):
            time.sleep(max(0, start + (at + PIECE) / RATE / (1 + ppm * 1e-6) - time.monotonic()))
            pipe.write(second[at % RATE :][:PIECE].tobytes())


def onsets(pipe: IO[bytes], until: float) -> list[float]:
    """When each burst of a WAV stream would start to sound, if each read were played at once."""
    header = b""
    while len(header) < 44:
        header += pipe.read(44 - len(header))
    channels, rate, bits = (int.from_bytes(header[at:][:2], "little") for at in (22, 24, 34))
    # ALSA calls its floats PCM.
    kind, loud = ("<f4", 0.08) if bits == 32 else ("<i2", 2600)
    found: list[float] = []
    while time.monotonic() < until and (piece := pipe.read(1 << 16)):
        now = time.monotonic()
        while len(piece) % (bits // 8):
            piece += pipe.read(1)
        places = np.flatnonzero(np.frombuffer(piece, kind) > loud)
        if len(places) and (not found or now - found[-1] > 0.5):
            found.append(now + places[0] / channels / rate)
    return found


def delays(rig: Rig, seconds: int, by_radio: bool, played: bool, ppm: float) -> list[float]:
    """The delay of each burst in milliseconds."""
    (rig.folder / "alsa.conf").write_text(ALSA)
    env = {**os.environ, "ALSA_CONFIG_PATH": "alsa.conf", "TMPDIR": str(rig.folder)}

    def start(words: str, source: int | IO[bytes] | None) -> subprocess.Popen[bytes]:
        out, quiet = subprocess.PIPE, subprocess.DEVNULL
        command = rig.command(words)
        return subprocess.Popen(
            command, 0, stdin=source, stdout=out, stderr=quiet, cwd=rig.folder, env=env
        )

    to, source = (RADIO, RADIO) if by_radio else ("-", "- --sample-rate 1M --format cf32")
    with (
        start(f"tx - --as speech --to {to}", subprocess.PIPE) as tx,
        start(f"rx --from {source} {'--play' if played else '--out -'}", tx.stdout) as rx,
    ):
        assert tx.stdin and rx.stdout
        begun = time.monotonic() + 1
        talker = threading.Thread(target=talk, args=(tx.stdin, begun, seconds, ppm))
        talker.start()
        heard = onsets(rx.stdout, begun + seconds / (1 + ppm * 1e-6) - 0.1)
        talker.join()
        rx.stdout.close()
        rx.terminate()
    return [1e3 * (((at - begun) * (1 + ppm * 1e-6) - 0.5) % 1) for at in heard]


def measure(rig: Rig, seconds: int) -> None:
    """Times a path of pipes, and one through the virtual radio to a loudspeaker."""
    paths = [("pipe to pipe", False, False, 20), ("radio to loudspeaker", True, True, seconds)]
    for name, by_radio, played, length in paths:
        # The first seconds are spent opening the radio and catching up.
        found = delays(rig, length, by_radio, played, ppm=200)[4:]
        part = len(found) // 5
        first, last = np.median(found[:part]), np.median(found[-part:])
        print(f"{name}: {len(found) + 4} of {length} bursts; worst delay {max(found):.0f} ms")
        rig.check("  median delay over the first fifth, ms", first, high=150)
        rig.check("  median delay over the last fifth, ms", last, high=150)
        rig.check("  drift, ms", abs(last - first), high=20)
