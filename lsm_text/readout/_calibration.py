"""Scores to probabilities, with a few numbers fitted on validation text.

A softmax readout gets one number, the inverse temperature. Ridge scores are not logits, so they
get two curves f and g, the same for every symbol:

    logit = f(u) + g(u) * log(the symbol's frequency),    u = sign(score) * sqrt(|score|)

Both are piecewise linear over ``KNOTS`` evenly spaced values of u. g lets a score near zero,
which says little, fall back on how common the symbol is. The likelihood is convex in the knots.
"""

import numba
import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel, unmanaged_kernel

KNOTS = 20
_LOWEST, _SPACING = -0.32, 0.08
_FAST = {"contract", "reassoc", "nsz", "arcp"}
_NEWTON_STEPS = 25


@numba.njit(inline="always", fastmath=_FAST)
def _place(score: float) -> tuple[np.int32, np.float32]:
    """The knot below a score, and how far on it lies towards the next."""
    root = np.sqrt(abs(score))
    position = ((root if score > 0 else -root) - np.float32(_LOWEST)) * np.float32(1 / _SPACING)
    position = min(position, np.float32(KNOTS - 1.001)) if position > 0 else np.float32(0)
    knot = np.int32(position)
    return knot, position - np.float32(knot)


@unmanaged_kernel(fastmath=_FAST)
def logits_of(scores: Array, calibration: Array, log_prior: Array) -> None:
    """Turn rows of scores into logits, in place."""
    for row in range(len(scores)):
        if len(calibration) == 1:
            for symbol in range(len(log_prior)):
                scores[row, symbol] *= calibration[0]
            continue
        for symbol in range(len(log_prior)):
            knot, part = _place(scores[row, symbol])
            low = calibration[knot] + calibration[KNOTS + knot] * log_prior[symbol]
            high = calibration[knot + 1] + calibration[KNOTS + knot + 1] * log_prior[symbol]
            scores[row, symbol] = low + part * (high - low)


def _exponentials(logits: Array) -> Array:
    """exp of each logit less its row's largest; floored, so that no symbol is impossible."""
    shifted = logits - logits.max(axis=1, keepdims=True)
    return np.exp(np.maximum(shifted, -60, out=shifted), out=shifted)


def normalise(logits: Array, dtype: type = np.float64) -> Array:
    weights: Array = _exponentials(logits).astype(dtype, copy=False)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def surprise(logits: Array, targets: Array) -> float:
    """The sum of -ln p(target)."""
    weights = _exponentials(logits)
    chances = weights[np.arange(len(targets)), targets] / weights.sum(axis=1)
    return -float(np.log(chances).sum(dtype=np.float64))


def fit_temperature(scores: Array, targets: Array) -> Array:
    """Newton's method, pulled gently towards 1 in case there is little text."""
    inverse, hit = 1.0, scores[np.arange(len(targets)), targets]
    for _ in range(_NEWTON_STEPS):
        weighted = normalise(scores * np.float32(inverse), np.float32) * scores
        mean = weighted.sum(axis=1, dtype=np.float64)
        slope = (mean - hit).sum() + 10 * (inverse - 1)
        curvature = max(0.0, ((weighted * scores).sum(axis=1) - mean**2).sum()) + 10
        change = float(np.clip(slope / curvature, -inverse / 2, inverse / 2))
        inverse -= change
        if abs(change) < 1e-3:
            break
    return np.array([inverse], np.float32)


def fit_curves(scores: Array, targets: Array, log_prior: Array) -> Array:
    """Damped Newton steps from p = max(score, 0) + 0.01, with a penalty for straying from it."""
    roots = _LOWEST + _SPACING * np.arange(KNOTS)
    floor = 0.01 / (np.maximum(roots, 0) ** 2 + 0.01)
    start = np.concatenate([-np.log(floor), 0.6 * floor])
    bends = np.diff(np.eye(KNOTS), 2, axis=0)
    penalty = np.kron(np.diag([10.0, 200.0]), bends.T @ bends + 0.002 * np.eye(KNOTS))
    knots, parts = _places(scores)

    def measure(curves: Array) -> tuple[float, Array]:
        logits = scores.copy()
        logits_of(logits, curves.astype(np.float32), log_prior)
        chances = normalise(logits, np.float32)
        loss = -np.log(chances[np.arange(len(targets)), targets]).sum(dtype=np.float64)
        return float(loss + (curves - start) @ penalty @ (curves - start) / 2), chances

    curves = start
    loss, chances = measure(curves)
    for _ in range(_NEWTON_STEPS):
        observed, means, moments = _moments(knots, parts, chances, targets, log_prior)
        slope = means.sum(axis=0) - observed + penalty @ (curves - start)
        step = np.linalg.solve(moments - means.T @ means + penalty, slope)
        for shrink in 0.5 ** np.arange(12):
            trial_loss, trial_chances = measure(curves - shrink * step)
            if trial_loss <= loss:
                break
        else:
            break
        gain, loss, chances, curves = (
            loss - trial_loss,
            trial_loss,
            trial_chances,
            curves - shrink * step,
        )
        if gain < 1e-3 * len(targets) and shrink == 1:
            break
    return curves.astype(np.float32)


@kernel(fastmath=_FAST)
def _places(scores: Array) -> tuple[Array, Array]:
    knots, parts = np.empty(scores.shape, np.uint8), np.empty(scores.shape, np.float32)
    for row in range(len(scores)):
        for symbol in range(scores.shape[1]):
            knots[row, symbol], parts[row, symbol] = _place(scores[row, symbol])
    return knots, parts


@kernel(fastmath=_FAST)
def _moments(
    knots: Array, parts: Array, chances: Array, targets: Array, log_prior: Array
) -> tuple[Array, Array, Array]:
    """Of the logits' derivatives: the targets' sum, each row's mean, and the second moment."""
    observed, means = np.zeros(2 * KNOTS), np.zeros((len(knots), 2 * KNOTS))
    # By symbol, so that the prior's powers can wait until the end.
    products = np.zeros((len(log_prior), KNOTS, 3))
    for row in range(len(knots)):
        for symbol in range(len(log_prior)):
            knot, part, prior = knots[row, symbol], parts[row, symbol], log_prior[symbol]
            high = np.float64(chances[row, symbol]) * part
            low = chances[row, symbol] - high
            means[row, knot] += low
            means[row, knot + 1] += high
            means[row, KNOTS + knot] += low * prior
            means[row, KNOTS + knot + 1] += high * prior
            products[symbol, knot, 0] += low * (1 - part)
            products[symbol, knot, 1] += low * part
            products[symbol, knot, 2] += high * part
        knot, part = knots[row, targets[row]], parts[row, targets[row]]
        for curve, factor in ((0, np.float32(1)), (KNOTS, log_prior[targets[row]])):
            observed[curve + knot] += (1 - part) * factor
            observed[curve + knot + 1] += part * factor
    moments = np.zeros((2 * KNOTS, 2 * KNOTS))
    for symbol in range(len(log_prior)):
        for knot in range(KNOTS - 1):
            for pair in range(16):
                down, across, row_curve, column_curve = (
                    pair & 1,
                    pair >> 1 & 1,
                    pair >> 2 & 1,
                    pair >> 3,
                )
                value = products[symbol, knot, down + across]
                for _ in range(row_curve + column_curve):
                    value *= log_prior[symbol]
                moments[KNOTS * row_curve + knot + down, KNOTS * column_curve + knot + across] += (
                    value
                )
    return observed, means, moments
