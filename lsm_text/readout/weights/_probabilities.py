"""From logits to probabilities: p = exp(logit) / Σ exp(logits)."""

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined
from lsm_text._base.simd import LANES, load, splat, store

_LOWEST_LOGIT = -60  # below a row's largest, so that no symbol is impossible
LOWEST_TRAINING_LOGIT = -25.0  # likewise while learning, where a smaller gradient changes nothing
_SQUARINGS = 6  # exp(x) = exp(x / 2⁶) squared six times
_TAYLOR_ORDER = 7  # of exp(x / 2⁶); with six squarings that gives five digits


def _exponentials(logits: Array) -> Array:
    shifted = logits - logits.max(axis=1, keepdims=True)
    np.maximum(shifted, _LOWEST_LOGIT, out=shifted)
    return np.exp(shifted, out=shifted)


def normalise(logits: Array, dtype: type = np.float64) -> Array:
    """Each row's probabilities."""
    weights: Array = _exponentials(logits).astype(dtype, copy=False)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def surprises(logits: Array, targets: Array) -> Array:
    """-ln p(target), for each row."""
    weights = _exponentials(logits)
    probabilities = weights[np.arange(len(targets)), targets] / weights.sum(axis=1)
    return -np.log(probabilities)


def negative_log_likelihood(logits: Array, targets: Array) -> float:
    return float(surprises(logits, targets).sum(dtype=np.float64))


@inlined(fastmath=True)
def exponentiate(logits: Array) -> np.float32:
    """Replace whole vectors of logits with exp(logit - largest), and return their sum.

    It is for kernels, where a polynomial vectorises and a call to exp does not.
    """
    largest = logits[0]
    for column in range(len(logits)):
        largest = max(largest, logits[column])
    for column in range(len(logits)):
        logits[column] = max(logits[column] - largest, np.float32(LOWEST_TRAINING_LOGIT))
    for lane in range(0, len(logits), LANES):
        small = load(logits, lane) * splat(1 / 2**_SQUARINGS)
        power = splat(1)
        for order in range(_TAYLOR_ORDER, 0, -1):
            power = splat(1) + power * small * splat(1 / order)
        for _ in range(_SQUARINGS):
            power = power * power
        store(logits, lane, power)
    total = np.float32(0)
    for column in range(len(logits)):
        total += logits[column]
    return total
