"""The context network of `context.rs`."""

from pathlib import Path

import numpy as np
import torch
from descent import descend
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

NEIGHBOURS, FACTS, CLASSES, TABLES = 94, 5, 32, 4
ODD, EVEN, SECOND, OUTPUTS = 20, 12, 16, 10
CLASS_FLOORS = [3, 5, 6, 7, 9, 11, 14, 20, 28, 40, 56, 80, 128, 256]
BATCH = 4096
RATE = 8e-3


def features() -> NDArray[np.float32]:
    """For each class, two for the odd units and two for the even."""
    zeros = [[0, 0, 0, hidden] for hidden in [0, 0.5, 0.875, 1.25]]
    sizes = np.log2(CLASS_FLOORS) / 2
    others = [[sign, sign * (size - 1), size, 0] for size in sizes for sign in [1, -1]]
    return np.array(zeros + others, np.float32)


def untrained() -> list[Tensor]:
    """The odd and the even units' rows, shared and for each table; and then the file's others."""
    last_bias = torch.zeros(1, OUTPUTS)
    last_bias[0, 0] = -3
    return [
        *(0.03 * torch.randn(2 * NEIGHBOURS, ODD) for _ in range(TABLES + 1)),
        *(0.02 * torch.randn(2 * NEIGHBOURS, EVEN) for _ in range(TABLES + 1)),
        0.1 * torch.randn(FACTS * CLASSES, EVEN),
        torch.randn(ODD + EVEN, SECOND) / (ODD + EVEN) ** 0.5,
        torch.full((1, SECOND), 0.5),
        0.2 * torch.randn(ODD, SECOND),
        *(0.05 * torch.randn(OUTPUTS, SECOND) for _ in range(2)),
        last_bias,
    ]


def tables(matrices: list[Tensor]) -> list[list[Tensor]]:
    """For odd and even units. Each table has rows of its own added to those that all share."""
    halves = [matrices[: TABLES + 1], matrices[TABLES + 1 : 2 * TABLES + 2]]
    return [[shared + rows for rows in own] for shared, *own in halves]


def exported(matrices: list[Tensor]) -> list[Tensor]:
    """In the order of the file."""
    joined = [torch.cat(pair, 1) for pair in zip(*tables(matrices), strict=True)]
    return joined + matrices[2 * TABLES + 2 :]


def fit(matrices: list[Tensor], lessons: Path, steps: int) -> None:
    """The loss is in bits a lesson."""
    records = np.fromfile(lessons, np.uint8).reshape(-1, NEIGHBOURS + FACTS + OUTPUTS + 3)
    members = [np.flatnonzero(records[:, -2] == table) for table in range(TABLES)]
    counts = [BATCH * len(each) // len(records) for each in members]
    halves = [np.ascontiguousarray(half) for half in np.hsplit(features(), 2)]
    random, is_sign = np.random.default_rng(steps), torch.arange(OUTPUTS) == 1

    def first_layer(classes: NDArray[np.uint8], half: int) -> Tensor:
        inputs = torch.split(torch.from_numpy(halves[half].take(classes, 0)).flatten(1), counts)
        return torch.cat([x @ rows for x, rows in zip(inputs, tables(matrices)[half], strict=True)])

    def loss() -> Tensor:
        drawn = [random.choice(each, count) for each, count in zip(members, counts, strict=True)]
        batch = records.take(np.concatenate(drawn), 0)
        rest = torch.from_numpy(batch[:, NEIGHBOURS:]).long()
        situation, answers, negative, _, weight = torch.split(rest, [FACTS, OUTPUTS, 1, 1, 1], 1)
        facts, second, second_bias, to_odd, last_even, last_odd, last_bias = matrices[-7:]
        odd, even = (first_layer(batch[:, :NEIGHBOURS], half) for half in range(2))
        known = torch.zeros(len(batch), FACTS * CLASSES)
        even = even + known.scatter_(1, situation + CLASSES * torch.arange(FACTS), 1.0) @ facts
        hidden = (torch.cat([odd.abs(), even.relu()], 1) @ second + second_bias).relu()
        # Whether it is zero has no odd part, and its sign has no even part.
        turned = torch.where(is_sign, 1, 1 - 2 * negative) * (torch.arange(OUTPUTS) > 0)
        odds = (hidden @ last_even.T + last_bias) * ~is_sign
        odds = odds + (odd @ to_odd * hidden) @ last_odd.T * turned
        asked, yes = (answers > 0) * weight.float(), (answers == 2).float()
        return binary_cross_entropy_with_logits(odds, yes, asked) * OUTPUTS / float(np.log(2))

    descend(matrices, loss, steps, RATE)
