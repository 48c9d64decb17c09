"""Ridge regression on dense features: sums over chunks, then every β from one decomposition."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers._protocol import (
    BetaGuess,
    Solution,
    Solver,
    SolverNeeds,
    TaskSize,
    Workspace,
)
from lsm_text.readout.solvers.dense._layout import dense_memory, suits_dense
from lsm_text.readout.solvers.dense._statistics import (
    RidgeStatistics,
    batch_statistics,
    packed_factor,
)
from lsm_text.readout.weights._readout import Readout

_WEIGHTS_AT_ONCE = 2**25  # of the readouts that share a pass over the validation states
# Twenty values of β, from 3e-8 to 100 times a typical feature's sum of squares.
_STEPS_BELOW = 15
_STEPS_ABOVE = 4


class DenseRidge(Solver):
    """One pass over the states serves every β."""

    kind = "ridge"
    keeps_factor = True

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        self._log_prior = task.log_prior
        features = task.width + task.symbols + 1
        total = RidgeStatistics(np.zeros((features, features)), np.zeros((features, task.symbols)))
        progress = workspace.progress.part()
        parts = workspace.workers.map(batch_statistics, task.train, task.symbols, task.with_input)
        for part in parts:
            total += part
            progress.advance(1 / len(task.train.chunks))
        self._statistics = total
        self._settings = config.readout
        self._width = task.width
        self._solve: Callable[[float], Array] = total.solve
        if config.readout.input_beta != "auto":
            self._solve = total.solver_with_own_penalty(task.width, config.readout.input_beta)
        self._solve(1.0)  # decompose now, before several threads ask at once
        typical_squares = max(1.0, float(np.median(np.diag(total.gram))))
        self.first_beta = BetaGuess(
            index=round(2 * math.log10(typical_squares)),
            steps_below=_STEPS_BELOW,
            steps_above=_STEPS_ABOVE,
            close_in=True,
        )
        self.fits_at_once = max(1, _WEIGHTS_AT_ONCE // ((features - 1) * task.symbols))

    @staticmethod
    def suits(config: Config, width: int, splits: bool) -> bool:
        return suits_dense(config, width)

    @staticmethod
    def needs(size: TaskSize, config: Config) -> SolverNeeds:
        statistics = 8.0 * size.features * (size.features + size.symbols)
        copies = 3 * size.threads + 7  # each thread's sums under way, and the decomposition's
        return SolverNeeds(copies * statistics + dense_memory(size), size.matrix_bytes)

    def solve(self, beta: float, pilot: bool) -> Solution:
        readout = Readout.dense(self._solve(beta), self._log_prior)
        visits = np.diag(self._statistics.gram)[:-1].astype(np.float32)
        return Solution(replace(readout, visits=visits))

    def finished(self, readout: Readout, beta: float) -> Readout:
        gram = self._statistics.gram
        penalties = np.full(len(gram), float(beta))
        penalties[self._width :] = self._settings.input_beta_at(beta)
        return replace(readout, factor=packed_factor(gram, penalties))
