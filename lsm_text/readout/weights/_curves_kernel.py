"""The negative log-likelihood of ridge's calibration, and its derivatives by the curves' knots.

A logit is linear in the knots. Its derivative d is the symbol's factors, times 1 - fraction at the
knot below its score and times fraction at the next. With p the row's probabilities,

    gradient = Σ (p - onehot(target)) d,    Hessian = Σ_rows (E_p[d dᵀ] - E_p[d] E_p[d]ᵀ)
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step, unmanaged_kernel
from lsm_text._base.simd import LANES, load, splat, store
from lsm_text.readout.weights._calibration import (
    FACTORS,
    FAST_MATH,
    KNOTS,
    Calibration,
    curves_at,
    fill_factors,
    knot_below,
)
from lsm_text.readout.weights._probabilities import exponentiate

_PADDING_LOGIT = -1e4
_ROWS_IN_FLOAT32 = 64  # that are summed before they join the total in float64
NEGLIGIBLE = 1e-4  # a symbol less likely than this is left out of the Hessian, which is faster


class Sample(NamedTuple):
    scores: Array
    inputs: Array
    targets: Array


@kernel_step(fastmath=FAST_MATH)
def _predict(
    row: int, sample: Sample, calibration: Calibration, factors: Array, probabilities: Array
) -> None:
    scores = sample.scores[row]
    fill_factors(scores, sample.inputs[row], calibration, factors)
    for lane in range(len(scores), len(probabilities)):
        probabilities[lane] = _PADDING_LOGIT
    for symbol in range(len(scores)):
        probabilities[symbol] = curves_at(scores[symbol], symbol, factors, calibration.numbers)
    share = np.float32(1) / exponentiate(probabilities)
    for symbol in range(len(scores)):
        probabilities[symbol] *= share


def _scratch(sample: Sample) -> tuple[Array, Array]:
    """For a row's factors, and for its probabilities in whole vectors."""
    symbols = sample.scores.shape[1]
    vectors = symbols // LANES + 1
    return np.empty((FACTORS, symbols), np.float32), np.empty(vectors * LANES, np.float32)


def loss_and_gradient(sample: Sample, calibration: Calibration) -> tuple[float, Array]:
    """The gradient is [knot, factor]."""
    gradient = np.zeros((KNOTS, FACTORS))
    return _add_gradient(sample, calibration, *_scratch(sample), gradient), gradient


@unmanaged_kernel(fastmath=FAST_MATH)
def _add_gradient(
    sample: Sample, calibration: Calibration, factors: Array, errors: Array, gradient: Array
) -> float:
    loss = 0.0
    for row in range(len(sample.scores)):
        _predict(row, sample, calibration, factors, errors)
        loss -= np.log(errors[sample.targets[row]])
        errors[sample.targets[row]] -= 1
        for symbol in range(factors.shape[1]):
            knot, fraction = knot_below(sample.scores[row, symbol])
            above = errors[symbol] * fraction
            below = errors[symbol] - above
            for factor in range(FACTORS):
                gradient[np.uint64(knot), factor] += below * factors[factor, symbol]
                gradient[np.uint64(knot + 1), factor] += above * factors[factor, symbol]
    return loss


def moments(sample: Sample, calibration: Calibration) -> tuple[Array, Array]:
    """Each row's E[d] as [row, knot, factor], and Σ E[d dᵀ] as [knot, factor, knot, factor]."""
    means = np.zeros((len(sample.scores), KNOTS, FACTORS))
    # [knot, n] sums p (1 - fraction)^(2 - n) fraction^n times the factors' outer product.
    products = np.zeros((KNOTS, 3, FACTORS, LANES))
    scratch = *_scratch(sample), np.zeros(products.size, np.float32), np.zeros(LANES, np.float32)
    _add_moments(sample, calibration, scratch, means, products.reshape(-1))
    second = np.zeros((KNOTS, FACTORS, KNOTS, FACTORS))
    knots = np.arange(KNOTS - 1)
    for side, other_side in np.ndindex(2, 2):
        second[knots + side, :, knots + other_side] += products[
            knots, side + other_side, :, :FACTORS
        ]
    return means, second


@unmanaged_kernel(fastmath=FAST_MATH)
def _add_moments(
    sample: Sample, calibration: Calibration, scratch: tuple[Array, ...], means: Array, total: Array
) -> None:
    factors, probabilities, recent, its_factors = scratch
    for row in range(len(sample.scores)):
        _predict(row, sample, calibration, factors, probabilities)
        kept = 0.0
        for symbol in range(factors.shape[1]):
            if probabilities[symbol] >= NEGLIGIBLE:
                kept += probabilities[symbol]
        for symbol in range(factors.shape[1]):
            if probabilities[symbol] < NEGLIGIBLE:
                continue
            knot, fraction = knot_below(sample.scores[row, symbol])
            above = probabilities[symbol] / kept * fraction
            below = probabilities[symbol] / kept - above
            for factor in range(FACTORS):
                its_factors[factor] = factors[factor, symbol]
                means[row, knot, factor] += below * its_factors[factor]
                means[row, knot + 1, factor] += above * its_factors[factor]
            _add_outer(recent, 3 * knot, below * (1 - fraction), its_factors)
            _add_outer(recent, 3 * knot + 1, below * fraction, its_factors)
            _add_outer(recent, 3 * knot + 2, above * fraction, its_factors)
        if (row + 1) % _ROWS_IN_FLOAT32 == 0 or row + 1 == len(sample.scores):
            for entry in range(len(total)):
                total[entry] += recent[entry]
                recent[entry] = 0


@kernel_step(fastmath=FAST_MATH)
def _add_outer(matrices: Array, number: int, weight: float, vector: Array) -> None:
    """To one of the matrices that lie end to end, each with a whole vector for each factor."""
    weighted = splat(weight) * load(vector, 0)
    for factor in range(FACTORS):
        place = (number * FACTORS + factor) * LANES
        store(matrices, place, load(matrices, place) + splat(vector[factor]) * weighted)
