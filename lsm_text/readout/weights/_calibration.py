"""Scores to logits, with a few numbers that _calibrating.py fits on validation text.

A softmax readout gets one number, the inverse temperature. Ridge scores are not logits, so they
get two curves f and g, the same for every symbol:

    logit = f(u) + g(u) * log(the symbol's frequency),    u = sign(score) * sqrt(|score|)

Both are piecewise linear over ``KNOTS`` evenly spaced values of u. g lets a score near zero,
which says little, fall back on how common the symbol is.
"""

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, unmanaged_kernel

# The knots are part of the run format. They span scores from -0.1 to 1.44.
KNOTS = 20
LOWEST_KNOT = -0.32
KNOT_SPACING = 0.08
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


@inlined(fastmath=FAST_MATH)
def knot_below(score: float) -> tuple[np.int32, np.float32]:
    """The knot below a score, and the fraction of the way on to the next."""
    root = np.sqrt(abs(score))
    signed_root = root if score > 0 else -root
    position = (signed_root - np.float32(LOWEST_KNOT)) * np.float32(1 / KNOT_SPACING)
    position = min(position, np.float32(KNOTS - 1.001)) if position > 0 else np.float32(0)
    knot = np.int32(position)
    return knot, position - np.float32(knot)


@unmanaged_kernel(fastmath=FAST_MATH)
def logits_of(scores: Array, calibration: Array, log_prior: Array) -> None:
    """Turn rows of scores into logits, in place. ``calibration`` is one number, or f and then g."""
    if len(calibration) == 1:
        inverse_temperature = calibration[0]
        for row in range(len(scores)):
            for symbol in range(len(log_prior)):
                scores[row, symbol] *= inverse_temperature
        return
    f = calibration[:KNOTS]
    g = calibration[KNOTS:]
    for row in range(len(scores)):
        for symbol in range(len(log_prior)):
            knot, fraction = knot_below(scores[row, symbol])
            below = f[knot] + g[knot] * log_prior[symbol]
            above = f[knot + 1] + g[knot + 1] * log_prior[symbol]
            scores[row, symbol] = below + fraction * (above - below)
