"""The pictures that the networks learn from: photographs in many guises, and made-up scenes."""

from pathlib import Path

import numpy as np
import skimage
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFilter

Pixels = NDArray[np.uint8]

# The README gives their credits. Those that the codec is judged on are not among them.
GIVEN = ["baby", "city", "flowers", "gravel", "guitar", "night", "path", "reflect", "sumac"]
FROM_SCIKIT_IMAGE = ["rocket.jpg", "coins.png", "text.png", "ihc.png"]
MADE_UP_SHARE = 0.25
GREY_SHARE = 0.15
SIDE = 512


def photographs(folder: Path) -> list[Image.Image]:
    """The larger and sharper ones are listed twice."""
    bundled = Path(skimage.__file__).parent / "data"
    paths = 2 * [folder / f"{name}.png" for name in GIVEN]
    return [Image.open(path) for path in paths + [bundled / name for name in FROM_SCIKIT_IMAGE]]


def dead_leaves(photos: list[Image.Image], random: np.random.Generator) -> Image.Image:
    """Shapes that hide each other, with sizes by a power law (Lee, Mumford and Huang 2001).

    Each is flat, or is cut from a photograph. Bars, rows of bars and letters stand in for the
    things that people make.
    """
    side = 2 * SIDE
    photo = photos[random.integers(len(photos))].convert("RGB")
    scene = photo.resize((side, side), Image.Resampling.BICUBIC)
    palette, draw = np.asarray(photo).reshape(-1, 3), ImageDraw.Draw(scene)
    slant = random.choice([0, random.normal(0, 0.1), random.uniform(0, np.pi)])
    for radius in sorted(12 / random.uniform(0.001, 1, random.integers(60, 500)) ** 0.55)[::-1]:
        centre, kind = random.uniform(0, side, 2), random.uniform()
        colour = tuple(np.clip(random.choice(palette) + random.normal(0, 8, 3), 0, 255).astype(int))
        angle = slant + np.pi / 2 * random.integers(2) if kind < 0.5 else random.uniform(0, np.pi)
        along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        if kind < 0.6:
            thickness = radius * random.uniform(0.03, 0.8) ** 1.5 + 0.5
            gap = thickness * random.uniform(3, 6) + 3
            for bar in range(random.integers(2, 9) if thickness < 8 and kind < 0.2 else 1):
                corners = [(1, 1), (1, -1), (-1, -1), (-1, 1)]
                points = [
                    2 * radius * a * along + (thickness * b + bar * gap) * across
                    for a, b in corners
                ]
                draw.polygon([tuple(centre + point) for point in points], colour)
        elif kind < 0.65:
            letters = "".join(map(chr, random.integers(48, 123, 8)))
            draw.text(tuple(centre), letters, colour, font_size=min(1.5 * radius, 120))
        else:
            width, height = (2 * radius * random.uniform(0.5, 1.5, 2)).astype(int)
            mask = Image.new("L", (width, height))
            ImageDraw.Draw(mask).ellipse((0, 0, width - 1, height - 1), 255)
            other = photos[random.integers(len(photos))]
            left, top = random.uniform(0, 0.6, 2) * other.size
            cut = other.crop((left, top, left + radius / 2, top + radius / 2)).convert("RGB")
            fill = Image.blend(Image.new("RGB", mask.size, colour), cut.resize(mask.size), 0.5)
            scene.paste(fill, tuple((centre - radius).astype(int)), mask)
    scene = scene.filter(ImageFilter.GaussianBlur(random.uniform(0.3, 1.8)))
    pixels = np.asarray(scene.resize((SIDE, SIDE), Image.Resampling.LANCZOS), float)
    grain = random.normal(0, random.uniform(0, 2), (SIDE, SIDE, 1))
    return Image.fromarray(np.clip(pixels + grain, 0, 255).round().astype(np.uint8))


def disguised(photo: Image.Image, random: np.random.Generator) -> Image.Image:
    """At another scale, perhaps turned, and with the wavelet's grid in another place."""
    if random.uniform() < 0.3:
        margin = min(photo.size) // 8
        photo = photo.rotate(random.uniform(-15, 15), Image.Resampling.BICUBIC)
        photo = photo.crop((margin, margin, photo.width - margin, photo.height - margin))
    if random.uniform() < 0.6:
        width, height = (np.array(photo.size) * random.uniform(0.6, 1.2)).astype(int)
        photo = photo.resize((width, height), Image.Resampling.LANCZOS)
    left, top = random.integers(0, 32, 2).tolist()
    return photo.crop((left, top, photo.width, photo.height))


def draw_picture(photos: list[Image.Image], random: np.random.Generator) -> Pixels:
    """Rows, columns and one or three colours."""
    if random.uniform() < MADE_UP_SHARE:
        picture = dead_leaves(photos, random)
    else:
        picture = disguised(photos[random.integers(len(photos))], random)
    if random.uniform() < GREY_SHARE:
        picture = picture.convert("L")
    pixels = np.atleast_3d(np.asarray(picture))
    pixels = np.rot90(pixels[:: random.choice([-1, 1])], int(random.integers(4)))
    if random.uniform() < 0.5:
        pixels = pixels[..., random.permutation(pixels.shape[2])]
    return np.asarray(255 - pixels if random.uniform() < 0.2 else pixels, np.uint8)


def write(path: Path, folder: Path, count: int, seed: int) -> None:
    """In the form that `training.rs` reads."""
    photos, random = photographs(folder), np.random.default_rng(seed)
    with path.open("wb") as file:
        for _ in range(count):
            pixels = draw_picture(photos, random)
            height, width, colours = pixels.shape
            file.write(np.array([width, height, colours], "<u2").tobytes() + pixels.tobytes())
