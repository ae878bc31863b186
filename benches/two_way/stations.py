"""Stations on pipes, and the air between them, made apart from marola's simulator."""

import json
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]
Change = Callable[[Samples], Samples]

# What docs/air-format.md and docs/two-way.md promise.
AMPLITUDE = 0.35
LEAD_SECONDS = 0.01


@dataclass(frozen=True)
class Wire:
    """What goes through the pipes."""

    flags: str
    sample_rate: int
    symbol_rate: int
    dtype: str

    @property
    def lead(self) -> int:
        return round(LEAD_SECONDS * self.sample_rate)


IQ = Wire("--sample-rate 500k", 500_000, 250_000, "<c8")
SSB = Wire("--preset ssb --format f32 --sample-rate 8k", 8000, 1920, "<f4")
NARROW = Wire("--preset ssb-narrow --format f32 --sample-rate 8k", 8000, 400, "<f4")


class Station:
    """A process that gives a sample for each that it takes. Once it has ended, it gives zeros."""

    def __init__(self, marola: str | Path, arguments: str, wire: Wire, folder: Path) -> None:
        self.wire, self.errors = wire, tempfile.TemporaryFile()  # noqa: SIM115
        words = f"{arguments} {wire.flags} --from - --to - --json".split()
        self.process = subprocess.Popen(
            [marola, *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.errors,
            cwd=folder,
        )
        self.has_ended = False
        self.lead = self.read(wire.lead)

    def write(self, samples: Samples) -> None:
        assert self.process.stdin
        try:
            if not self.has_ended:
                self.process.stdin.write(samples.astype(self.wire.dtype).tobytes())
                self.process.stdin.flush()
        except BrokenPipeError:
            pass

    def read(self, count: int) -> Samples:
        assert self.process.stdout
        size = count * np.dtype(self.wire.dtype).itemsize
        given = self.process.stdout.read(size)
        self.has_ended |= len(given) < size
        return np.frombuffer(given.ljust(size, b"\0"), self.wire.dtype)

    def end(self) -> tuple[int, str]:
        """Closes its input. Returns its status and all that it said."""
        self.process.communicate()
        self.errors.seek(0)
        return self.process.returncode, self.errors.read().decode()

    def report(self) -> Any:
        status, said = self.end()
        assert status == 0, said
        return json.loads(said.splitlines()[-1])


def fading(shifts_hz: Samples, sample_rate: int, random: np.random.Generator) -> Change:
    """A Rayleigh gain, as a sum of rays with these Doppler shifts."""
    phases, done = random.random(len(shifts_hz)), 0

    def change(samples: Samples) -> Samples:
        nonlocal done
        knots = np.linspace(0, len(samples), 2 + 500 * len(samples) // sample_rate)
        turns = np.outer((done + knots) / sample_rate, shifts_hz) + phases
        gains = np.exp(2j * np.pi * turns).sum(axis=1) / np.sqrt(len(shifts_hz))
        done += len(samples)
        return np.asarray(samples * np.interp(np.arange(len(samples)), knots, gains))

    return change


def filtered(taps: Samples) -> Change:
    held = np.zeros(len(taps) - 1, complex)

    def change(samples: Samples) -> Samples:
        nonlocal held
        both = np.concatenate([held, samples])
        held = both[len(samples) :]
        return np.convolve(both, taps, "valid")

    return change


def flat(snr_db: float, doppler_hz: float, seed: int) -> Change:
    """For IQ: noise at this Es/N0, and unless the shift is 0, fading with Jakes's spectrum."""
    random = np.random.default_rng(seed)
    angles = np.pi * (np.arange(64) + random.random(64)) / 64
    fade = fading(doppler_hz * np.cos(angles), IQ.sample_rate, random)
    deviation = AMPLITUDE * np.sqrt(IQ.sample_rate / IQ.symbol_rate / 2) * 10 ** (-snr_db / 20)

    def change(samples: Samples) -> Samples:
        noise = random.standard_normal(2 * len(samples), np.float32).view(np.complex64)
        return np.asarray((fade(samples) if doppler_hz else samples) + deviation * noise)

    return change


def poor(snr_3k_db: float, seed: int) -> Change:
    """For sound: ITU-R F.1487's poor path and a dial 20 Hz off, between filters of 300 to 2700 Hz."""
    random, rate, times = np.random.default_rng(seed), 8000, np.arange(-60, 61) / 8000
    band = (
        np.sinc(2500 * times) * np.kaiser(121, 4) * np.exp(2j * np.pi * 1500 * times) * 2500 / rate
    )
    sideband, receiver, echo = filtered(2 * band), filtered(2 * band), filtered(np.eye(17)[16])
    first, second = (fading(20 + random.normal(0, 0.5, 64), rate, random) for _ in range(2))
    deviation = np.sqrt(AMPLITUDE**2 / 2 * rate / 6000) * 10 ** (-snr_3k_db / 20)

    def change(samples: Samples) -> Samples:
        sent = sideband(samples)
        sound = np.real(first(sent) + second(echo(sent))) / np.sqrt(2)
        return np.real(receiver(sound + random.normal(0, deviation, len(sound))))

    return change


class Air:
    """Each station hears the sum of the others, through its own path, a turnaround after they decide."""

    def __init__(self, stations: list[Station], paths: list[Change], turnaround: float) -> None:
        self.stations, self.paths, self.wire = stations, paths, stations[0].wire
        delay = round(turnaround * self.wire.sample_rate)
        self.step = min(delay, 4096)
        self.on_air = [np.zeros(delay, self.wire.dtype) for _ in stations]
        self.seconds = 0.0
        # How much of itself, and of each other, each station hears.
        self.gains = 1 - np.eye(len(stations))

    def advance(self) -> list[Samples]:
        """Returns what each station has sent meanwhile."""
        now = [air[: self.step] for air in self.on_air]
        for station, path, gains in zip(self.stations, self.paths, self.gains, strict=True):
            heard = [float(gain) * own for gain, own in zip(gains, now, strict=True)]
            station.write(path(np.sum(heard, axis=0)))
        sent = [station.read(self.step) for station in self.stations]
        self.on_air = [
            np.concatenate([air[self.step :], own])
            for air, own in zip(self.on_air, sent, strict=True)
        ]
        self.seconds += self.step / self.wire.sample_rate
        return sent

    def run(self, seconds: float) -> None:
        """For so long, or until the first station has ended."""
        end = self.seconds + seconds
        while self.seconds < end and not self.stations[0].has_ended:
            self.advance()
