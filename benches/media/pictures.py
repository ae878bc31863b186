"""The layered codec beside AVIF, with frames lost, and its speed."""

import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from rig import Rig
from scipy.interpolate import PchipInterpolator

RATES = [0.1, 0.25, 0.5, 1.0]
DRAWS = 4
QUANTISERS = [63, 57, 50, 42, 34, 26, 18, 11, 5, 0]
# The first is plain `avifenc -s 6`. At each size, the best of all of them is the one to beat.
AVIF_SETTINGS = {
    "RGB": ["", "-d 10", "-d 12", "-d 10 -a tune=psnr", "-d 10 -y 420"],
    "L": ["", "-d 10 -y 400", "-d 12 -y 400", "-d 10 -a tune=psnr -y 400"],
}
SEND = "tx --sample-rate 500k --to sent.sigmf-data"

Figures = NDArray[np.float64]


def psnr(sent: Image.Image, received: Path) -> float:
    """Over all pixels and colours."""
    error = np.asarray(sent, float) - np.asarray(Image.open(received).convert(sent.mode), float)
    return float(10 * np.log10(255**2 / np.mean(error**2)))


def avif(rig: Rig, sent: Image.Image, settings: str, quantiser: int) -> int:
    """Returns the file's bytes, and leaves it decoded as `peer.png`."""
    # Bare pixels, so that no colour profile or other metadata counts against it.
    Image.fromarray(np.asarray(sent)).save(rig.folder / "bare.png", compress_level=0)
    for command in [
        f"avifenc -j 1 -s 6 {settings} --min {quantiser} --max {quantiser} bare.png peer.avif",
        "avifdec -j 1 -d 8 --png-compress 0 peer.avif peer.png",
    ]:
        subprocess.run(command.split(), cwd=rig.folder, check=True, capture_output=True)
    return (rig.folder / "peer.avif").stat().st_size


def avif_curve(rig: Rig, sent: Image.Image, settings: str) -> Callable[[Figures], Figures]:
    """PSNR against bytes. Below the smallest file that it can make, that file's PSNR is given."""
    sizes, figures = [], []
    for quantiser in QUANTISERS:
        sizes.append(avif(rig, sent, settings, quantiser))
        figures.append(psnr(sent, rig.folder / "peer.png"))
        if len(sizes) > 1 and 8 * sizes[-1] > max(RATES) * sent.width * sent.height:
            break
    curve = PchipInterpolator(np.log(sizes), figures)
    return lambda size: np.asarray(curve(np.log(np.clip(size, sizes[0], sizes[-1]))))


def beside_avif(rig: Rig, path: Path) -> Figures:
    """With no repair and with the default: the lead in dB over the best and the plain, by rate."""
    sent, leads = Image.open(path), []
    curves = [avif_curve(rig, sent, settings) for settings in AVIF_SETTINGS[sent.mode]]
    for repair in ["--repair 0", ""]:
        sizes, figures = [], []
        for rate in RATES:
            sizes.append(rig.run(f"{SEND} --bpp {rate} {repair}", path)["payload_bytes"])
            figures.append(psnr(sent, rig.item(rig.run("rx --from sent.sigmf-data"))))
        peers = np.array([curve(np.array(sizes, float)) for curve in curves])
        leads.append([figures - peers.max(0), figures - peers[0]])
    return np.array(leads)


def with_losses(rig: Rig, path: Path, flags: str) -> list[float]:
    """PSNR whole; and with a fifth and with half of the frames lost, the mean and the worst."""
    sent, random = Image.open(path), np.random.default_rng(1)
    frames = rig.run(f"{SEND} --bpp 0.5 {flags}", path)["frames"]

    def without(lost: list[int]) -> float:
        return psnr(sent, rig.item(rig.receive_without("sent", lost)))

    row = [without([])]
    for count in [round(frames / 5), frames // 2]:
        scattered = [random.permutation(frames)[:count].tolist() for _ in range(DRAWS)]
        runs = [
            list(range(at, at + count)) for at in np.linspace(0, frames - count, DRAWS, dtype=int)
        ]
        figures = [without(lost) for lost in scattered + runs]
        row += [float(np.mean(figures)), min(figures)]
    return row


def print_row(name: str, figures: Figures, form: str) -> None:
    """Of a table."""
    print(f"{name[:12]:12}" + "".join(f"{figure:{form}}" for figure in figures.flat), flush=True)


def measure_quality(rig: Rig, paths: list[Path]) -> None:
    """At equal bytes: all that the frames carry, and the whole AVIF file."""
    print(f"dB over the best avifenc -s 6 at {RATES} bit a pixel: --repair 0, and the default")
    leads = np.zeros((len(paths), 2, 2, len(RATES)))
    for path, row in zip(paths, leads, strict=True):
        row[:] = beside_avif(rig, path)
        print_row(path.stem, row[:, 0], "+7.2f")
    print_row("mean", leads[:, :, 0].mean(0), "+7.2f")
    print_row("over plain", leads[:, :, 1].mean(0), "+7.2f")
    rig.check("mean lead over AVIF with --repair 0, dB", leads[:, 0, 0].mean(), low=-0.2)
    rig.check("mean lead over AVIF with default protection, dB", leads[:, 1, 0].mean(), low=-1.2)


def measure_losses(rig: Rig, paths: list[Path]) -> None:
    """Air format 1 still sends the first release's codec."""
    print(f"PSNR at 0.5 bit a pixel: whole; mean and worst of {2 * DRAWS} patterns with a fifth")
    print("of the frames lost; and with half. Then the same for the first release's codec.")
    rows = np.zeros((len(paths), 2, 5))
    for path, row in zip(paths, rows, strict=True):
        row[:] = [with_losses(rig, path, flags) for flags in ["", "--air-format 1"]]
        print_row(path.stem, row, "7.2f")
    gains = rows[:, 0] - rows[:, 1]
    rig.check("least gain over the first release with a fifth lost, dB", gains[:, 1:3].min(), low=0)
    rig.check("least gain over the first release with half lost, dB", gains[:, 3:].min(), low=0)


def measure_speed(rig: Rig, paths: list[Path]) -> None:
    """On tiles, since an enlarged picture would be too easy."""
    large = Image.new("RGB", (1000, 1000))
    for tile in range(4):
        large.paste(Image.open(paths[tile % len(paths)]), (tile % 2 * 500, tile // 2 * 500))
    large.save(rig.folder / "large.png")
    for flags in ["--codec layered", "--repair 0", "--codec vq"]:
        commands = [f"{SEND} large.png {flags}", "rx --from sent.sigmf-data"]
        for words, most in zip(commands, [1 if "vq" in flags else 2, 0.5], strict=True):
            seconds = np.median([rig.run(words)["cpu_seconds"] for _ in range(3)])
            rig.check(f"CPU seconds of {words[:2]}, 1 megapixel, {flags}", seconds, high=most)


def measure(rig: Rig, paths: list[Path]) -> None:
    """Prints the tables, and checks the targets."""
    measure_quality(rig, paths)
    measure_losses(rig, paths)
    measure_speed(rig, paths)
