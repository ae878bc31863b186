"""The relay's three parts on the virtual radio, in real time. Exits 1 under 1.6 times routing.

`MAROLA` names a command with the feature `radio`, by default the release build.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MAROLA = os.environ.get("MAROLA", ROOT / "target/release/marola")

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    subprocess.check_call(["make", "-sC", ROOT / "hardware/virtual-radio", f"OUT={folder}/radio"])
    # So no real radio can be reached.
    places = {"SOAPY_SDR_PLUGIN_PATH": f"{folder}/radio", "SOAPY_SDR_ROOT": name}

    def start(part: str, ppm: int) -> subprocess.Popen[bytes]:
        flags = f"relay {part} --radio radio:virtual,air=air,ppm={ppm} --freq 433.92M --json"
        command = [MAROLA, *flags.split()]
        return subprocess.Popen(command, cwd=name, env=os.environ | places, stdout=subprocess.PIPE)

    contents = {side: os.urandom(100_000) for side in "ab"}
    for side, content in contents.items():
        (folder / side).write_bytes(content)
    hub, stations = start("--hub", 0), [start("a --side a", 2), start("b --side b", -3)]
    reports = [json.loads(station.communicate()[0]) for station in stations]
    hub.send_signal(signal.SIGINT)
    print("rounds:", json.loads(hub.communicate()[0])["rounds"])
    assert all((folder / "received" / side).read_bytes() == own for side, own in contents.items())
    gain = min(report["throughput"]["gain_over_routing"] for report in reports)
    print(f"{gain:.2f} times the rate of routing; the target is 1.6")
    sys.exit(int(gain < 1.6))
