"""Draws docs/losses.jpg: python3 benches/media/picture_figure.py [MAROLA]."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from pictures import SEND, avif, psnr
from PIL import Image, ImageDraw
from rig import Rig

PROJECT = Path(__file__).resolve().parents[2]
SOURCE = PROJECT / "assets/astronaut.png"
LEFT, TOP, SIDE, CAPTION = 110, 30, 240, 22
COLUMNS = 5


def panel(caption: str, received: Path) -> Image.Image:
    """The face, under the whole picture's PSNR."""
    drawn = Image.new("RGB", (SIDE, SIDE + CAPTION), "white")
    drawn.paste(Image.open(received).crop((LEFT, TOP, LEFT + SIDE, TOP + SIDE)), (0, CAPTION))
    words = f"{caption}: {psnr(Image.open(SOURCE), received):.1f} dB"
    ImageDraw.Draw(drawn).text((2, 3), words, "black", font_size=14)
    return drawn


def panels(rig: Rig) -> list[Image.Image]:
    """Beside AVIF and with losses; and then for a receiver that joins late."""

    def without(caption: str, lost: list[int]) -> Image.Image:
        return panel(caption, rig.item(rig.receive_without("sent", lost)))

    size = rig.run(f"{SEND} --bpp 0.5 --repair 0", SOURCE)["payload_bytes"]
    sent = Image.open(SOURCE)
    quantiser = min(range(30, 46), key=lambda each: abs(avif(rig, sent, "-d 10", each) - size))
    drawn = [panel(f"AVIF, {avif(rig, sent, '-d 10', quantiser)} bytes", rig.folder / "peer.png")]
    drawn.append(without(f"--repair 0, {size} bytes", []))
    frames = rig.run(f"{SEND} --bpp 0.5", SOURCE)["frames"]
    shuffled = np.random.default_rng(1).permutation(frames).tolist()
    for caption, lost in [
        ("default", 0),
        ("a fifth lost", frames // 5),
        ("half lost", frames // 2),
    ]:
        drawn.append(without(caption, shuffled[:lost]))
    for share in [0.1, 0.25, 0.43, 0.6, 0.9]:
        count = int(np.ceil(share * frames))
        drawn.append(without(f"last {count} of {frames} frames", list(range(frames - count))))
    return drawn


def main() -> None:
    """Writes over the figure."""
    marola = Path(sys.argv[1] if len(sys.argv) > 1 else "target/release/marola").resolve()
    with tempfile.TemporaryDirectory() as folder:
        drawn = panels(Rig(marola, Path(folder)))
    width, height = SIDE + 4, SIDE + CAPTION + 4
    sheet = Image.new("RGB", (COLUMNS * width - 4, 2 * height - 4), "white")
    for place, each in enumerate(drawn):
        sheet.paste(each, (place % COLUMNS * width, place // COLUMNS * height))
    sheet.save(PROJECT / "docs/losses.jpg", quality=90)


if __name__ == "__main__":
    main()
