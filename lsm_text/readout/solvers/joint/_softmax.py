"""Multinomial regression on states that do not split, by AdaGrad on small batches.

The loss is the sum of -ln p(target) plus β |W|² / 2. Each step has two halves: threads share out
the batch's rows to find their errors, and then the features to move their weights. Every sum runs
in the batch's order whoever makes it, so threads do not change the result.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.simd import whole_vectors
from lsm_text._base.workers import thread_count
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Task
from lsm_text.readout._scoring import score
from lsm_text.readout.solvers._epochs import Schedule, run_epochs, softmax_guess
from lsm_text.readout.solvers._protocol import Solution, Workspace
from lsm_text.readout.solvers.joint._layout import JointSolver
from lsm_text.readout.solvers.joint._softmax_kernel import Learner, find_errors, move_weights
from lsm_text.readout.weights._readout import Readout

_SCHEDULE = Schedule(decay=0.6, least_gain=3e-3)  # the gain is in bits a character
_BATCH_ROWS = 512  # more would make the threads wait less, and learn less from an epoch
_PADDING_LOGIT = -1e4  # of a lane that stands for no symbol


class JointSoftmax(JointSolver):
    kind = "softmax"

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        super().__init__(task, config, workspace)
        self.first_beta = softmax_guess(1)

    def solve(self, beta: float, pilot: bool) -> Solution:
        most_epochs = self._config.readout.epochs
        self._workspace.expect(most_epochs)
        with ThreadPoolExecutor(thread_count()) as pool:
            descent = _AdaGrad(self, beta, pilot, pool)
            weights, epochs = run_epochs(descent, _SCHEDULE, most_epochs, self._task.fixed_epochs())
        return Solution(descent.readout(weights), np.full(self._task.symbols, epochs))


class _AdaGrad:
    """The solver's ``Descent`` at one β."""

    def __init__(
        self, solver: JointSoftmax, beta: float, pilot: bool, pool: ThreadPoolExecutor
    ) -> None:
        self._solver = solver
        self._pool = pool
        self._threads = thread_count()
        self._rng = np.random.default_rng(solver._config.seed)
        self._symbol_columns = solver._symbol_columns(pilot)
        self._target_columns = self._symbol_columns[solver._targets]
        column_priors = np.bincount(self._symbol_columns, np.exp(solver._task.log_prior))
        row_length = whole_vectors(len(column_priors))
        bias = np.full(row_length, _PADDING_LOGIT, np.float32)
        bias[: len(column_priors)] = np.log(column_priors)
        counts = solver._feature_counts
        self.weights = aligned(len(counts) * row_length)
        self._learner = Learner(
            weights=self.weights,
            squares=aligned(len(counts) * row_length, 1.0),
            penalties=(beta / np.maximum(counts, 1)).astype(np.float32),
            bias=bias,
            errors=aligned(_BATCH_ROWS * row_length),
        )
        # Each thread moves a range of features. A feature's work grows as the root of its count.
        work = np.cumsum(np.sqrt(counts))
        self._feature_edges = np.searchsorted(work, np.linspace(0, work[-1], self._threads + 1))
        self._feature_edges[-1] = len(counts)

    def run_epoch(self, decay: float) -> None:
        rows = self._solver._rows
        rate = self._solver._config.readout.learning_rate * decay
        order = self._rng.permutation(len(self._target_columns))
        for first in range(0, len(order), _BATCH_ROWS):
            batch = order[first : first + _BATCH_ROWS]
            self._on_every_thread(find_errors, self._threads, batch, rows, self._target_columns)
            self._on_every_thread(move_weights, self._feature_edges, batch, rows, rate)
        self._solver._workspace.bar.update()

    def _on_every_thread(self, half_step: Callable[..., None], *arguments: Any) -> None:
        others = [
            self._pool.submit(half_step, part, *arguments, self._learner)
            for part in range(1, self._threads)
        ]
        half_step(0, *arguments, self._learner)
        for other in others:
            other.result()

    def readout(self, weights: Array) -> Readout:
        matrix = weights.reshape(-1, len(self._learner.bias))[:, self._symbol_columns]
        return self._solver._readout(matrix, self._solver._task.log_prior)

    def validation_loss(self) -> float:
        return score([self.readout(self.weights)], self._solver._task.validation)[0].bpc
