"""The delay of live speech, from a sample going into `tx` to its coming out of `rx`.

Tone bursts are fed in real time, 10 ms at a time, and the output is timed as it is read. A burst is
taken to enter when its first sample would have been recorded, so the feeding's own delay counts.
"""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import numpy as np
from rig import Rig

RATE = 16_000
PIECE = 160
# A burst of 100 ms starts so far into each period, in seconds.
PERIOD, ONSET = 2, 0.5
PPM = 200
# A stall starts so many seconds in, and lasts so long.
STALL = (7.0, 1.0)
RADIO = "radio:virtual --freq 433.92M"
# The loudspeaker is ALSA's null device, with a copy of what is played going to standard output. The
# card `cable` records what it plays, through PulseAudio.
ALSA = """
pcm.!default { type file; slave.pcm { type null }; file "/dev/stdout"; format "wav" }
pcm.cable {
    type asym
    playback.pcm { type pulse; server "unix:FOLDER/socket" }
    capture.pcm { type pulse; server "unix:FOLDER/socket"; device "cable.monitor" }
    hint { show on }
}
"""


@dataclass(frozen=True)
class Path:
    name: str
    tx: str
    rx: str
    most_ms: int
    # What stalls: the talker's pipe, or the process `tx` or `rx`.
    stalled: str = ""


RADIO_PATH = (f"--to {RADIO}", f"--from {RADIO} --play")
SOUND_PATH = ("--to audio:cable --preset ssb", "--from audio:cable --preset ssb --play")
STEADY = [
    Path("opus, radio to loudspeaker", *RADIO_PATH, 150),
    Path("vocoder under ssb, sound card to loudspeaker", *SOUND_PATH, 1000),
]
SHORT = [
    Path("opus, pipe to pipe", "--to -", "--from - --sample-rate 1M --format cf32 --out -", 150),
    Path(
        "opus, the radio stalls",
        f"--to {RADIO}".replace("virtual", "virtual,hiccup_at=7"),
        RADIO_PATH[1],
        150,
    ),
    *(Path(f"opus, {what} stalls", *RADIO_PATH, 150, what) for what in ("talker", "tx", "rx")),
    *(Path(f"vocoder, {what} stalls", *SOUND_PATH, 1000, what) for what in ("talker", "tx", "rx")),
]


def talk(pipe: IO[bytes], start: float, seconds: int, stalls: bool) -> None:
    """By a clock that is `PPM` fast. After a stall, what was held back comes at once."""
    times = np.arange(PERIOD * RATE) / RATE
    burst = (times >= ONSET) & (times < ONSET + 0.1)
    period = (8000 * np.sin(2 * np.pi * 700 * times) * burst).astype("<i2")
    with pipe:
        for at in range(0, seconds * RATE, PIECE):
            due = (at + PIECE) / RATE / (1 + PPM * 1e-6)
            due = sum(STALL) if stalls and STALL[0] < due < sum(STALL) else due
            time.sleep(max(0, start + due - time.monotonic()))
            pipe.write(period[at % len(period) :][:PIECE].tobytes())


def hold_up(process: subprocess.Popen[bytes], start: float) -> None:
    time.sleep(start + STALL[0] - time.monotonic())
    process.send_signal(signal.SIGSTOP)
    time.sleep(STALL[1])
    process.send_signal(signal.SIGCONT)


def onsets(pipe: IO[bytes], until: float) -> list[float]:
    """When each burst of a WAV stream would start to sound, if each read were played at once."""
    header = b""
    while len(header) < 44:
        header += pipe.read(44 - len(header))
    channels, rate, bits = (int.from_bytes(header[at:][:2], "little") for at in (22, 24, 34))
    # ALSA calls its floats PCM.
    kind, loud = ("<f4", 0.05) if bits == 32 else ("<i2", 1600)
    found: list[float] = []
    while time.monotonic() < until and (piece := pipe.read(1 << 16)):
        now = time.monotonic()
        while len(piece) % (bits // 8):
            piece += pipe.read(1)
        places = np.flatnonzero(np.frombuffer(piece, kind) > loud)
        if len(places) and (not found or now - found[-1] > 0.5):
            found.append(now + places[0] / channels / rate)
    return found


def environment(rig: Rig) -> dict[str, str]:
    own = {name: str(rig.folder) for name in ("TMPDIR", "HOME", "XDG_RUNTIME_DIR")}
    return {**os.environ, **own, "ALSA_CONFIG_PATH": "alsa.conf"}


@contextmanager
def sound_server(rig: Rig) -> Iterator[None]:
    (rig.folder / "alsa.conf").write_text(ALSA.replace("FOLDER", str(rig.folder)))
    command = [
        *("pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"),
        "--load=module-null-sink sink_name=cable rate=48000 norewinds=1",
        f"--load=module-native-protocol-unix auth-anonymous=1 socket={rig.folder}/socket",
    ]
    with subprocess.Popen(command, env=environment(rig), stderr=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None and not (rig.folder / "socket").exists():
                time.sleep(0.05)
            yield
        finally:
            server.terminate()


def delays(rig: Rig, path: Path, seconds: int) -> list[float]:
    """The delay of each burst in milliseconds."""

    def start(words: str, source: int | IO[bytes] | None) -> subprocess.Popen[bytes]:
        out, quiet, env = subprocess.PIPE, subprocess.DEVNULL, environment(rig)
        command = rig.command(words)
        return subprocess.Popen(
            command, 0, stdin=source, stdout=out, stderr=quiet, cwd=rig.folder, env=env
        )

    with (
        start(f"tx - --as speech {path.tx}", subprocess.PIPE) as tx,
        start(f"rx {path.rx}", tx.stdout) as rx,
    ):
        assert tx.stdin and rx.stdout
        begun = time.monotonic() + 1
        stalls = path.stalled == "talker"
        threads = [threading.Thread(target=talk, args=(tx.stdin, begun, seconds, stalls))]
        if process := {"tx": tx, "rx": rx}.get(path.stalled):
            threads.append(threading.Thread(target=hold_up, args=(process, begun)))
        for thread in threads:
            thread.start()
        heard = onsets(rx.stdout, begun + seconds / (1 + PPM * 1e-6) - 0.1)
        for thread in threads:
            thread.join()
        rx.stdout.close()
        rx.terminate()
    return [1e3 * (((at - begun) * (1 + PPM * 1e-6) - ONSET) % PERIOD) for at in heard]


def measure(rig: Rig, seconds: int) -> None:
    """Times two paths for so long, and others for 26 s with a stall."""
    with sound_server(rig):
        for path, length in [(path, seconds) for path in STEADY] + [(path, 26) for path in SHORT]:
            found = delays(rig, path, length)
            # The first seconds are spent opening the radio and catching up.
            part = max(2, len(found) // 5)
            first, last = np.median(found[1:][:part]), np.median(found[-part:])
            count = f"{len(found)} of {length // PERIOD} bursts"
            print(f"{path.name}: {count}; first delay {found[0]:.0f} ms, worst {max(found):.0f}")
            rig.check("  median delay near the start, ms", first, high=path.most_ms)
            rig.check("  median delay at the end, ms", last, high=path.most_ms)
            rig.check("  growth, ms", last - first, high=20)
