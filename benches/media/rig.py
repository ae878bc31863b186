"""Runs a built marola in a scratch folder, and keeps score against targets."""

import json
import resource
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

Report = dict[str, Any]


class Rig:
    """A marola, and a folder for it to work in."""

    def __init__(self, marola: Path, folder: Path, plots: Path | None = None) -> None:
        self.marola = marola
        self.folder = folder
        self.plots = plots
        self.missed = 0

    def command(self, words: str, *paths: Path) -> list[str]:
        """`words` are separated by spaces, and the paths go last."""
        return [str(self.marola), *words.split(), *map(str, paths)]

    def run(self, words: str, *paths: Path, piped: bytes | None = None) -> Report:
        """Returns the JSON report, with the `cpu_seconds` that the command took."""
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [*self.command(words, *paths), "--json"]
        done = subprocess.run(
            command, cwd=self.folder, input=piped, capture_output=True, check=False
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        if done.returncode > 1:
            raise RuntimeError(done.stderr.decode())
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        return {**json.loads(done.stdout), "cpu_seconds": seconds}

    def item(self, report: Report) -> Path:
        """Where the first item of a report was saved."""
        return self.folder / str(report["items"][0]["path"])

    def receive_without(self, name: str, frames: Iterable[int]) -> Report:
        """Receives a SigMF recording in which these frames are silenced."""
        meta = json.loads((self.folder / f"{name}.sigmf-meta").read_text())
        samples = np.fromfile(self.folder / f"{name}.sigmf-data", np.complex64)
        for frame in frames:
            note = meta["annotations"][frame]
            samples[note["core:sample_start"] :][: note["core:sample_count"]] = 0
        samples.tofile(self.folder / "holed.cf32")
        return self.run(f"rx --from holed.cf32 --sample-rate {meta['global']['core:sample_rate']}")

    def check(self, what: str, value: float, low: float = -np.inf, high: float = np.inf) -> None:
        """Prints a figure beside its target."""
        met = low <= value <= high
        self.missed += not met
        target = f"at least {low}" if high == np.inf else f"at most {high}"
        print(f"{what}: {value:.3f} ({target}){'' if met else '  MISSED'}", flush=True)
