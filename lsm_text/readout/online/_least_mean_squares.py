"""Ridge's online rule: normalised least mean squares, with smaller steps for commoner features.

It is recursive least squares with only the diagonal of XᵀX + βI. For the feature i with value x_i,

    k_i = rate / (visits_i + β),    w_i <- w_i - k_i x_i errors / (1 + Σ_j k_j x_j²)
"""

from typing import Any

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step
from lsm_text._base.simd import LANES, load, splat, store
from lsm_text.readout.online._table import Example, Rule, WeightTable, all_visits, count_visit


@kernel_step
def _step_size(feature: Any, rule: Rule) -> float:
    return rule.rate / (all_visits(feature) + rule.beta)


@kernel_step
def normaliser_of(example: Example, table: WeightTable, rule: Rule) -> float:
    """1 + Σ_j k_j x_j², which keeps all the steps together from overshooting."""
    total = 1.0
    for entry, number in enumerate(example.features):
        total += _step_size(table.features[number], rule) * example.values[entry] ** 2
    return total


@kernel_step
def least_mean_squares_step(
    feature: Any, value: float, errors: Array, normaliser: float, table: WeightTable, rule: Rule
) -> None:
    step_size = splat(_step_size(feature, rule) / normaliser)
    count_visit(feature, value)
    for lane in range(0, feature.length, LANES):
        gradient = splat(value) * load(errors, lane)
        place = feature.address + lane
        store(table.arena, place, load(table.arena, place) - step_size * gradient)
