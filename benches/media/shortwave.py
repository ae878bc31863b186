"""Live speech under `ssb` beside FreeDV 700E, on a poor path that is made apart from the simulator."""

from pathlib import Path

import air
import numpy as np
from air import Sound
from freedv import Voice
from rig import Rig
from vocoder import RATE, best_lag, read, score

JUDGED_DB = [0, 2, 4, 6, 8, 10]
PLOTTED_DB = [-4, -2]
MISTUNING_HZ = 20.0
# FreeDV is given this long to synchronise before the speech starts. marola is given nothing.
RUN_UP = 25 * 640


def through(sound: Sound, snr_db: float, seed: int) -> Sound:
    """A second of noise comes first."""
    power = float(np.mean(sound**2))
    return air.shortwave(sound, power, air.POOR, snr_db, MISTUNING_HZ, seed)


def by_marola(rig: Rig, path: Path, levels: list[int], seed: int) -> list[float]:
    """What `rx` saves is scored as it stands, with no search for its delay."""
    rig.run("tx - --preset ssb --sample-rate 8k --to sent.wav", piped=path.read_bytes())
    sent, speech = air.read(rig.folder / "sent.wav"), read(path)

    def at(snr_db: int) -> float:
        air.write(rig.folder / "faded.wav", through(sent, snr_db, seed + snr_db), RATE)
        report = rig.run("rx --from faded.wav --preset ssb")
        return score(speech, read(rig.item(report))) if report["items"] else 0.0

    return list(map(at, levels))


def by_freedv(path: Path, levels: list[int], seed: int) -> list[float]:
    """Each reception is scored at its best delay."""
    speech = read(path)
    sent = Voice().send(np.pad(speech, (RUN_UP, RATE // 2)))

    def at(snr_db: int) -> float:
        received = Voice().receive(through(sent, snr_db, seed + snr_db), RATE + RUN_UP)
        return score(speech, received[best_lag(speech, received, range(240, 2800, 640)) :])

    return list(map(at, levels))


def plot(levels: list[int], curves: dict[str, Sound], path: Path) -> None:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(6.4, 3.8), layout="constrained")
    for name, scores in curves.items():
        axes.plot(levels, scores, "o-", label=name)
    axes.set(xlabel="SNR in 3 kHz on the poor path, dB", ylabel="intelligibility (STOI)")
    axes.set(ylim=(0, 1))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=100)


def measure(rig: Rig, paths: list[Path]) -> None:
    levels = (PLOTTED_DB if rig.plots else []) + JUDGED_DB
    clips = [(path, 100 * (at + 1)) for at, path in enumerate(paths)]
    ours = np.mean([by_marola(rig, path, levels, seed) for path, seed in clips], axis=0)
    theirs = np.mean([by_freedv(path, levels, seed) for path, seed in clips], axis=0)
    for snr_db, own, other in zip(levels, ours, theirs, strict=True):
        print(f"STOI at {snr_db} dB: {own:.3f}, FreeDV 700E {other:.3f}")
    leads = (ours - theirs)[-len(JUDGED_DB) :]
    rig.check("least lead from 0 to 10 dB", leads.min(), low=0.001)
    rig.check("mean lead", leads.mean(), low=0.10)
    if rig.plots:
        curves = {"marola, live under ssb": ours, "FreeDV 700E": theirs}
        plot(levels, curves, rig.plots / "shortwave-speech.png")
