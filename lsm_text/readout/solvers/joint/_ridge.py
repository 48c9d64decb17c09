"""Ridge regression on states that do not split: conjugate gradients over all features at once.

XᵀX is huge along the mean states of common contexts, which would take most of the iterations. So
the preconditioner holds those means U, one for each stretch of the sorted rows, beside a diagonal:

    M = UᵀU + D,    M⁻¹ = D⁻¹ - D⁻¹Uᵀ (I + U D⁻¹Uᵀ)⁻¹ U D⁻¹

Work is cut into a fixed number of parts and summed in order, so threads do not change the result.
"""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.simd import LANES, whole_vectors
from lsm_text._base.workers import Threads
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers._conjugate_gradients import Settled, conjugate_gradients
from lsm_text.readout.solvers._protocol import BetaGuess, Solution, SolverNeeds, TaskSize, Workspace
from lsm_text.readout.solvers.joint._changes import (
    DIRECTION,
    PAIR,
    PRODUCT,
    Changes,
    add_gram_product,
    changes_of,
)
from lsm_text.readout.solvers.joint._layout import JointSolver
from lsm_text.readout.solvers.joint._rows import Rows, add_rows, add_targets, some_rows

_PARTS = 4  # of the rows; each is a task for every sixteen columns
_MOST_MEANS = 768  # more save iterations, and make each dearer
_BYTES_A_MEAN = 8.0  # and feature: in single precision, and parts of them in double
_ROWS_A_MEAN = 64  # at least
_COLUMNS_AT_ONCE = 128  # bounds the memory that a large alphabet takes
# D is this times a feature's count, since neurons fire in groups that the means only partly hold.
_DIAGONAL_SCALE = 2.0
_LEAST_DIAGONAL = 1e-3
_SETTLED = Settled(share=1e-2, from_beta=40)


def _cuts(total: int, parts: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.linspace(0, total, parts + 1).astype(int))]


class JointRidge(JointSolver):
    kind = "ridge"

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        super().__init__(task, config, workspace)
        self.first_beta = BetaGuess(5)  # 300: these neurons fire far more often than pooled ones
        # The pilot lumps the rare symbols together. With no bigram to stand in for their scores,
        # they decide which β is best.
        if config.readout.calibration == "plain":
            self.pilot = None
        self._means = _scaled_means(self._rows, self._features)
        parts = (some_rows(self._rows, cut) for cut in _cuts(len(self._targets), _PARTS))
        self._changes = list(Threads().map(changes_of, parts))

    @staticmethod
    def needs(size: TaskSize, config: Config) -> SolverNeeds:
        shared = JointSolver.needs(size, config)
        preconditioner = _BYTES_A_MEAN * _MOST_MEANS * size.features
        return replace(shared, memory=shared.memory + preconditioner)

    def solve(self, beta: float, pilot: bool) -> Solution:
        settings = self._config.readout
        penalties = np.full(self._features, beta, np.float32)
        penalties[self._task.width :] = settings.input_beta_at(beta)
        preconditioner = _Preconditioner(self._means, self._feature_counts, penalties)
        symbol_columns = self._symbol_columns(pilot)
        target_columns = symbol_columns[self._targets]
        column_count = symbol_columns.max() + 1
        firsts = range(0, column_count, _COLUMNS_AT_ONCE)
        progress = self._workspace.progress.part()
        share = _SETTLED.share_at(beta, len(self._targets))
        converged = True
        solutions = []
        for first in firsts:
            width = min(_COLUMNS_AT_ONCE, whole_vectors(column_count - first))
            cross = np.zeros((self._features, width), np.float32)
            add_targets(self._rows, target_columns - first, cross)
            equations = _JointEquations(self._changes, cross, penalties, preconditioner)
            piece = progress.piece(1 / len(firsts))
            converged &= conjugate_gradients(equations, share, settings.iterations, piece).settled
            solutions.append(equations.solution)
        # Symbols that share a pilot's column share its weights by their frequencies.
        counts = self._task.counts + 0.5
        shares = counts / np.bincount(symbol_columns, counts)[symbol_columns]
        matrix = np.hstack(solutions)[:, symbol_columns] * shares.astype(np.float32)
        return Solution(self._readout(matrix), converged=converged)


