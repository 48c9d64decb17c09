"""Setting each neuron's constant current so that it fires at its own rate on the training text.

This sees the characters and never what should be predicted of them. Afterwards the liquid is fixed.
"""

from copy import copy

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.config._schema import Config
from lsm_text.reservoir.liquid._full import FullNetwork
from lsm_text.reservoir.liquid.engines._native import NativeEngine

_PASSES = 16
_SPIKES_A_PASS = 40  # that a typical neuron should fire, so that its rate can be told
_LONGEST_PASS, _STRETCHES = 6000, 8  # characters, and the places in the text that they come from
_HIGHEST = 0.95  # of the threshold, so that no neuron fires without input
_SHRINK, _GROW = 0.5, 1.15  # of a neuron's step, when its error changes sign and when it does not
_TOLERANCE = 2.0  # the factor by which the median neuron may miss its rate


def settle(
    network: FullNetwork,
    config: Config,
    symbols: Array,
    rates: Array,
    rng: np.random.Generator,
) -> FullNetwork:
    """The network with new ``I_e`` and ``V_m``. ``rates`` are spikes a character; NaN is no aim.

    Each pass moves a neuron's resting level one step up or down, towards its rate. The steps are
    measured in thresholds, and shrink whenever they turn round.
    """
    own, free = network.neurons, np.isfinite(rates)
    threshold = own["V_th"] - own["E_L"]
    to_current = threshold * own["C_m"] / own["tau_m"]
    levels = own["I_e"] / to_current
    steps, signs = 0.2 * np.maximum(1 - levels, 1), np.zeros(network.size)
    chars = int(min(_LONGEST_PASS, _SPIKES_A_PASS / np.median(rates[free])))

    def at(levels: Array) -> FullNetwork:
        changed = {"I_e": levels * to_current, "V_m": own["E_L"] + levels * threshold}
        moved = copy(network)
        object.__setattr__(moved, "neurons", {**own, **changed})
        return moved

    for _ in range(_PASSES):
        misses = np.where(free, np.log(rates / _rates(at(levels), config, symbols, chars, rng)), 0)
        steps *= np.where(misses * signs < 0, _SHRINK, _GROW)
        signs = np.sign(misses)
        levels = np.minimum(levels + steps * np.clip(2 * misses, -1, 1), _HIGHEST)
    miss = float(np.exp(np.median(np.abs(misses[free]))))
    too_slow = np.median(misses[free]) > 0
    require(
        miss <= _TOLERANCE,
        f"homeostasis cannot reach its rates: the median neuron fires {miss:.3g} times too "
        + (
            "seldom; lower cortex.rate, or raise protocol.stimulus_weight"
            if too_slow
            else "often; raise cortex.rate, or lower network.psc"
        ),
    )
    return at(levels)


def _rates(
    network: FullNetwork, config: Config, symbols: Array, chars: int, rng: np.random.Generator
) -> Array:
    """Spikes a character over a few stretches of the text, with half a spike against zeros."""
    length = min(len(symbols), -(-chars // _STRETCHES))
    firsts = rng.integers(0, len(symbols) - length + 1, _STRETCHES)
    played = np.concatenate([symbols[first : first + length] for first in firsts])
    limit = int(10 * config.limits.spikes_per_char * len(played))
    spikes = NativeEngine(network, config).simulate(played, limit)
    return (np.bincount(spikes.neurons, minlength=network.size) + 0.5) / len(played)
