"""A transmitter of the LDPC modes in both air formats. It follows docs/air-format.md and
docs/payloads.md, and shares only the standard's tables with marola."""

import binascii
import hashlib
import math
import zlib
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

TABLES = Path(__file__).parents[2] / "assets/ldpc"
# Each has its number, the bits of a label, and its rate.
MODES = {
    "qpsk-1/10": (9, 2, Fraction(1, 10)),
    "qpsk-1/5": (1, 2, Fraction(1, 5)),
    "qpsk-1/2": (3, 2, Fraction(1, 2)),
    "16qam-3/4": (6, 4, Fraction(3, 4)),
    "64qam-2/3": (7, 6, Fraction(2, 3)),
    "256qam-3/4": (10, 8, Fraction(3, 4)),
}
RISING = np.exp(1j * np.pi * (np.arange(64) - 31.5) ** 2 / 64)
CHIRPS = np.concatenate([RISING, RISING.conj()])


def up(a, b):
    return -(-a // b)


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8)).astype(int)


def random_bits(seed, count):
    z = np.uint64(seed) + np.uint64(0x9E3779B97F4A7C15) * np.arange(1, count // 64 + 2, dtype="u8")
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits_of((z ^ z >> np.uint64(31)).astype(">u8").tobytes())[:count]


def points(labels):
    """Square QAM, from a row of bits for each label."""
    signs, width = 1 - 2 * labels, labels.shape[1]

    def axis(first):
        size = 1
        for level, bit in enumerate(range(first + width - 2, first, -2)):
            size = 2 ** (level + 1) - signs[:, bit] * size
        return signs[:, first] * size

    return (axis(0) + 1j * axis(1)) / math.sqrt(2 * (2**width - 1) / 3)


def random_points(seed, count):
    return points(random_bits(seed, 2 * count).reshape(-1, 2))


def circular_buffer(message, graph):
    size = len(message)
    columns, rows = {1: (22, 46), 2: (10, 42)}[graph]
    used = columns if graph == 1 or size > 640 else 9 if size > 560 else 8 if size > 192 else 6
    bases = [2, 3, 5, 7, 9, 11, 13, 15]
    sizes = [(base << j, at) for at, base in enumerate(bases) for j in range(8)]
    z, chosen = min(pair for pair in sizes if used * pair[0] >= size)
    table = np.loadtxt(TABLES / f"base-graph-{graph}.txt", dtype=int)
    word = np.zeros((columns + rows, z), int)
    word.flat[:size] = message

    def check(row):
        edges = table[table[:, 0] == row]
        return sum(np.roll(word[edge[1]], -edge[2 + chosen]) for edge in edges) % 2

    # The first four rows add up to one rotation of the first parity column.
    total = sum(check(row) for row in range(4)) % 2
    for shift in table[(table[:, 0] < 4) & (table[:, 1] == columns), 2 + chosen]:
        word[columns:] = 0
        word[columns] = np.roll(total, shift)
        for row in range(3):
            word[columns + 1 + row] = check(row)
        if not check(3).any():
            break
    for row in range(4, rows):
        word[columns + row] = check(row)
    assert not any(check(row).any() for row in range(rows))
    return np.concatenate([word.flat[2 * z : size], word[columns:].ravel()])


def fields(*pairs):
    text = "".join(f"{value:0{width}b}" for width, value in pairs)
    return int(text, 2).to_bytes(len(text) // 8, "big")


def codeword(identity, payload, mode, stretch=None):
    _, width, rate = MODES[mode]
    message = bits_of(payload + zlib.crc32(identity + payload).to_bytes(4, "big"))
    size = len(message)
    message ^= random_bits(int.from_bytes(identity, "big"), size)
    is_second = size <= 292 or rate <= Fraction(1, 4) or (size <= 3840 and rate <= Fraction(2, 3))
    graph = stretch.graph if stretch else 1 + is_second
    count = up(size, {1: 8448, 2: 3840}[graph])
    labels = []
    for part in np.pad(message, (0, -size % count)).reshape(count, -1):
        buffer = circular_buffer(part, graph)
        start, n = 0, math.ceil(len(part) / (rate * width))
        if stretch:
            unit = up(len(buffer), 256)
            start, n = stretch.start * unit, up(stretch.length * unit, width)
        labels.append(buffer[(start + np.arange(n * width)) % len(buffer)].reshape(width, n).T)
    symbols = points(np.concatenate(labels))
    total = len(symbols)
    stride = next(t for t in range(382 * total // 1000, 2 * total) if math.gcd(t, total) == 1)
    placed = np.empty(total, complex)
    placed[np.arange(total) * stride % total] = symbols
    return placed


def frame(header, data, slot, slots, runs=0):
    body = np.zeros(slots * slot + 64 * runs + 1, complex)
    pilots = np.r_[0 : slots * slot : slot, slots * slot : len(body) : 64]
    body[pilots] = random_points(1, len(body))[pilots // slot]
    message = bits_of(header + binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big"))
    signs, mask = 1 - 2 * np.resize(circular_buffer(message, 2), 2 * slots), random_points(2, slots)
    body[slot // 2 : slots * slot : slot] = signs[::2] * mask.real + 1j * signs[1::2] * mask.imag
    places = np.flatnonzero(body == 0)
    body[places] = np.concatenate([data, random_points(3, len(places) - len(data))])
    return np.concatenate([CHIRPS, body])


def format_1(payload, mode, stream, number, last):
    header = fields(
        *[(3, 1), (8, MODES[mode][0]), (2, 1), (12, len(payload) - 1)],
        *[(4, 1), (14, stream), (20, number), (1, last)],
    )
    data = codeword(header, payload, mode)
    return frame(header, data, 8, max(64, up(len(data), 6)))


@dataclass
class Stretch:
    start: int
    length: int
    graph: int = 2


def block(payloads, mode, stream, *, frames, stretch=None, sparse=False, repeat=False, first=0):
    """The frames of a file's last block in format 2."""
    mode_number, width, rate = MODES[mode]

    def short_form(mode_number, number, last, repeat):
        return fields(
            *[(3, 2), (8, mode_number), (12, len(payloads[0]) - 1), (5, 1), (14, stream)],
            *[(20, number), (1, last), (1, repeat)],
        )

    identities = [short_form(0, first + at, 0, 0) for at in range(len(payloads))]
    words = np.array(
        [codeword(*pair, mode, stretch) for pair in zip(identities, payloads, strict=True)]
    )
    cells = np.resize(words.T.ravel(), (frames, up(words.size, frames)))
    sent, own = [], stretch or Stretch(0, 0, 1)
    for index, data in enumerate(cells):
        header = short_form(mode_number, first, 1, repeat)
        if len(payloads) > 1 or frames > 1 or stretch or sparse:
            header += fields(
                *[(10, len(payloads) - 1), (10, frames - 1), (10, index)],
                *[(8, own.start), (8, own.length), (1, own.graph - 1), (1, sparse)],
            )
        if sparse:
            slots = next((s for s in [128, 256, 512] if s >= 200 // (rate * width)), 1024)
            sent.append(frame(header, data, 4, slots, up(len(data) - 2 * slots, 63)))
        else:
            sent.append(
                frame(header, data, 8, max(64 if len(header) == 8 else 128, up(len(data), 6)))
            )
    return sent


def file_payloads(content, name, count):
    digest = hashlib.sha256(content + name).digest()
    whole = content + digest + name + bytes([len(name)])
    size = up(len(whole), count)
    head = digest[:4] + len(whole).to_bytes(4, "big")
    padded = whole.ljust(size * count, b"\0")
    return [head + at.to_bytes(4, "big") + padded[at * size :][:size] for at in range(count)]


def with_leader(frames):
    return np.concatenate([np.tile(CHIRPS, 3), *frames])


def waveform(symbols):
    """At two samples a symbol, with a power of 1."""
    samples = np.zeros(2 * len(symbols) + 400, complex)
    samples[200:-200:2] = symbols
    beyond = np.clip((np.abs(2 * np.fft.fftfreq(len(samples))) - 0.375) / 0.25, 0, 1)
    return np.fft.ifft(np.fft.fft(samples) * 2 * np.cos(np.pi / 2 * beyond))
