"""Measures pictures and speech through a built marola. See docs/pictures.md and speech.md."""

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

from rig import Rig

# Each is a module, which is loaded only if it is asked for, since they need different things.
PARTS = ["pictures", "speech", "vocoder", "words", "shortwave", "live"]


def main() -> int:
    """Returns 1 if a target was missed."""

    def path(text: str) -> Path:
        return Path(text).resolve()

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--marola", type=path, default="target/release/marola")
    parser.add_argument("--pictures", type=path, nargs="+", metavar="PNG")
    parser.add_argument("--speech", type=path, nargs="+", metavar="WAV")
    parser.add_argument("--vocoder", type=path, nargs="+", metavar="WAV", help="needs codec2")
    parser.add_argument("--words", type=path, nargs="+", metavar="WAV", help="needs transformers")
    parser.add_argument("--shortwave", type=path, nargs="+", metavar="WAV", help="needs libcodec2")
    parser.add_argument("--live", type=int, metavar="SECONDS", help="needs radio and audio")
    parser.add_argument("--plots", type=path, metavar="FOLDER", help="where speech's plots go")
    args = parser.parse_args()
    parts = [part for part in PARTS if getattr(args, part)]
    if not parts:
        parser.error("give one of --" + ", --".join(PARTS))
    sys.path.append(str(Path(__file__).parent.parent / "sound"))
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(args.marola, Path(folder), args.plots)
        for part in parts:
            importlib.import_module(part).measure(rig, getattr(args, part))
    return int(rig.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
