"""Multinomial regression on states that do not split, by AdaGrad on small batches.

The loss is the sum of -ln p(target) plus β |W|² / 2. A batch is a few rows with nearly the same
context (see _spans.py), and the batches come in a random order.
"""

import math
from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.simd import whole_vectors
from lsm_text._base.workers import thread_count
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers._epochs import Schedule, run_epochs, softmax_guess
from lsm_text.readout.solvers._protocol import BetaGuess, Solution, SolverNeeds, TaskSize, Workspace
from lsm_text.readout.solvers.joint._layout import JointSolver
from lsm_text.readout.solvers.joint._softmax_kernel import JointLearner, learn, summed_loss
from lsm_text.readout.solvers.joint._spans import BATCH_ROWS, spans_of
from lsm_text.readout.weights._readout import Readout

# A short text is quickly fitted, and its score depends more on β and on the last epochs. So it gets
# finer steps of β, both ways, and more patience. The gains are in bits a character.
_LONG_FROM_ROWS = 250_000
_SHORT_SCHEDULE = Schedule(decay=0.8, least_gain=1e-3)
_LONG_SCHEDULE = Schedule(decay=0.8, least_gain=3e-3)
# An epoch's result is the mean of the weights at so many moments, which evens out their jitter.
_SNAPSHOTS = 8
_FIRST_SQUARE = BATCH_ROWS**2  # as if one whole batch had been wrong; less overshoots at first
_BATCHES_A_CALL = 8192  # few enough that Ctrl-C is heeded soon
# A fit has one thread. Up to so many symbols, two whole ones side by side beat the pilots.
_WHOLE_FITS_UP_TO = 256
_SPAN_BYTES_A_SPIKE = 2.0  # where a span stands for three spikes
_PADDING_LOGIT = -1e4  # of a lane that stands for no symbol


class JointSoftmax(JointSolver):
    kind = "softmax"

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        super().__init__(task, config, workspace)
        if len(self._targets) < _LONG_FROM_ROWS:
            self._schedule = _SHORT_SCHEDULE
            self.first_beta = BetaGuess(1)
        else:
            self._schedule = _LONG_SCHEDULE
            self.first_beta = softmax_guess(1, only_upwards=True)
        if task.symbols <= _WHOLE_FITS_UP_TO:
            self.pilot = None
            self.fits_at_once = min(2, thread_count())
        self._spans = spans_of(self._rows, self._features)
        validation_rows, self._validation_targets = self._sorted_rows(task.validation)
        self._validation_spans = spans_of(validation_rows, self._features)
        del self._rows

    @staticmethod
    def needs(size: TaskSize, config: Config) -> SolverNeeds:
        shared = JointSolver.needs(size, config)
        fits = min(2, size.threads) if size.symbols <= _WHOLE_FITS_UP_TO else 1
        spans = size.chars * size.spikes_per_char * _SPAN_BYTES_A_SPIKE
        return replace(shared, memory=shared.memory + spans + fits * 2 * size.matrix_bytes)

    def solve(self, beta: float, pilot: bool) -> Solution:
        most_epochs = self._config.readout.epochs
        descent = _JointAdaGrad(self, beta, pilot)
        fixed_epochs = self._task.fixed_epochs()
        weights, epochs = run_epochs(descent, self._schedule, most_epochs, fixed_epochs)
        return Solution(descent.readout(weights), np.full(self._task.symbols, epochs))


class _JointAdaGrad:
    """The solver's ``Descent`` at one β."""

    def __init__(self, solver: JointSoftmax, beta: float, pilot: bool) -> None:
        self._solver = solver
        self._progress = solver._workspace.progress.part()
        most_epochs = solver._config.readout.epochs
        self._epoch_share = solver._schedule.epoch_share(most_epochs, solver._task.fixed_epochs())
        self._rng = np.random.default_rng(solver._config.seed)
        self._symbol_columns = solver._symbol_columns(pilot)
        self._target_columns = self._symbol_columns[solver._targets]
        column_priors = np.bincount(self._symbol_columns, np.exp(solver._task.log_prior))
        row_length = whole_vectors(len(column_priors))
        bias = np.full(row_length, _PADDING_LOGIT, np.float32)
        bias[: len(column_priors)] = np.log(column_priors)
        counts = solver._feature_counts
        self.weights = aligned(len(counts) * row_length)
        self._learner = JointLearner(
            weights=aligned(len(self.weights)),
            squares=aligned(len(counts) * row_length, _FIRST_SQUARE),
            penalties=(beta / np.maximum(counts, 1)).astype(np.float32),
            bias=bias,
            logits=aligned((BATCH_ROWS + 1) * row_length),
            summed_errors=aligned((BATCH_ROWS + 1) * row_length),
        )

    def run_epoch(self, decay: float) -> None:
        spans = self._solver._spans
        rate = self._solver._config.readout.learning_rate * decay
        order = self._rng.permutation(len(spans.starts) - 1)
        self.weights[:] = 0
        for stretch in np.array_split(order, _SNAPSHOTS):
            for first in range(0, len(stretch), _BATCHES_A_CALL):
                batches = stretch[first : first + _BATCHES_A_CALL]
                learn(batches, spans, self._target_columns, rate, self._learner)
                self._progress.advance(self._epoch_share * len(batches) / len(order))
            self.weights += self._learner.weights
        self.weights /= _SNAPSHOTS

    def readout(self, weights: Array) -> Readout:
        matrix = weights.reshape(-1, len(self._learner.bias))[:, self._symbol_columns]
        return self._solver._readout(matrix, self._solver._task.log_prior)

    def validation_loss(self) -> float:
        columns = self._symbol_columns[self._solver._validation_targets]
        averaged = self._learner._replace(weights=self.weights)
        nats = summed_loss(self._solver._validation_spans, columns, averaged)
        return nats / len(columns) / math.log(2)
