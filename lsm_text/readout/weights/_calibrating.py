"""Fitting a calibration by Newton's method. The negative log-likelihood is convex in it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.workers import Threads
from lsm_text.readout.weights._calibration import (
    FACTORS,
    KNOT_SPACING,
    KNOTS,
    LOWEST_KNOT,
    REPETITION,
    Calibration,
)
from lsm_text.readout.weights._curves_kernel import Sample, loss_and_gradient, moments
from lsm_text.readout.weights._probabilities import normalise

_NEWTON_STEPS = 25  # at most; a handful is usual
_HALVINGS = 12  # of a step that makes the loss worse
_SETTLED = 1e-3  # nats a row, or change in the inverse temperature, below which the fit ends
_NEAR_ENOUGH = 1e-4  # nats a row that a step must promise, to be taken from another fit's curves
# Penalties steady a fit on little text, and hardly move one on much.
_PULL_TO_ONE = 10  # on the inverse temperature
_FIRST_BENDS = 10.0  # on the second differences of the first curve, which does most of the work
_OTHER_BENDS = 50.0
# On a knot's distance from its start, as a share of that on bends. With less, the curves can grow
# so steep that they favour impossible pairs, once a sample has left the states of training.
_STRAY_PENALTY = 0.02
# The curves start from p = max(score, 0) + this floor, with the floor shared out by frequency.
_FLOOR = 0.01
_FLOOR_PRIOR_POWER = 0.6
# They also start out doubting a low score for a pair that repeats itself, since the validation part
# may hold too few such pairs to teach that.
_DOUBT = 1.5
_DOUBTED_BELOW = 0.4
# Of the rows, for threads; a fixed number keeps the sums the same however many threads there are.
_PARTS = 4
_THREADS_FROM_ROWS = 2500  # on fewer, starting them takes longer than the sums
# The Hessian is of some of the rows. Fewer make a Newton step cheaper, and point it less well.
_FEWEST_HESSIAN_ROWS = 1000
_WIDEST_HESSIAN_STRIDE = 5


def fit_temperature(scores: Array, targets: Array) -> Array:
    """The inverse temperature t in logit = t x score."""
    inverse = 1.0
    target_scores = scores[np.arange(len(targets)), targets]
    for _ in range(_NEWTON_STEPS):
        weighted = normalise(scores * np.float32(inverse), np.float32) * scores
        means = weighted.sum(axis=1, dtype=np.float64)
        variances = (weighted * scores).sum(axis=1) - means**2
        gradient = (means - target_scores).sum() + _PULL_TO_ONE * (inverse - 1)
        curvature = max(0.0, variances.sum()) + _PULL_TO_ONE
        change = float(np.clip(gradient / curvature, -inverse / 2, inverse / 2))
        inverse -= change
        if abs(change) < _SETTLED:
            break
    return np.array([inverse], np.float32)


def starting_curves() -> Array:
    roots = LOWEST_KNOT + KNOT_SPACING * np.arange(KNOTS)
    scores = np.maximum(roots, 0) ** 2
    floor_share = _FLOOR / (scores + _FLOOR)
    curves = np.zeros((KNOTS, FACTORS))
    curves[:, 0] = -np.log(floor_share)
    curves[:, 1] = _FLOOR_PRIOR_POWER * floor_share
    curves[:, REPETITION] = -_DOUBT * np.maximum(0, 1 - scores / _DOUBTED_BELOW)
    return curves.ravel()


def _penalty_matrix() -> Array:
    bends = np.diff(np.eye(KNOTS), 2, axis=0)
    strengths = np.diag([_FIRST_BENDS] + [_OTHER_BENDS] * (FACTORS - 1))
    return np.kron(bends.T @ bends + _STRAY_PENALTY * np.eye(KNOTS), strengths)


def _parts(sample: Sample, stride: int = 1) -> list[Sample]:
    """Every ``stride``-th row, cut into parts for the threads."""
    count = _PARTS if len(sample.scores) >= _THREADS_FROM_ROWS else 1
    pieces = (np.array_split(np.ascontiguousarray(array[::stride]), count) for array in sample)
    return [Sample(*arrays) for arrays in zip(*pieces, strict=True)]


def _hessian(part: Sample, calibration: Calibration) -> Array:
    means, second = moments(part, calibration)
    means = means.reshape(len(means), KNOTS * FACTORS)
    return second.reshape(KNOTS * FACTORS, -1) - means.T @ means


def fit_curves(
    sample: Sample, tables: Calibration, plain: bool = False, near: Array | None = None
) -> Array:
    """The curves' knots, as [knot, factor] flat. Of ``tables``, the numbers are not used.

    ``plain`` fits the first curve, which sees a score alone, and leaves the others at zero. Curves
    that are ``near`` the answer save steps, and hardly change it.
    """
    factor_of_knot = np.tile(np.arange(FACTORS), KNOTS)
    free_factors = 1 if plain else FACTORS
    free = factor_of_knot < free_factors
    start = np.where(free, starting_curves(), 0)
    penalty = _penalty_matrix()
    parts = _parts(sample)
    stride = int(np.clip(len(sample.scores) // _FEWEST_HESSIAN_ROWS, 1, _WIDEST_HESSIAN_STRIDE))
    hessian_parts = _parts(sample, stride)

    def of_each(task: Callable[..., Any], pieces: list[Sample], curves: Array) -> Iterator[Any]:
        calibration = tables._replace(numbers=curves.astype(np.float32))
        if len(pieces) == 1:
            return iter([task(pieces[0], calibration)])
        return Threads().map(task, pieces, calibration)

    def measure(curves: Array) -> tuple[float, Array]:
        results = of_each(loss_and_gradient, parts, curves)
        losses, gradients = zip(*results, strict=True)
        pull = penalty @ (curves - start)
        return sum(losses) + (curves - start) @ pull / 2, np.sum(gradients, axis=0).ravel() + pull

    curves = start if near is None else near.astype(float)
    loss, gradient = measure(curves)
    for _ in range(_NEWTON_STEPS):
        hessian = stride * sum(of_each(_hessian, hessian_parts, curves))
        step = np.zeros(len(curves))
        step[free] = np.linalg.solve((hessian + penalty)[np.ix_(free, free)], gradient[free])
        if near is not None and gradient @ step / 2 < _NEAR_ENOUGH * len(sample.scores):
            break
        for damping in 0.5 ** np.arange(_HALVINGS):
            trial = curves - damping * step
            trial_loss, gradient = measure(trial)
            if trial_loss <= loss:
                break
        else:
            break
        gain = loss - trial_loss
        loss = trial_loss
        curves = trial
        if gain < _SETTLED * len(sample.scores) and damping == 1:
            break
    return curves.astype(np.float32)
