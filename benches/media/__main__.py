"""Measures pictures and speech through a built marola. See docs/performance.md."""

import argparse
import sys
import tempfile
from pathlib import Path

import live
import pictures
import speech
from rig import Rig


def main() -> int:
    """Returns 1 if a target was missed."""

    def path(text: str) -> Path:
        return Path(text).resolve()

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--marola", type=path, default="target/release/marola")
    parser.add_argument("--pictures", type=path, nargs="+", metavar="PNG")
    parser.add_argument("--speech", type=path, nargs="+", metavar="WAV")
    parser.add_argument("--live", type=int, metavar="SECONDS", help="needs radio and audio")
    args = parser.parse_args()
    if not (args.pictures or args.speech or args.live):
        parser.error("give --pictures, --speech or --live")
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(args.marola, Path(folder))
        if args.pictures:
            pictures.measure(rig, args.pictures)
        if args.speech:
            speech.measure(rig, args.speech)
        if args.live:
            live.measure(rig, args.live)
    return int(rig.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
