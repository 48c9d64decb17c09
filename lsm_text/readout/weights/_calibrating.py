"""Fitting a calibration by Newton's method. The negative log-likelihood is convex in it."""

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel
from lsm_text.readout.weights._calibration import (
    FAST_MATH,
    KNOT_SPACING,
    KNOTS,
    LOWEST_KNOT,
    knot_below,
    logits_of,
)
from lsm_text.readout.weights._probabilities import normalise

_NEWTON_STEPS = 25  # at most; a handful is usual
_HALVINGS = 12  # of a step that makes the loss worse
_SETTLED = 1e-3  # nats a row, or change in the inverse temperature, below which the fit ends
# Penalties steady a fit on little text, and hardly move one on much.
_PULL_TO_ONE = 10  # on the inverse temperature
_BEND_PENALTIES = (10.0, 200.0)  # on the second differences of f and of g
_STRAY_PENALTY = 0.002  # on a knot's distance from its start, as a share of that on bends
# The curves start from p = max(score, 0) + this floor, with the floor shared out by frequency.
_FLOOR = 0.01
_FLOOR_PRIOR_POWER = 0.6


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


def _starting_curves() -> Array:
    roots = LOWEST_KNOT + KNOT_SPACING * np.arange(KNOTS)
    floor_share = _FLOOR / (np.maximum(roots, 0) ** 2 + _FLOOR)
    return np.concatenate([-np.log(floor_share), _FLOOR_PRIOR_POWER * floor_share])


def _penalty_matrix() -> Array:
    bends = np.diff(np.eye(KNOTS), 2, axis=0)
    return np.kron(np.diag(_BEND_PENALTIES), bends.T @ bends + _STRAY_PENALTY * np.eye(KNOTS))


def fit_curves(scores: Array, targets: Array, log_prior: Array) -> Array:
    """The knots of f, and then those of g."""
    start = _starting_curves()
    penalty = _penalty_matrix()
    knots, fractions = _knots_below(scores)

    def measure(curves: Array) -> tuple[float, Array]:
        logits = scores.copy()
        logits_of(logits, curves.astype(np.float32), log_prior)
        probabilities = normalise(logits, np.float32)
        loss = -np.log(probabilities[np.arange(len(targets)), targets]).sum(dtype=np.float64)
        return float(loss + (curves - start) @ penalty @ (curves - start) / 2), probabilities

    curves = start
    loss, probabilities = measure(curves)
    for _ in range(_NEWTON_STEPS):
        observed, means, moments = _moments(knots, fractions, probabilities, targets, log_prior)
        gradient = means.sum(axis=0) - observed + penalty @ (curves - start)
        hessian = moments - means.T @ means + penalty
        step = np.linalg.solve(hessian, gradient)
        for damping in 0.5 ** np.arange(_HALVINGS):
            trial = curves - damping * step
            trial_loss, probabilities = measure(trial)
            if trial_loss <= loss:
                break
        else:
            break
        gain = loss - trial_loss
        loss = trial_loss
        curves = trial
        if gain < _SETTLED * len(targets) and damping == 1:
            break
    return curves.astype(np.float32)


@kernel(fastmath=FAST_MATH)
def _knots_below(scores: Array) -> tuple[Array, Array]:
    knots = np.empty(scores.shape, np.uint8)
    fractions = np.empty(scores.shape, np.float32)
    for row in range(len(scores)):
        for symbol in range(scores.shape[1]):
            knots[row, symbol], fractions[row, symbol] = knot_below(scores[row, symbol])
    return knots, fractions


@kernel(fastmath=FAST_MATH)
def _moments(
    knots: Array, fractions: Array, probabilities: Array, targets: Array, log_prior: Array
) -> tuple[Array, Array, Array]:
    """With d the derivative of a logit by the knots: Σ d(target), each row's E[d], and Σ E[d dᵀ].

    A logit depends on two knots of each curve, by 1 - fraction and by fraction.
    """
    observed = np.zeros(2 * KNOTS)
    means = np.zeros((len(knots), 2 * KNOTS))
    # [symbol, knot, n] sums p (1 - fraction)^(2 - n) fraction^n, so the prior can wait to the end.
    products = np.zeros((len(log_prior), KNOTS, 3))
    for row in range(len(knots)):
        for symbol in range(len(log_prior)):
            knot = knots[row, symbol]
            fraction = fractions[row, symbol]
            above = np.float64(probabilities[row, symbol]) * fraction
            below = probabilities[row, symbol] - above
            means[row, knot] += below
            means[row, knot + 1] += above
            means[row, KNOTS + knot] += below * log_prior[symbol]
            means[row, KNOTS + knot + 1] += above * log_prior[symbol]
            products[symbol, knot, 0] += below * (1 - fraction)
            products[symbol, knot, 1] += below * fraction
            products[symbol, knot, 2] += above * fraction
        target = targets[row]
        knot = knots[row, target]
        fraction = fractions[row, target]
        for curve, factor in ((0, np.float32(1)), (KNOTS, log_prior[target])):
            observed[curve + knot] += (1 - fraction) * factor
            observed[curve + knot + 1] += fraction * factor
    moments = np.zeros((2 * KNOTS, 2 * KNOTS))
    for symbol in range(len(log_prior)):
        factors = (np.float32(1), log_prior[symbol])
        for knot in range(KNOTS - 1):
            for curve, other_curve, side, other_side in np.ndindex(2, 2, 2, 2):
                value = products[symbol, knot, side + other_side] * factors[curve]
                row = KNOTS * curve + knot + side
                column = KNOTS * other_curve + knot + other_side
                moments[row, column] += value * factors[other_curve]
    return observed, means, moments
