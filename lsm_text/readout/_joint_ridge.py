"""Ridge regression on states that do not split: preconditioned conjugate gradients.

XᵀX is huge along the mean states of common contexts, which would take most of the iterations. So
the preconditioner holds those means, one for each stretch of the sorted rows, beside a diagonal:

    M = UᵀU + D,    M⁻¹ = D⁻¹ - D⁻¹Uᵀ (I + U D⁻¹Uᵀ)⁻¹ U D⁻¹

Work is cut into a fixed number of parts and summed in order, so threads do not change the result.
"""

from itertools import pairwise, product
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import kernel
from lsm_text._base.simd import LANES
from lsm_text._base.workers import Threads
from lsm_text.readout._changes import Changes, add_gram_product, changes_of
from lsm_text.readout._joint import Joint, Rows, tally
from lsm_text.readout._linear import Readout

_PARTS = 4  # of the rows; each is a task for every sixteen columns
_MOST_MEANS, _ROWS_A_MEAN = 768, 64
_COLUMNS_AT_ONCE = 128  # bounds the memory that a large alphabet takes
_TOLERANCE = 1e-6
_DIAGONAL = 2.0  # times a feature's count; neurons fire in groups, which the means only partly hold


def _cuts(total: int, parts: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.linspace(0, total, parts + 1).astype(int))]


def _part(rows: Rows, cut: slice) -> Rows:
    return Rows(rows.firsts[cut], rows.ends[cut], rows.features)


class JointRidge:
    def __init__(self, joint: Joint) -> None:
        self.joint, self.worth_a_pilot, rows = joint, joint.worth_a_pilot, joint.rows
        stretches = _cuts(len(rows.firsts), min(_MOST_MEANS, len(rows.firsts) // _ROWS_A_MEAN + 1))
        sums = np.zeros((len(stretches), joint.features), np.float32)

        def add_up(index: int) -> None:
            tally(_part(rows, stretches[index]), sums[index])

        list(Threads().map(add_up, range(len(stretches))))
        sums /= np.sqrt([[cut.stop - cut.start] for cut in stretches], dtype=np.float32)
        self._means = sums
        parts = (_part(rows, cut) for cut in _cuts(len(rows.firsts), _PARTS))
        self._changes = list(Threads().map(changes_of, parts))

    def solve(self, beta: float, iterations: int, pilot: bool, bar: Any) -> Readout:
        joint, precondition = self.joint, self._preconditioner(beta)
        targets, columns = joint.targets(pilot), joint.columns(pilot)
        firsts = range(0, columns.max() + 1, _COLUMNS_AT_ONCE)
        bar.total = bar.n + iterations * len(firsts)
        solved = []
        for first in firsts:
            width = min(_COLUMNS_AT_ONCE, -(-(columns.max() + 1 - first) // LANES) * LANES)
            cross = np.zeros((joint.features, width), np.float32)
            _add_targets(joint.rows, targets - first, cross)
            solved.append(self._iterate(cross, beta, precondition, iterations, bar))
        return joint.readout(np.hstack(solved)[:, columns] * joint.shares(pilot).astype(np.float32))

    def _preconditioner(self, beta: float) -> Any:
        means, cuts = self._means, _cuts(self.joint.features, _PARTS)
        inverse = (1 / np.maximum(_DIAGONAL * self.joint.counts + beta, 1e-3))[:, None].astype(
            np.float32
        )

        def overlap(cut: slice) -> Array:
            scaled = means[:, cut] * np.sqrt(inverse[cut].T, dtype=np.float64)
            return scaled @ scaled.T

        core = np.linalg.inv(np.eye(len(means)) + sum(Threads().map(overlap, cuts)))

        def apply(residual: Array) -> Array:
            scaled = inverse * residual
            along = sum(Threads().map(lambda cut: means[:, cut] @ scaled[cut], cuts))
            along = (core @ along).astype(np.float32)
            back = np.vstack(list(Threads().map(lambda cut: means[:, cut].T @ along, cuts)))
            return scaled - inverse * back

        return apply

    def _iterate(
        self, residual: Array, beta: float, precondition: Any, iterations: int, bar: Any
    ) -> Array:
        """Every column is a problem of its own, with its own step lengths."""
        solution, direction = np.zeros_like(residual), precondition(residual)
        size = _dots(residual, direction)
        enough = size * _TOLERANCE**2
        for _ in range(iterations):
            pushed = self._gram_product(direction) + np.float32(beta) * direction
            length = _ratio(size, _dots(direction, pushed))
            solution += length * direction
            residual -= length * pushed
            steepest = precondition(residual)
            before, size = size, _dots(residual, steepest)
            direction = steepest + _ratio(size, before) * direction
            bar.update()
            if (size <= enough).all():
                break
        return solution

    def _gram_product(self, direction: Array) -> Array:
        total = np.zeros_like(direction)
        lanes = [slice(lane, lane + LANES) for lane in range(0, direction.shape[1], LANES)]
        tasks = list(product(lanes, self._changes))

        def multiply(task: tuple[slice, Changes]) -> Array:
            pairs = aligned(len(direction) * 2 * LANES).reshape(-1, 2, LANES)
            pairs[:, 0] = direction[:, task[0]]
            add_gram_product(task[1], pairs.ravel())
            return pairs[:, 1]

        for (lane, _), result in zip(tasks, Threads().map(multiply, tasks), strict=True):
            total[:, lane] += result
        return total


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("fc,fc->c", left, right, dtype=np.float64)


def _ratio(above: Array, below: Array) -> Array:
    usable = np.minimum(above, below) > 1e-20
    return np.divide(above, below, out=np.zeros_like(above), where=usable).astype(np.float32)


@kernel
def _add_targets(rows: Rows, columns: Array, cross: Array) -> None:
    """cross += XᵀY, for the rows whose column lies in it."""
    for row, column in enumerate(columns):
        if 0 <= column < cross.shape[1]:
            for feature in rows.features[rows.firsts[row] : rows.ends[row]]:
                cross[feature, column] += 1
