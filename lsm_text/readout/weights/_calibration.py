"""Scores to logits, with a few numbers that _calibrating.py fits on validation text.

A softmax readout gets one number, the inverse temperature. Ridge scores are not logits, so they
get eleven curves, the same for every symbol. Each weighs one *factor*:

    logit = Σ_k curve_k(u) x factor_k,    u = sign(score) x sqrt(|score|)

A curve is piecewise linear over ``KNOTS`` evenly spaced values of u. ``fill_factors`` lists the
factors. They let a score near zero, which says little, fall back on how often the symbol followed
the present input, they let a noisy row count for less, and they discount a pair that owes its
score to a repeated ornament. They know nothing of earlier inputs.

Formats 1 and 2 have only the first two curves.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, kernel, kernel_step
from lsm_text.readout.weights._bigram import Bigram

# All of these are part of the run format. The knots span scores from -0.1 to 1.44.
KNOTS = 20
LOWEST_KNOT = -0.32
KNOT_SPACING = 0.08
FACTORS = 11
REPETITION = 10  # that factor's place
SIZES = (1, 2 * KNOTS, KNOTS * FACTORS)  # of a calibration's numbers
# Factors are moved to lie near zero, where the penalties on their curves expect them.
_USUAL_LARGEST = np.float32(0.5)
_USUAL_LOG_NOISE = np.float32(-3)
_LEAST_NOISE = np.float32(0.01)
# A state unlike any in training can give wild scores, to which the curves must not extrapolate.
_MOST_SURE = np.float32(1.2)
_MOST_NOISE = np.float32(0.5)
_SQUARE_SCALE = np.float32(0.1)
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


class Calibration(NamedTuple):
    """As the kernels read it. ``Bigram.witten_bell`` explains the last four."""

    numbers: Array  # the inverse temperature, two curves end to end, or [knot, factor] flat
    log_prior: Array
    log_continuation: Array
    pair_repetitions: Array
    pair_starts: Array
    pair_symbols: Array
    pair_lifts: Array
    backoffs: Array


def calibration_of(numbers: Array, log_prior: Array, bigram: Bigram) -> Calibration:
    log_continuation = bigram.log_continuation(len(log_prior))
    repetitions = bigram.repetition(len(log_prior))
    smoothed = bigram.witten_bell(log_prior)
    return Calibration(numbers, log_prior, log_continuation, repetitions, *smoothed)


@inlined(fastmath=FAST_MATH)
def knot_below(score: float) -> tuple[np.int32, np.float32]:
    """The knot below a score, and the fraction of the way on to the next."""
    root = np.sqrt(abs(score))
    signed_root = root if score > 0 else -root
    position = (signed_root - np.float32(LOWEST_KNOT)) * np.float32(1 / KNOT_SPACING)
    position = min(position, np.float32(KNOTS - 1.001)) if position > 0 else np.float32(0)
    knot = np.int32(position)
    return knot, position - np.float32(knot)


@kernel_step(fastmath=FAST_MATH)
def fill_factors(scores: Array, symbol_fed: int, calibration: Calibration, factors: Array) -> None:
    """``factors[k, symbol]``, for one row of scores and its input."""
    largest = scores[0]
    squares = np.float32(0)
    for symbol in range(len(scores)):
        largest = max(largest, scores[symbol])
        squares += min(scores[symbol], np.float32(0)) ** 2
    confidence = min(max(largest, np.float32(0)), _MOST_SURE) - _USUAL_LARGEST
    # No true probability is negative, so the negative scores tell how noisy the row is.
    noise = np.log(min(np.sqrt(squares), _MOST_NOISE) + _LEAST_NOISE) - _USUAL_LOG_NOISE
    log_bigram = factors[3]
    has_followed = factors[4]
    repetition = factors[REPETITION]
    for symbol in range(len(scores)):
        log_bigram[symbol] = calibration.log_prior[symbol] + calibration.backoffs[symbol_fed]
        has_followed[symbol] = 0
        repetition[symbol] = 0
    for pair in range(calibration.pair_starts[symbol_fed], calibration.pair_starts[symbol_fed + 1]):
        log_bigram[calibration.pair_symbols[pair]] += calibration.pair_lifts[pair]
        has_followed[calibration.pair_symbols[pair]] = 1
        repetition[calibration.pair_symbols[pair]] = calibration.pair_repetitions[pair]
    for symbol in range(len(scores)):
        factors[0, symbol] = 1
        factors[1, symbol] = calibration.log_prior[symbol]
        factors[2, symbol] = calibration.log_continuation[symbol]
        factors[5, symbol] = _SQUARE_SCALE * log_bigram[symbol] ** 2
        factors[6, symbol] = confidence
        factors[7, symbol] = noise
        factors[8, symbol] = confidence * log_bigram[symbol]
        factors[9, symbol] = noise * log_bigram[symbol]


@inlined(fastmath=FAST_MATH)
def curves_at(score: float, symbol: int, factors: Array, curves: Array) -> np.float32:
    """One symbol's logit."""
    knot, fraction = knot_below(score)
    first = np.uint64(knot * FACTORS)  # unsigned, which spares the tests for negative indices
    below = above = np.float32(0)
    for factor in range(FACTORS):
        below += curves[first + np.uint64(factor)] * factors[factor, symbol]
        above += curves[first + np.uint64(FACTORS + factor)] * factors[factor, symbol]
    return below + fraction * (above - below)


@kernel(fastmath=FAST_MATH)
def logits_of(scores: Array, inputs: Array, calibration: Calibration) -> None:
    """Turn rows of scores into logits, in place. ``inputs`` has each row's input symbol."""
    numbers = calibration.numbers
    symbols = len(calibration.log_prior)
    if len(numbers) == 1:
        for row in range(len(scores)):
            for symbol in range(symbols):
                scores[row, symbol] *= numbers[0]
    elif len(numbers) == 2 * KNOTS:
        _two_curves(scores, numbers[:KNOTS], numbers[KNOTS:], calibration.log_prior)
    else:
        factors = np.empty((FACTORS, symbols), np.float32)
        for row in range(len(scores)):
            fill_factors(scores[row], inputs[row], calibration, factors)
            for symbol in range(symbols):
                scores[row, symbol] = curves_at(scores[row, symbol], symbol, factors, numbers)


@kernel_step(fastmath=FAST_MATH)
def _two_curves(scores: Array, f: Array, g: Array, log_prior: Array) -> None:
    """logit = f(u) + g(u) x log prior."""
    for row in range(len(scores)):
        for symbol in range(len(log_prior)):
            knot, fraction = knot_below(scores[row, symbol])
            below = f[knot] + g[knot] * log_prior[symbol]
            above = f[knot + 1] + g[knot + 1] * log_prior[symbol]
            scores[row, symbol] = below + fraction * (above - below)
