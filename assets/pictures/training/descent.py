"""Fits a network's matrices, and writes them as `weights.rs` reads them."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

MOMENTUM = 0.95
VARIANCE_MEMORY = 0.99
STEPS_BETWEEN_BASES = 40
WARM_UP_STEPS = 100


class Soap:
    """Adam in the eigenbases of a matrix's gradients (Vyas and others 2024).

    Networks this small need several times fewer steps with it than with Adam alone.
    """

    def __init__(self, matrix: Tensor) -> None:
        self.matrix = matrix
        self.mean, self.variance = torch.zeros_like(matrix), torch.zeros_like(matrix)
        self.covariances = [torch.zeros(side, side) for side in matrix.shape]
        self.bases = [torch.eye(side) for side in matrix.shape]

    def step(self, gradient: Tensor, number: int, rate: float) -> None:
        """Steps are numbered from 1."""
        for covariance, side in zip(self.covariances, [gradient, gradient.T], strict=True):
            covariance.addmm_(side, side.T, beta=VARIANCE_MEMORY)
        if number % STEPS_BETWEEN_BASES == 1:
            old = self.bases
            self.bases = [torch.linalg.eigh(each.double())[1].float() for each in self.covariances]
            left, right = ((new.T @ was) ** 2 for new, was in zip(self.bases, old, strict=True))
            self.variance = left @ self.variance @ right.T
        left, right = self.bases
        self.mean.lerp_(gradient, 1 - MOMENTUM)
        self.variance.lerp_((left.T @ gradient @ right) ** 2, 1 - VARIANCE_MEMORY)
        deviation = (self.variance / (1 - VARIANCE_MEMORY**number)).sqrt() + 1e-9
        change = left @ (left.T @ self.mean @ right / deviation) @ right.T
        self.matrix.mul_(1 - 0.01 * rate).sub_(change, alpha=rate / (1 - MOMENTUM**number))


def descend(matrices: list[Tensor], loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    """The rate rises quickly, and then falls evenly to nothing."""
    optimisers, losses = [Soap(matrix.requires_grad_()) for matrix in matrices], []
    for number in range(1, steps + 1):
        value = loss()
        gradients = torch.autograd.grad(value, matrices)
        with torch.no_grad():
            now = rate * min(number / WARM_UP_STEPS, 1.0) * (1 - number / steps)
            for optimiser, gradient in zip(optimisers, gradients, strict=True):
                optimiser.step(gradient, number, now)
        losses.append(value.item())
        if number % (steps // 8) == 0:
            print(f"step {number}: loss {np.mean(losses[-(steps // 8) :]):.4f}", flush=True)


def write(path: Path, matrices: Iterable[Tensor]) -> None:
    """Each is a scale, and then 16-bit numbers."""
    with path.open("wb") as file:
        for matrix in (matrix.detach().numpy() for matrix in matrices):
            scale = np.float32(max(np.abs(matrix).max(), 1e-9) / 32767)
            whole = np.round(matrix / scale).astype("<i2")
            file.write(scale.astype("<f4").tobytes() + whole.tobytes())
