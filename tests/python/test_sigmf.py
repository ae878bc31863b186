"""marola's recordings, read by the SigMF project's own library."""

import subprocess

import numpy as np
import pytest
import sigmf
from conftest import MAROLA, ROOT


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
@pytest.mark.parametrize("datatype", ["cf32", "cs16", "cu8"])
def test_a_recording_validates_and_has_an_annotation_for_each_frame(tmp_path, name, datatype):
    command = [MAROLA, "tx", ROOT / "assets/reading.wav", "--to", name, "--freq", "433.92M"]
    said = subprocess.check_output([*command, "--format", datatype, "--json"], cwd=tmp_path)
    recording = sigmf.fromfile(str(tmp_path / name))
    recording.validate()
    assert f'"frames":{len(recording.get_annotations())},'.encode() in said
    assert np.std(recording.read_samples()) == pytest.approx(0.35, rel=0.02)


def test_a_recording_that_rx_annotated_validates(tmp_path):
    for command in [
        ["tx", ROOT / "assets/reading.wav", "--to", "a.cs16"],
        ["rx", "--from", "a.cs16", "--sample-rate", "1M", "--annotate"],
    ]:
        subprocess.run([MAROLA, *command], cwd=tmp_path, check=True)
    recording = sigmf.fromfile(str(next(tmp_path.glob("*.sigmf-meta"))))
    recording.validate()
    assert len(recording.get_annotations()) == 51
