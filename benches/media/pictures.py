"""The layered codec beside libjpeg, with frames lost, and its speed."""

import io
from pathlib import Path

import numpy as np
from PIL import Image
from rig import Rig

DRAWS = 6


def psnr(sent: Image.Image, heard: Image.Image) -> float:
    """Over all pixels and colours."""
    error = np.asarray(sent, float) - np.asarray(heard.convert(sent.mode), float)
    return float(10 * np.log10(255**2 / np.mean(error**2)))


def jpeg_psnr(sent: Image.Image, size: int) -> float:
    """libjpeg with optimised tables, interpolated between qualities to exactly this many bytes."""
    sizes, figures = [], []
    for quality in range(1, 96):
        file = io.BytesIO()
        sent.save(file, "JPEG", quality=quality, optimize=True)
        sizes.append(file.tell())
        figures.append(psnr(sent, Image.open(file)))
        if sizes[-1] > size:
            break
    return float(np.interp(size, sizes, figures))


def one_picture(rig: Rig, path: Path) -> list[float]:
    """PSNR whole, that of JPEG, and the worst with a fifth and with half of the frames lost."""
    sent = Image.open(path)
    report = rig.run("tx --bpp 0.5 --sample-rate 500k --to sent.sigmf-data", path)
    frames, random = report["frames"], np.random.default_rng(1)

    def without(lost: list[int]) -> float:
        return psnr(sent, Image.open(rig.item(rig.receive_without("sent", lost))))

    def worst(count: int) -> float:
        scattered = [random.permutation(frames)[:count].tolist() for _ in range(DRAWS)]
        starts = np.linspace(0, frames - count, DRAWS).astype(int)
        return min(map(without, scattered + [list(range(at, at + count)) for at in starts]))

    jpeg = jpeg_psnr(sent, report["payload_bytes"])
    return [without([]), jpeg, worst(round(frames / 5)), worst(frames // 2)]


def measure(rig: Rig, paths: list[Path]) -> None:
    """Prints a row for each picture, and checks the targets."""
    print(f"PSNR in dB at 0.5 bit a pixel; losses are the worst of {2 * DRAWS} patterns")
    print(f"{'':12}  layered     JPEG  1/5 lost 1/2 lost")
    rows = np.array([one_picture(rig, path) for path in paths])
    for path, row in zip(paths, rows, strict=True):
        print(f"{path.stem:12}" + "".join(f"{figure:9.2f}" for figure in row))
    whole, jpeg, fifth, half = rows.T
    rig.check("mean gain over JPEG, dB", np.mean(whole - jpeg), low=0.5)
    rig.check("greatest drop with a fifth lost, dB", np.max(whole - fifth), high=3)
    rig.check("least PSNR with half lost, dB", np.min(half), low=24)

    # Tiles, since an enlarged picture would be too easy.
    large = Image.new("RGB", (1000, 1000))
    for tile in range(4):
        large.paste(Image.open(paths[tile % len(paths)]), (tile % 2 * 500, tile // 2 * 500))
    large.save(rig.folder / "large.png")
    for codec in ["layered", "vq"]:
        send = f"tx large.png --codec {codec} --sample-rate 500k --to large.sigmf-data"
        for words in [send, "rx --from large.sigmf-data"]:
            seconds = np.median([rig.run(words)["cpu_seconds"] for _ in range(3)])
            rig.check(f"CPU seconds of {words[:2]}, 1 megapixel, {codec}", seconds, high=1)
