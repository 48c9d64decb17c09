"""Multinomial regression on dense states, by Adam on standardised features.

The loss is the sum of -ln p(target) plus β |W|² / 2. A step's examples are cut into tiles of a
fixed size, whose gradients are added in order, so threads do not change the result.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.workers import thread_pool
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Batch, Task
from lsm_text.readout.solvers._epochs import Schedule, run_epochs, softmax_guess
from lsm_text.readout.solvers._progress import Part
from lsm_text.readout.solvers._protocol import Solution, Solver, SolverNeeds, TaskSize, Workspace
from lsm_text.readout.solvers.dense._layout import dense_memory, suits_dense
from lsm_text.readout.weights._probabilities import negative_log_likelihood, normalise
from lsm_text.readout.weights._readout import Readout

_SCHEDULE = Schedule(decay=0.6, least_gain=2e-3)  # the gain is in nats a character
_TILE_ROWS = 256
_STEP_ROWS = 2 * _TILE_ROWS  # more would keep more cores busy, and learn less from an epoch
_SCORED_ROWS = 2048  # at once
_SAMPLE_ROWS = 8192  # from which the features' means and spreads are estimated
_LEAST_SPREAD = 0.1  # so that a feature which hardly moves is not blown up
# Adam's usual constants.
_MOMENTUM_RENEWAL = 0.1
_SQUARES_RENEWAL = 0.001
_EPSILON = 1e-5


class DenseSoftmax(Solver):
    kind = "softmax"

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        self._task = task
        self._config = config
        self._workspace = workspace
        self.first_beta = softmax_guess(0)

    @staticmethod
    def suits(config: Config, width: int, splits: bool) -> bool:
        # States that do not split go to the joint solver, which is much faster on spikes.
        return suits_dense(config, width) and (splits or config.readout.solver == "dense")

    @staticmethod
    def needs(size: TaskSize, config: Config) -> SolverNeeds:
        return SolverNeeds(dense_memory(size), size.matrix_bytes)

    def solve(self, beta: float, pilot: bool) -> Solution:
        task = self._task
        most_epochs = self._config.readout.epochs
        with thread_pool() as pool:
            adam = _Adam(task, beta, self._config, pool, self._workspace.progress.part())
            weights, epochs = run_epochs(adam, _SCHEDULE, most_epochs, task.fixed_epochs())
        readout = replace(adam.readout(weights), visits=adam.visits)
        return Solution(readout, np.full(task.symbols, epochs))


class _Adam:
    """With g the mean gradient of a step, and m and v corrected for their start at zero:

    m <- 0.9 m + 0.1 g,    v <- 0.999 v + 0.001 g²,    W <- W - rate m / (√v + ε)
    """

    def __init__(
        self, task: Task, beta: float, config: Config, pool: ThreadPoolExecutor, progress: Part
    ) -> None:
        self._task = task
        self._pool = pool
        self._progress = progress
        self._epoch_share = _SCHEDULE.epoch_share(config.readout.epochs, task.fixed_epochs())
        self._rng = np.random.default_rng(config.seed)
        sample = task.train.sample(_SAMPLE_ROWS).features(task.symbols, task.with_input)
        features = sample.shape[1]
        self.visits = len(task.train) * (sample[:, :-1] ** 2).mean(axis=0)
        self._mean = sample.mean(axis=0)
        self._spread = np.maximum(sample.std(axis=0), _LEAST_SPREAD)
        self.weights = np.zeros((features, task.symbols), np.float32)
        # The last feature is the constant: it stays as it is, and its weights pay no penalty.
        self._mean[-1] = 0
        self._spread[-1] = 1
        self.weights[-1] = task.log_prior
        self._penalties = (beta / len(task.train) / self._spread**2)[:, None].astype(np.float32)
        self._penalties[-1] = 0
        # Every weight moves by about the rate, so a score moves by the rate times √features.
        self._first_rate = 2 * config.readout.learning_rate / features**0.5
        self._momentum = np.zeros_like(self.weights)
        self._squares = np.zeros_like(self.weights)
        self._steps = 0

    def run_epoch(self, decay: float) -> None:
        for chunk in self._rng.permutation(self._task.train.chunks):
            batch = self._task.train.batch(int(chunk))
            shuffled = batch.take(self._rng.permutation(len(batch)))
            for examples in shuffled.pieces(_STEP_ROWS):
                self._step(examples, self._first_rate * decay)
            self._progress.advance(self._epoch_share / len(self._task.train.chunks))

    def _step(self, examples: Batch, rate: float) -> None:
        from_errors = sum(self._pool.map(self._gradient, examples.pieces(_TILE_ROWS)))
        gradient = from_errors + len(examples) * self._penalties * self.weights
        gradient /= _STEP_ROWS
        self._steps += 1
        self._momentum += _MOMENTUM_RENEWAL * (gradient - self._momentum)
        self._squares += _SQUARES_RENEWAL * (gradient * gradient - self._squares)
        momentum_filled = 1 - (1 - _MOMENTUM_RENEWAL) ** self._steps
        squares_filled = 1 - (1 - _SQUARES_RENEWAL) ** self._steps
        corrected_rate = rate * squares_filled**0.5 / momentum_filled
        self.weights -= corrected_rate * self._momentum / (np.sqrt(self._squares) + _EPSILON)

    def _gradient(self, tile: Batch) -> Array:
        features = tile.features(self._task.symbols, self._task.with_input)
        features -= self._mean
        features /= self._spread
        errors = normalise(features @ self.weights, np.float32)
        errors[np.arange(len(tile)), tile.targets] -= 1
        return features.T @ errors

    def readout(self, weights: Array) -> Readout:
        """With the standardisation folded into the weights."""
        plain = weights / self._spread[:, None]
        plain[-1] -= self._mean @ plain
        return Readout.dense(plain, self._task.log_prior)

    def validation_loss(self) -> float:
        readout = self.readout(self.weights)
        nats = 0.0
        for batch in self._task.validation:
            for piece in batch.pieces(_SCORED_ROWS):
                scores = readout.scores(piece.states, piece.inputs)
                nats += negative_log_likelihood(scores, piece.targets)
        return nats / len(self._task.validation)