def _scaled_means(rows: Rows, features: int) -> Array:
    """U: for each stretch of the rows, their mean times the root of their number."""
    row_count = len(rows.firsts)
    stretches = _cuts(row_count, min(_MOST_MEANS, row_count // _ROWS_A_MEAN + 1))
    sums = np.zeros((len(stretches), features), np.float32)

    def add_up(index: int) -> None:
        add_rows(some_rows(rows, stretches[index]), sums[index])

    list(Threads().map(add_up, range(len(stretches))))
    sums /= np.sqrt([[cut.stop - cut.start] for cut in stretches], dtype=np.float32)
    return sums


class _Preconditioner:
    def __init__(self, means: Array, feature_counts: Array, penalties: Array) -> None:
        self._means = means
        self._cuts = _cuts(len(feature_counts), _PARTS)
        diagonal = np.maximum(_DIAGONAL_SCALE * feature_counts + penalties, _LEAST_DIAGONAL)
        self._inverse_diagonal = (1 / diagonal)[:, None].astype(np.float32)
        overlaps = sum(Threads().map(self._overlap, self._cuts))
        self._core = np.linalg.inv(np.eye(len(means)) + overlaps)

    def _overlap(self, cut: slice) -> Array:
        """These features' part of U D⁻¹Uᵀ."""
        scaled = self._means[:, cut] * np.sqrt(self._inverse_diagonal[cut].T, dtype=np.float64)
        return scaled @ scaled.T

    def apply(self, residual: Array) -> Array:
        """M⁻¹r."""
        means = self._means
        scaled = self._inverse_diagonal * residual
        along = sum(Threads().map(lambda cut: means[:, cut] @ scaled[cut], self._cuts))
        solved = (self._core @ along).astype(np.float32)
        parts = Threads().map(lambda cut: means[:, cut].T @ solved, self._cuts)
        return scaled - self._inverse_diagonal * np.vstack(list(parts))


class _JointEquations:
    """``NormalEquations`` whose vectors are matrices of features x columns."""

    def __init__(
        self,
        changes: list[Changes],
        cross: Array,
        penalties: Array,
        preconditioner: _Preconditioner,
    ) -> None:
        self._changes = changes
        self._penalties = penalties[:, None]
        self._preconditioner = preconditioner
        self.solution = np.zeros_like(cross)
        self._residual = cross
        self._direction = np.zeros_like(cross)

    def residual_norm(self) -> Array:
        self._steepest = self._preconditioner.apply(self._residual)
        return _dots(self._residual, self._steepest)

    def turn(self, turn: Array) -> None:
        self._direction = self._steepest + turn * self._direction

    def curvature(self) -> Array:
        self._product = self._gram_product() + self._penalties * self._direction
        return _dots(self._direction, self._product)

    def advance(self, step: Array) -> Array:
        self.solution += step * self._direction
        self._residual -= step * self._product
        return self.residual_norm()

    def _gram_product(self) -> Array:
        """XᵀX p, as one task for each part of the rows and each vector of the columns."""
        total = np.zeros_like(self._direction)
        vectors = [slice(first, first + LANES) for first in range(0, total.shape[1], LANES)]
        tasks = list(product(vectors, self._changes))
        for (columns, _), part in zip(tasks, Threads().map(self._multiply, tasks), strict=True):
            total[:, columns] += part
        return total

    def _multiply(self, task: tuple[slice, Changes]) -> Array:
        columns, changes = task
        pairs = aligned(len(self._direction) * PAIR * LANES).reshape(-1, PAIR, LANES)
        pairs[:, DIRECTION] = self._direction[:, columns]
        add_gram_product(changes, pairs.ravel())
        return pairs[:, PRODUCT]


def _dots(left: Array, right: Array) -> Array:
    """Column by column."""
    return np.einsum("fc,fc->c", left, right, dtype=np.float64)
