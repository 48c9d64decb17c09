"""Recursive least squares: dense ridge that equals the batch solution after every row.

With P = (XᵀX + βI)⁻¹ of the rows so far, a stretch of new rows X with targets Y is taken at once:

    I + X P Xᵀ = L Lᵀ,    innovations = L⁻¹ (Y - X W),    K = L⁻¹ X P
    W <- W + Kᵀ innovations,    P <- P - KᵀK

Row i of X W plus the strictly lower part of L times the innovations is predicted from all before.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from lsm_text._base.arrays import Array
from lsm_text.readout._examples import Batch
from lsm_text.readout.solvers.dense._statistics import packed_factor
from lsm_text.readout.weights._calibration import logits_of
from lsm_text.readout.weights._readout import Readout

_ROWS_AT_ONCE = 256  # more suit BLAS better, but the time to factor L grows with their cube


class RecursiveLeastSquares:
    def __init__(self, readout: Readout, with_input: bool) -> None:
        self._readout = readout
        self._with_input = with_input
        self._weights = readout.matrix().astype(np.float64)
        size = len(self._weights)
        lower = np.zeros((size, size))
        lower[np.tri(size, dtype=bool)] = readout.factor
        self._inverse = cho_solve((lower, True), np.eye(size))

    def learn(self, batch: Batch) -> Array:
        """Each row's logits, as they were before it was learned."""
        scores = np.vstack([self._learn(piece) for piece in batch.pieces(_ROWS_AT_ONCE)])
        logits = scores.astype(np.float32, order="C")
        logits_of(logits, batch.inputs, self._readout.calibration_tables)
        return logits

    def _learn(self, piece: Batch) -> Array:
        symbols = self._weights.shape[1]
        features = piece.features(symbols, self._with_input).astype(np.float64)
        targets = np.equal.outer(piece.targets, np.arange(symbols)).astype(np.float64)
        projected = features @ self._inverse
        lower = np.linalg.cholesky(np.eye(len(piece)) + projected @ features.T)
        scores = features @ self._weights
        innovations = solve_triangular(lower, targets - scores, lower=True)
        gains = solve_triangular(lower, projected, lower=True)
        self._weights += gains.T @ innovations
        self._inverse -= gains.T @ gains
        # Written so that a row's own target has no part in it, not even in its rounding.
        return scores + np.tril(lower, -1) @ innovations

    def readout(self) -> Readout:
        """What has been learned so far."""
        gram = np.linalg.inv(self._inverse)
        return replace(
            Readout.dense(self._weights, self._readout.log_prior),
            calibration=self._readout.calibration,
            bigram=self._readout.bigram,
            visits=np.diag(gram)[:-1].astype(np.float32),
            factor=packed_factor(gram, 0),
        )
