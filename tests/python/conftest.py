"""These tests run the marola that `cargo test` built, or the one in `MAROLA`."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[2]
MAROLA = os.environ.get("MAROLA", ROOT / "target/debug/marola")
