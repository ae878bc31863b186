"""marola receives what another transmitter makes of docs/air-format.md."""

import subprocess

import numpy as np
import pytest
from air_format import Stretch, block, file_payloads, format_1, waveform, with_leader
from conftest import MAROLA

CONTENT = np.random.default_rng(1).bytes(2200)


def arrives(folder, *bursts):
    """Each burst is its symbols and its Es/N0. All are 7 % of the symbol rate off."""
    air = np.concatenate([waveform(symbols) * 10 ** (db / 20) for symbols, db in bursts])
    noise = np.random.default_rng(2).normal(size=(len(air), 2)) @ [1, 1j]
    air = air * np.exp(2j * np.pi * 0.035 * np.arange(len(air))) + noise
    (air / 100).astype(np.complex64).tofile(folder / "air.cf32")
    command = [MAROLA, "rx", "--from", "air.cf32", "--sample-rate", "500k"]
    status = subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode
    assert status in (0, 1)
    return status == 0 and (folder / "received/a.bin").read_bytes() == CONTENT


def payloads(count):
    return file_payloads(CONTENT, b"a.bin", count)


@pytest.mark.parametrize(("mode", "db"), [("qpsk-1/2", 3), ("256qam-3/4", 26)])
def test_format_1(tmp_path, mode, db):
    frames = [format_1(payload, mode, 7, at, at == 2) for at, payload in enumerate(payloads(3))]
    assert arrives(tmp_path, (np.concatenate(frames), db))


@pytest.mark.parametrize(
    ("mode", "db", "count", "frames", "sparse"),
    [
        ("qpsk-1/2", 2, 1, 1, False),
        ("qpsk-1/10", -6, 5, 5, False),
        ("16qam-3/4", 12, 7, 3, False),
        ("64qam-2/3", 16, 2, 5, False),
        ("qpsk-1/2", 2, 1, 1, True),
        ("qpsk-1/5", -3, 5, 2, True),
    ],
)
def test_blocks_of_any_shape(tmp_path, mode, db, count, frames, sparse):
    sent = block(payloads(count), mode, 7, frames=frames, sparse=sparse)
    assert arrives(tmp_path, (with_leader(sent), db))


def test_stretches_add_up_across_modulations_and_round_the_buffer(tmp_path):
    # In 256ths of a buffer, a message is 49. By the capacities of these modulations at these
    # levels, the stretches bring 37, 11 and 22, and the code needs an eighth more than the message.
    parts = [("16qam-3/4", 0, 60, 7.0), ("64qam-2/3", 60, 30, 6.0), ("qpsk-1/2", 240, 45, 0.0)]
    bursts = [
        (with_leader(block(payloads(5), mode, 7, frames=1, stretch=Stretch(start, length))), db)
        for mode, start, length, db in parts
    ]
    assert not arrives(tmp_path, *bursts[:2])
    assert not arrives(tmp_path, *bursts[1:])
    assert arrives(tmp_path, *bursts)


def test_another_s_codewords_of_the_same_identity_do_not_spoil_a_good_copy(tmp_path):
    other = file_payloads(CONTENT[::-1], b"a.bin", 5)
    stranger = block(other, "qpsk-1/2", 7, frames=1, stretch=Stretch(0, 45))
    own = block(payloads(5), "qpsk-1/2", 7, frames=5)
    assert arrives(tmp_path, (with_leader(stranger), 20), (with_leader(own), 2))
