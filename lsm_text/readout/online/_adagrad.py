"""Softmax's online rule: AdaGrad, which goes on from where training left off.

    g = value x errors,    G <- G + g²,    w <- w - rate g / √(G₀ + G)

G₀ stands for training's own sum of squared gradients. Storing that would double a model's size,
so it is estimated from the feature's visits in training and the variance of each prediction:

    G₀ = 0.5 + 3 visits^1.15 (p (1 - p) + 0.002)
"""

from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step
from lsm_text._base.simd import LANES, load, splat, sqrt, store
from lsm_text.readout.online._table import Rule, WeightTable, count_visit, squares_at

# The numbers of G₀. Higher values hold on to the training longer, and learn new text more slowly.
_FIRST_SQUARES = 0.5
_SQUARES_A_VISIT = 3.0
_VISITS_POWER = 1.15
_LEAST_VARIANCE = 0.002


@kernel_step
def squares_a_visit(probability: float) -> float:
    """What one visit in training is likely to have added to a weight's squared gradients."""
    return _SQUARES_A_VISIT * (probability * (1 - probability) + _LEAST_VARIANCE)


@kernel_step
def adagrad_step(
    feature: Any, value: float, errors: Array, visit_squares: Array, table: WeightTable, rule: Rule
) -> None:
    arena = table.arena
    count_visit(feature, value)
    visits = splat(feature.visits ** np.float32(_VISITS_POWER))
    weights = feature.address
    squares = squares_at(feature)
    for lane in range(0, feature.length, LANES):
        gradient = splat(value) * load(errors, lane)
        square = load(arena, squares + lane) + gradient * gradient
        store(arena, squares + lane, square)
        from_training = splat(_FIRST_SQUARES) + visits * load(visit_squares, lane)
        step = splat(rule.rate) * gradient / sqrt(from_training + square)
        store(arena, weights + lane, load(arena, weights + lane) - step)
