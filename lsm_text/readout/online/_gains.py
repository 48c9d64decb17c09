"""A learned factor on the weights of all features that have occurred about equally often.

It tells how far a context that has been seen once or twice predicts in this text. A *level* holds
the features whose visits lie within one doubling. Each level has a gain on its slow weights and one
on its fast weights. They start at 1, learn by AdaGrad, and are never stored.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, kernel_step
from lsm_text._base.simd import LANES, load, splat, store
from lsm_text.readout.online._fast_weights import unfaded_share
from lsm_text.readout.online._table import Rule, WeightTable, all_visits, fast_weights_at

_LEVELS = 10  # the last takes every feature with about 500 visits or more
SLOW = 0
FAST = 1
_KINDS = 2


class Gains(NamedTuple):
    values: Array  # [level, SLOW or FAST]
    squares: Array  # likewise: the sums of their squared gradients
    gradients: Array  # flat, with a vector for each gain whose lanes add up to its gradient


def unit_gains() -> Gains:
    return Gains(
        values=np.ones((_LEVELS, _KINDS), np.float32),
        squares=np.ones((_LEVELS, _KINDS), np.float32),
        gradients=np.zeros(_LEVELS * _KINDS * LANES, np.float32),
    )


@kernel_step
def level_of(feature: Any) -> int:
    """0 for no visits, 1 for one or two, 2 for three to six, and so on."""
    _, exponent = math.frexp(1.5 + all_visits(feature))
    return min(exponent - 1, _LEVELS - 1)


@inlined
def _gradient_at(level: int, kind: int) -> int:
    return (level * _KINDS + kind) * LANES


@kernel_step
def add_gain_gradients(
    feature: Any, value: float, errors: Array, gains: Gains, table: WeightTable, rule: Rule
) -> None:
    """The errors times what the feature added to the scores. Call it before the feature learns."""
    level = level_of(feature)
    slow = _along_errors(feature.address, feature.length, value, errors, table.arena)
    place = _gradient_at(level, SLOW)
    store(gains.gradients, place, load(gains.gradients, place) + slow)
    if rule.fast_rate:
        fast = _along_errors(fast_weights_at(feature), feature.length, value, errors, table.arena)
        unfaded = splat(unfaded_share(feature, table))
        place = _gradient_at(level, FAST)
        store(gains.gradients, place, load(gains.gradients, place) + unfaded * fast)


@inlined
def _along_errors(row: int, length: int, value: float, errors: Array, arena: Array) -> Any:
    total = splat(0)
    for lane in range(0, length, LANES):
        total = total + splat(value) * load(errors, lane) * load(arena, row + lane)
    return total


@kernel_step
def gains_step(gains: Gains, rate: float) -> None:
    """G <- G + g² and gain <- gain - rate g / √G, after which the gradients are cleared."""
    for level in range(_LEVELS):
        for kind in range(_KINDS):
            first = _gradient_at(level, kind)
            gradient = np.float32(0)
            for lane in range(first, first + LANES):
                gradient += gains.gradients[lane]
            store(gains.gradients, first, splat(0))
            gains.squares[level, kind] += gradient * gradient
            gains.values[level, kind] -= rate * gradient / np.sqrt(gains.squares[level, kind])
