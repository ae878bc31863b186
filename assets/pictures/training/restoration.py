"""The restoring networks of `gated.rs`, with the inputs of `restoration.rs`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from descent import descend
from torch import Tensor
from torch.nn.functional import conv2d

EVEN, OUTPUTS = 12, 7
PATCH, FIXED_POINT = 32, 1024
BATCH = 8
RATE = 1.5e-2


def linear(values: Tensor, taps: Tensor, bias: Tensor | None = None) -> Tensor:
    """Rows are by input channel, row and column. There are zeros all around."""
    side = 1 if len(taps) == values.shape[1] else 3
    return conv2d(values, taps.T.reshape(taps.shape[1], -1, side, side), bias, padding=side // 2)


def rectified(values: Tensor, layer: Tensor) -> Tensor:
    """The layer's last row is its bias."""
    return linear(values, layer[:-1], layer[-1]).relu()


@dataclass
class Network:
    """One for luma, and one for chroma."""

    signed: int
    facts: int
    filters: int
    is_deep: bool

    def untrained(self) -> list[Tensor]:
        """Gates start half open, and the second bank of filters passes its inputs on."""

        def gates() -> Tensor:
            return torch.cat(
                [0.05 * torch.randn(EVEN, self.filters), torch.ones(1, self.filters) / 2]
            )

        first = torch.randn(9 * self.signed, self.filters) / (9 * self.signed) ** 0.5
        mix = 0.15 * torch.randn(self.filters + self.facts + 1, EVEN)
        matrices = [first, mix]
        if self.is_deep:
            second = 0.02 * torch.randn(9 * self.filters, self.filters)
            second[4::9] += torch.eye(self.filters)
            last_mix = 0.15 * torch.randn(self.filters + EVEN + 1, EVEN)
            matrices += [0.06 * torch.randn(9 * EVEN + 1, EVEN), gates(), second, last_mix]
        return [*matrices, gates(), torch.zeros(self.filters, OUTPUTS)]

    def exported(self, matrices: list[Tensor]) -> list[Tensor]:
        """The last layer is learnt at a larger scale, so that it moves more slowly."""
        return [*matrices[:-1], matrices[-1] / 8]

    def outputs(self, matrices: list[Tensor], signed: Tensor, facts: Tensor) -> Tensor:
        """For a batch of patches."""
        first, *deep, last_mix, last_gates, last = self.exported(matrices)
        filtered, even = linear(signed, first), facts
        if deep:
            mix, spread, gates, second = deep
            even = rectified(rectified(torch.cat([filtered.abs(), even], 1), mix), spread)
            filtered = linear(filtered * rectified(even, gates), second)
        even = rectified(torch.cat([filtered.abs(), even], 1), last_mix)
        return linear(filtered * rectified(even, last_gates), last)

    def fit(self, matrices: list[Tensor], patches: Path, steps: int) -> None:
        """The loss is the share of a patch's squared error that is left."""
        channels = [self.signed, self.facts, 4, 4]
        records = np.fromfile(patches, "<i2").reshape(-1, sum(channels), PATCH, PATCH)
        random = np.random.default_rng(steps)

        def loss() -> Tensor:
            batch = torch.from_numpy(records[random.integers(len(records), size=BATCH)])
            signed, facts, errors, steps = (
                part.contiguous(memory_format=torch.channels_last) / FIXED_POINT
                for part in torch.split(batch, channels, 1)
            )
            outputs = self.outputs(matrices, signed, facts)
            smooth, of_zero, of_other = torch.split(outputs, [1, 3, 3], 1)
            made = torch.cat([smooth, torch.lerp(of_other, of_zero, facts[:, :3])], 1) * steps
            left, before = (each.square().sum((1, 2, 3)) for each in [errors - made, errors])
            return torch.mean(left / before)

        descend(matrices, loss, steps, RATE)


LUMA = Network(signed=5, facts=6, filters=24, is_deep=True)
CHROMA = Network(signed=10, facts=9, filters=12, is_deep=False)
