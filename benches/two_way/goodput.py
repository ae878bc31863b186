"""The two-way link's goodput, between two processes on pipes. Exits 1 if a target is missed.

    python benches/two_way/goodput.py [--plot docs/two-way.png]

It needs NumPy, and Matplotlib to plot. `MAROLA` names the command, by default the release build.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from stations import IQ, NARROW, SSB, Air, Change, Station, Wire, flat, poor

MAROLA = os.environ.get("MAROLA", Path(__file__).parents[2] / "target/release/marola")
LEAST_SECONDS = 15
FLAT_SNRS = [0, 5, 10, 15, 20, 25]
# Shares of capacity by Es/N0, for each Doppler shift; and bit/s by SNR in 3 kHz.
FLAT_TARGETS = {5: {0: 0.55, 10: 0.6, 20: 0.6}, 0: dict.fromkeys(FLAT_SNRS, 0.7)}
SSB_TARGETS = {0: 700, 10: 2500, 20: 4500}
FIXED_MODES = ["qpsk-1/5", "qpsk-1/2", "16qam-1/2", "64qam-2/3", "256qam-3/4"]


def capacity(snr_db: float, is_fading: bool) -> float:
    powers = -np.log((np.arange(100_000) + 0.5) / 100_000) if is_fading else np.ones(1)
    return float(np.mean(np.log2(1 + powers * 10 ** (snr_db / 10))))


def transfer(
    wire: Wire, path: Callable[[int], Change], turnaround: float, size: int, seed: int
) -> float:
    """The seconds from the first call to the confirmation of so many random bytes."""
    with tempfile.TemporaryDirectory() as name:
        folder, content = Path(name), np.random.default_rng(seed).bytes(size)
        (folder / "data").write_bytes(content)
        commands = ["send data --callsign N0CALL --peer N0CALL-2", "station --callsign N0CALL-2"]
        stations = [Station(MAROLA, command, wire, folder) for command in commands]
        Air(stations, [path(2 * seed), path(2 * seed + 1)], turnaround).run(np.inf)
        link, _ = (station.report()["link"] for station in stations)
        assert (folder / "received/data").read_bytes() == content
        return float(link["seconds"])


def judge(name: str, values: list[float], target: float | None) -> bool:
    is_met = target is None or np.mean(values) >= target
    spread = f"{np.mean(values):.4g} ({min(values):.4g} to {max(values):.4g})"
    print(
        f"{name:<46} {spread:<28} target {target or '-'} {'' if is_met else 'MISSED'}", flush=True
    )
    return bool(is_met)


def fixed(mode: str, doppler_hz: int) -> list[tuple[int, float]]:
    """What a broadcast delivers for each symbol, interleaved as usual and with no repair."""
    channel = f"--channel rayleigh --doppler {doppler_hz}Hz" if doppler_hz else "--pilots sparse"
    modes = json.loads(subprocess.check_output([MAROLA, "modes", "--json"]))["modes"]
    rate = next(own["bits_per_symbol"] for own in modes if own["name"] == mode)
    snr_db = next(db for db in range(-9, 30) if capacity(db, doppler_hz > 0) > rate)
    points = [(snr_db, 0.0)]
    with tempfile.TemporaryDirectory() as folder:
        size = int(rate * (450_000 if doppler_hz else 30_000))
        (Path(folder) / "data").write_bytes(os.urandom(size))
        for db in range(snr_db + 1, 31):
            command = (
                f"loopback data --repair 0 --mode {mode} {channel} --snr {db} {IQ.flags} --json"
            )
            run = subprocess.run(
                [MAROLA, *command.split()], cwd=folder, capture_output=True, check=False
            )
            report = json.loads(run.stdout)
            points.append((db, 8 * report["payload_bytes"] / report["tx"]["symbols"]))
            if run.returncode == 0:
                break
    return [*points, (31, points[-1][1])]


def plot(path: Path, goodputs: dict[int, list[float]]) -> None:
    from matplotlib import pyplot

    figure, both = pyplot.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for axes, (doppler_hz, link) in zip(both, goodputs.items(), strict=True):
        snrs = range(-2, 32)
        axes.plot(snrs, [capacity(db, doppler_hz > 0) for db in snrs], "k--", label="capacity")
        axes.plot(FLAT_SNRS, link, "o-", color="C3", linewidth=2, label="two-way link", zorder=3)
        for mode in FIXED_MODES:
            points = np.array(fixed(mode, doppler_hz))
            label = "fixed modes, one way" if mode == FIXED_MODES[0] else None
            axes.plot(*points.T, color="C0", linewidth=1, label=label)
            axes.text(30.8, points[-1, 1] + 0.06, mode, color="C0", fontsize=8, ha="right")
        title = f"Rayleigh fading at {doppler_hz} Hz" if doppler_hz else "Noise alone"
        axes.set(title=title, xlabel="Es/N0, dB", xlim=(-2, 31), ylim=(0, 8.5))
        axes.grid(alpha=0.3)
    both[0].set(ylabel="bits delivered for each symbol period")
    both[0].legend(loc="upper left")
    figure.savefig(path, dpi=90)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path)
    picture, results = parser.parse_args().plot, []
    goodputs: dict[int, list[float]] = {}
    for doppler_hz, targets in FLAT_TARGETS.items():
        for snr_db in FLAT_SNRS:
            limit, path = capacity(snr_db, doppler_hz > 0), partial(flat, snr_db, doppler_hz)
            size = int(LEAST_SECONDS * IQ.symbol_rate * limit * (0.72 if doppler_hz else 0.84) / 8)
            seeds = range(8 if doppler_hz and snr_db in targets else 1)
            times = [transfer(IQ, path, 0.01, size, seed) for seed in seeds]
            assert min(times) >= LEAST_SECONDS
            rates = [8 * size / seconds / IQ.symbol_rate for seconds in times]
            goodputs.setdefault(doppler_hz, []).append(float(np.mean(rates)))
            name = f"{doppler_hz} Hz, {snr_db} dB: {np.mean(rates):.2f} of {limit:.2f} bit"
            results.append(judge(name, [rate / limit for rate in rates], targets.get(snr_db)))
    for snr_db, target in SSB_TARGETS.items():
        times = [transfer(SSB, partial(poor, snr_db), 0.3, 20_000, seed) for seed in range(8)]
        results.append(judge(f"ssb, {snr_db} dB, bit/s", [160e3 / own for own in times], target))
    times = [transfer(NARROW, partial(poor, -10), 0.3, 200, seed) for seed in range(10)]
    judge("ssb-narrow, -10 dB: all confirmed, in seconds", times, None)
    if picture:
        plot(picture, goodputs)
    return int(not all(results))


sys.exit(main())
