"""Setting each neuron's constant current so that it fires at its own rate on a sample of input.

This sees the input and never what should be predicted of it. Afterwards the liquid is fixed.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.engines._native import NativeEngine

_PASSES = 14  # more bring the rates closer, and lengthen every training
_SPIKES_A_PASS = 40  # that a typical neuron should fire, so that its rate can be told
_PASS_CHARS = 400, 6000  # the fewest and the most
_TEXT_STRETCHES = 8  # places in the text that a pass comes from
_SIGNAL_STRETCHES = 40
_STRETCH_FRAMES = 50
_FIRST_STEP = 0.12  # of the way to threshold
_HIGHEST = 0.95  # of the threshold, so that no neuron fires without input
_SHRINK = 0.5  # of a neuron's step, when its error changes sign
_GROW = 1.15  # and when it does not
_TOLERANCE = 2.0  # the factor by which the median neuron may miss its rate


def levelled(network: Network, levels: Array) -> Network:
    """With currents that hold each neuron at its level: 0 is ``E_L``, and 1 is the threshold."""
    neurons = network.neurons
    lift = levels * (neurons["V_th"] - neurons["E_L"])
    changed = {"I_e": lift * neurons["C_m"] / neurons["tau_m"], "V_m": neurons["E_L"] + lift}
    moved = copy(network)  # which spares checking every synapse again
    vars(moved)["neurons"] = {**neurons, **changed}
    return moved


class Practice(NamedTuple):
    """What homeostasis plays to a liquid, and what it does if it misses its rates."""

    next_pass: Callable[[float], list[Drive]]  # stretches of input, from the median rate wanted
    complain: Callable[[str], None]

    @classmethod
    def on_text(cls, text: Drive, rng: np.random.Generator) -> "Practice":
        """One part of a text is much like another, so each pass draws a few new stretches."""

        def next_pass(rate: float) -> list[Drive]:
            chars = int(np.clip(_SPIKES_A_PASS / rate, *_PASS_CHARS))
            length = min(len(text), -(-chars // _TEXT_STRETCHES))
            firsts = rng.integers(0, len(text) - length + 1, _TEXT_STRETCHES)
            return [text[first : first + length] for first in firsts]

        is_too_short_to_tell = len(text) < _PASS_CHARS[0]
        return cls(next_pass, warn if is_too_short_to_tell else partial(require, False))

    @classmethod
    def on_signal(cls, signal: Drive) -> "Practice":
        """A signal may be calm for long and then burst, so all passes play the same stretches.

        Such a signal may also be too rare for the rates, and the liquid is still of use then.
        """
        stretches = [signal]
        if len(signal) > _SIGNAL_STRETCHES * _STRETCH_FRAMES:
            firsts = np.linspace(0, len(signal) - _STRETCH_FRAMES, _SIGNAL_STRETCHES).astype(int)
            stretches = [signal[first : first + _STRETCH_FRAMES] for first in firsts]
        return cls(lambda rate: stretches, warn)


def settle(network: Network, practice: Practice, rates: Array, levels: Array) -> Array:
    """The levels that give the ``rates``, in spikes a frame. A neuron with NaN keeps its level.

    Each pass moves a neuron's level one step towards its rate. A step shrinks when it turns round.
    """
    free = np.isfinite(rates)
    steps = _FIRST_STEP * np.maximum(1 - levels, 1)
    signs = np.zeros(network.size)
    for _ in range(_PASSES):
        found = _rates(levelled(network, levels), practice.next_pass(np.median(rates[free])))
        misses = np.where(free, np.log(rates / found), 0)
        steps *= np.where(misses * signs < 0, _SHRINK, _GROW)
        signs = np.sign(misses)
        levels = np.minimum(levels + steps * np.clip(2 * misses, -1, 1), _HIGHEST)
    miss = float(np.exp(np.median(np.abs(misses[free]))))
    if np.median(misses[free]) > 0:
        fault = "seldom; lower cortex.rate, or raise protocol.stimulus_weight"
    else:
        fault = "often; raise cortex.rate, or lower network.psc"
    if miss > _TOLERANCE:
        practice.complain(
            f"homeostasis cannot reach its rates: the median neuron fires {miss:.3g} times too "
            f"{fault}"
        )
    return levels


def _rates(network: Network, stretches: list[Drive]) -> Array:
    """Spikes a frame, with half a spike against zeros."""
    protocol = stretches[0].protocol
    frames = sum(map(len, stretches))
    limit = int(10 * protocol.spike_limit * frames)
    engine = NativeEngine(network, protocol)
    counts = np.zeros(network.size)
    for stretch in stretches:
        counts += np.bincount(engine.simulate(stretch, limit).neurons, minlength=network.size)
        if counts.sum() > limit:
            break
    return (counts + 0.5) / frames
