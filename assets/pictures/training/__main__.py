"""Trains the networks of the layered picture codec. See the README in the folder above."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import context
import corpus
import descent
import torch
from restoration import CHROMA, LUMA

ASSETS = Path(__file__).resolve().parent.parent
# What the networks meet depends on the networks, so each round codes new pictures with the last
# round's. A round is its pictures, and the steps for the context, luma and chroma networks.
ROUNDS = [
    (20, 400, 0, 0),
    (60, 1000, 1400, 800),
    (260, 6000, 12000, 5000),
    (400, 10000, 0, 0),
]


def write_examples(folder: Path) -> None:
    """Builds the codec with the weights as they now are, and has it code the pictures there."""
    command = "cargo test --release --lib write_training_examples -- --ignored"
    environment = {**os.environ, "MAROLA_TRAINING": str(folder)}
    subprocess.run(command.split(), cwd=ASSETS, env=environment, check=True)


def main() -> None:
    """Writes over the two files of weights."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", type=Path, help="a folder with those that the README names")
    photographs = parser.parse_args().photographs
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    contexts, luma, chroma = context.untrained(), LUMA.untrained(), CHROMA.untrained()

    def save() -> None:
        descent.write(ASSETS / "context.weights", context.exported(contexts))
        descent.write(ASSETS / "restoration.weights", LUMA.exported(luma) + CHROMA.exported(chroma))

    save()
    for seed, (pictures, context_steps, luma_steps, chroma_steps) in enumerate(ROUNDS, 1):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            corpus.write(folder / "pictures", photographs, pictures, seed)
            write_examples(folder)
            context.fit(contexts, folder / "lessons", context_steps)
            LUMA.fit(luma, folder / "luma", luma_steps)
            CHROMA.fit(chroma, folder / "chroma", chroma_steps)
        save()


if __name__ == "__main__":
    main()
