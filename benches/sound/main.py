"""The presets on shortwave beside FreeDV, through an FM transceiver, and across a room.

Needs numpy, and Debian's libcodec2-dev and ffmpeg. Arguments choose the parts by name. MAROLA may
name another build than target/release's. The status is 1 if a target is missed.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import air
import numpy as np
from freedv import PAYLOAD_BYTES, Modem

MAROLA = os.environ.get("MAROLA", Path(__file__).resolve().parents[2] / "target/release/marola")
# Of frames.
TARGET = 0.9
PACKETS = 100
MISTUNING = 20.0
# With its name and checksum, a file of so many bytes fills 500.
FILE_IN_A_FRAME = 447


def marola(arguments: str) -> Any:
    run = subprocess.run([MAROLA, *arguments.split(), "--json"], capture_output=True, check=False)
    assert run.returncode < 2, run.stderr
    return json.loads(run.stdout)


def send(flags: str, size: int, rate: int = 8000, seed: int = 0) -> tuple[air.Sound, int, float]:
    """A random file's sound, its frames, and their payload in bits a second."""
    Path("data.bin").write_bytes(np.random.default_rng(seed).bytes(size))
    report = marola(f"tx data.bin --to sent.wav --sample-rate {rate} {flags}")
    sound = air.read(Path("sent.wav"))
    return sound, report["frames"], 8 * report["payload_bytes"] * rate / len(sound)


def receive(name: str) -> Any:
    """It is told nothing, not even the preset."""
    shutil.rmtree("received", ignore_errors=True)
    return marola(f"rx --from {name}")


def intact(sound: air.Sound, rate: int = 8000) -> int:
    air.write(Path("heard.wav"), sound, rate)
    return int(receive("heard.wav")["frames"]["ok"])


def streams() -> bool:
    print("Files, with the preset's interleaving. The first level of each row is its target.")
    met = True
    for flags, name, least_rate, levels, mistuning in [
        ("--preset ssb", "poor", 1000, [0, -1, -2], MISTUNING),
        ("--preset ssb", "poor", 1000, [1, 0, -1], 200),
        ("--preset ssb", "disturbed", 1000, [2, 0, -1], MISTUNING),
        ("--preset ssb --mode 16qam-1/2", "poor", 3200, [9, 8, 7], MISTUNING),
        ("--preset ssb --mode 64qam-2/3", "poor", 6000, [23, 20, 17], MISTUNING),
        ("--preset ssb-narrow", "poor", 120, [-8, -9, -10], MISTUNING),
        ("--preset ssb-narrow", "poor", 120, [-8], 200),
    ]:
        sound, frames, rate = send(f"{flags} --repair 0", 15 * max(least_rate, 400))
        path, power = air.POOR if name == "poor" else air.DISTURBED, float(np.mean(sound**2))
        shares = []
        for db in levels:
            tries = [
                air.shortwave(sound, power, path, db, mistuning * (-1) ** at, at) for at in range(4)
            ]
            shares.append(sum(map(intact, tries)) / (4 * frames))
        print(
            f"  {flags:30}{name:10}{mistuning:4.0f} Hz off,{rate:5.0f} bit/s,",
            f"peaks {air.peak_to_mean_db(sound):.1f} dB, of {4 * frames:3} frames:",
            ", ".join(f"{share:.0%} at {db} dB" for share, db in zip(shares, levels, strict=True)),
            flush=True,
        )
        met &= rate >= least_rate and shares[0] >= TARGET
    return met


def lone() -> bool:
    print(f"{PACKETS} lone packets on the poor path, and the least whole SNR at which 90 % arrive")
    sent = [
        send("--preset ssb --frame-bytes 500 --repair 0", FILE_IN_A_FRAME, seed=at)
        for at in range(PACKETS)
    ]
    assert all(frames == 1 for _, frames, _ in sent)
    modem, needs, rates = Modem(), [], []
    for name, db, size, bursts in [
        ("marola", -1, 500, [sound for sound, _, _ in sent]),
        ("DATAC1", 3, PAYLOAD_BYTES, [modem.burst(at) for at in range(PACKETS)]),
    ]:
        rates.append(8 * size * 8000 / len(bursts[0]))
        on_air = np.concatenate(bursts)
        sound = np.concatenate(
            [np.pad(burst, (0, 12000 + 7 * at)) for at, burst in enumerate(bursts)]
        )
        print(
            f"  {name:16}{rates[-1]:5.0f} bit/s, peaks {air.peak_to_mean_db(on_air):4.1f} dB:",
            end="",
        )
        while db < 15:
            heard = air.shortwave(sound, float(np.mean(on_air**2)), air.POOR, db, MISTUNING, 0)
            count = intact(heard) if name == "marola" else Modem().packets_in(heard)
            print(f" {count} at {db} dB;", end="", flush=True)
            if count >= TARGET * PACKETS:
                break
            db += 1
        print()
        needs.append(db)
    return rates[0] >= 900 and needs[0] <= needs[1] - 4


def fm() -> bool:
    sound, frames, rate = send("--preset fm --repair 0", 8000, 16000)
    levels = [20, 12, 10, 8]
    shares = [
        sum(intact(air.fm(sound, 16000, db, at), 16000) for at in range(4)) / (4 * frames)
        for db in levels
    ]
    print(
        f"fm, {rate:.0f} bit/s:",
        ", ".join(f"{share:.0%} at {db} dB" for share, db in zip(shares, levels, strict=True)),
    )
    return shares[0] >= TARGET


def room() -> bool:
    sound, _, _ = send("--preset room", 4000, 48000)
    rate, whole = 8 * 4000 * 48000 / len(sound), []
    print(
        f"A file across 8 rooms at {rate:.0f} bit/s, after AAC at 64 kbit/s with the clock 80 ppm out"
    )
    for db in [-6, -9, -12]:
        whole.append(0)
        for seed in range(8):
            air.write(Path("heard.wav"), air.room(sound, 48000, db, seed), 48000)
            command = (
                "ffmpeg -v error -y -i heard.wav -af asetrate=48004 -ar 44100 -b:a 64k memo.m4a"
            )
            subprocess.run(command.split(), check=True)
            whole[-1] += any(item["complete"] for item in receive("memo.m4a")["items"])
        print(f"  direct sound {-db} dB under the reverberation: {whole[-1]} whole", flush=True)
    return rate >= 600 and whole[0] == 8


def main() -> int:
    parts = [
        part
        for part in [streams, lone, fm, room]
        if part.__name__ in (sys.argv[1:] or [part.__name__])
    ]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        met = [part() for part in parts]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
