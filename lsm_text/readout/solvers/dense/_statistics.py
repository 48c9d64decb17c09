"""The sums that ridge regression needs of its examples, and their solution for any β."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.readout._examples import Batch
from lsm_text.readout.solvers.dense._layout import ROWS_AT_ONCE

_SINGLE_PRECISION = 1e-6  # the share of a sum that rounding may have lost


@dataclass(frozen=True)
class RidgeStatistics:
    """All that W = (XᵀX + βI)⁻¹ XᵀY needs of features X and targets Y, one example a row.

    Statistics add, so chunks, threads and machines can each sum their own.
    """

    gram: Array  # XᵀX
    cross: Array  # XᵀY

    @classmethod
    def of(cls, features: Array, targets: Any) -> "RidgeStatistics":
        """``targets`` may be a sparse matrix. Products are taken in the features' precision."""
        cross = np.asarray(targets.T @ features).T
        return cls((features.T @ features).astype(np.float64), cross.astype(np.float64))

    def __add__(self, other: "RidgeStatistics") -> "RidgeStatistics":
        return RidgeStatistics(self.gram + other.gram, self.cross + other.cross)

    @cached_property
    def _decomposition(self) -> tuple[Array, Array, Array]:
        values, vectors = np.linalg.eigh(self.gram)
        return np.maximum(values, 0), vectors, vectors.T @ self.cross

    def solve(self, beta: float) -> Array:
        """With XᵀX = V diag(λ) Vᵀ, W = V diag(1 / (λ + β)) Vᵀ XᵀY.

        Directions lost to rounding get no weight, so β = 0 gives the least-norm fit.
        """
        values, vectors, projected = self._decomposition
        usable = values + beta > values[-1] * np.finfo(float).eps
        gains = np.divide(1, values + beta, out=np.zeros_like(values), where=usable)
        return vectors @ (gains[:, None] * projected)

    def solver_with_own_penalty(self, first: int, penalty: float) -> Callable[[float], Array]:
        """As ``solve``, but the features from ``first`` on have this penalty in place of β.

        Their weights follow from the others', so they are eliminated once for every β.
        """
        own = self.gram[first:, first:] + penalty * np.eye(len(self.gram) - first)
        mixed = self.gram[first:, :first]
        alone = np.linalg.solve(own, self.cross[first:])
        taken_over = np.linalg.solve(own, mixed)
        others = RidgeStatistics(
            self.gram[:first, :first] - mixed.T @ taken_over, self.cross[:first] - mixed.T @ alone
        )

        def solve(beta: float) -> Array:
            weights = others.solve(beta)
            return np.vstack([weights, alone - taken_over @ weights])

        return solve


def packed_factor(gram: Array, penalties: Array | float) -> Array:
    """The lower triangle of L in L Lᵀ = XᵀX + βI, which is all that ridge needs to go on."""
    least_beta = _SINGLE_PRECISION * np.diag(gram).mean()
    while True:
        with suppress(np.linalg.LinAlgError):
            lower = np.linalg.cholesky(gram + penalties * np.eye(len(gram)))
            return lower[np.tri(len(gram), dtype=bool)].astype(np.float32)
        penalties = np.maximum(10 * penalties, least_beta)


def batch_statistics(batch: Batch, symbols: int, with_input: bool) -> RidgeStatistics:
    from scipy import sparse

    total = None
    for piece in batch.pieces(ROWS_AT_ONCE):
        ones = np.ones(len(piece), np.float32)
        row_starts = np.arange(len(piece) + 1)
        targets = sparse.csr_array((ones, piece.targets, row_starts), (len(piece), symbols))
        statistics = RidgeStatistics.of(piece.features(symbols, with_input), targets)
        total = statistics if total is None else total + statistics
    assert total is not None
    return total
