"""A second set of softmax weights that learn quickly and soon fade. They are never stored.

They catch what holds only for a page, such as who is speaking. With h the steps since the feature
last occurred,

    v <- exp(-h / 700) v - fast_rate (1 + visits)^-0.15 value x errors
"""

from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step
from lsm_text._base.simd import LANES, load, splat, store
from lsm_text.readout.online._table import Rule, WeightTable, fast_weights_at

_FADING_STEPS = 700.0  # longer remembers more of a scene, and more of the noise
_SLOWING_POWER = 0.15  # of a feature's visits, since a common one gets many steps on a page


@kernel_step
def unfaded_share(feature: Any, table: WeightTable) -> float:
    """Fading is put off until a feature next occurs, so that a step touches only active rows."""
    return np.exp(np.float32((feature.last_step - table.counters[0].steps) / _FADING_STEPS))


@kernel_step
def fast_weights_step(
    feature: Any, value: float, errors: Array, table: WeightTable, rule: Rule
) -> None:
    unfaded = splat(unfaded_share(feature, table))
    feature.last_step = table.counters[0].steps
    rate = splat(rule.fast_rate * (1 + feature.visits + feature.new_visits) ** -_SLOWING_POWER)
    weights = fast_weights_at(feature)
    for lane in range(0, feature.length, LANES):
        gradient = splat(value) * load(errors, lane)
        faded = unfaded * load(table.arena, weights + lane)
        store(table.arena, weights + lane, faded - rate * gradient)
