"""Ridge regression on dense features: sums over chunks, then every β from one decomposition."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.workers import Workers
from lsm_text.readout._examples import Batch, Task
from lsm_text.readout._linear import Readout

_ROWS_AT_ONCE = 4096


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
        """W. Directions lost to rounding get no weight, so β = 0 gives the least-norm fit."""
        values, vectors, projected = self._decomposition
        usable = values + beta > values[-1] * np.finfo(float).eps
        gains = np.divide(1, values + beta, out=np.zeros_like(values), where=usable)
        return vectors @ (gains[:, None] * projected)


def packed_factor(gram: Array, beta: float) -> Array:
    """The lower triangle of L in L Lᵀ = XᵀX + βI, which is all that ridge needs to go on."""
    least = 1e-6 * np.diag(gram).mean()  # what sums in single precision may have lost
    while True:
        with suppress(np.linalg.LinAlgError):
            lower = np.linalg.cholesky(gram + beta * np.eye(len(gram)))
            return lower[np.tri(len(gram), dtype=bool)].astype(np.float32)
        beta = max(10 * beta, least)


def batch_statistics(batch: Batch, symbols: int, with_input: bool) -> RidgeStatistics:
    from scipy import sparse

    total = None
    for piece in batch.pieces(_ROWS_AT_ONCE):
        ones, rows = np.ones(len(piece), np.float32), np.arange(len(piece) + 1)
        targets = sparse.csr_array((ones, piece.targets, rows), (len(piece), symbols))
        statistics = RidgeStatistics.of(piece.features(symbols, with_input), targets)
        total = statistics if total is None else total + statistics
    assert total is not None
    return total


class DenseRidge:
    """One pass over the states serves every β."""

    def __init__(self, task: Task, workers: Workers, bar: Any) -> None:
        self._log_prior = task.log_prior
        features = task.width + task.symbols + 1
        total = RidgeStatistics(np.zeros((features, features)), np.zeros((features, task.symbols)))
        bar.total = bar.n + len(task.train.chunks)
        for part in workers.map(batch_statistics, task.train, task.symbols, task.with_input):
            total += part
            bar.update()
        self._statistics = total
        total.solve(1.0)  # decompose now, before several threads ask at once
        # A typical feature's sum of squares: where β starts to bite.
        self.scale = max(1.0, float(np.median(np.diag(total.gram))))

    def solve(self, beta: float) -> Readout:
        readout = Readout.dense(self._statistics.solve(beta), self._log_prior)
        return replace(readout, visits=np.diag(self._statistics.gram)[:-1].astype(np.float32))

    def factor(self, beta: float) -> Array:
        return packed_factor(self._statistics.gram, beta)
