"""A trained model's network under other settings. Each part changes as training would change it.

Nothing is drawn or adapted again, since the readout knows the neurons as they are.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn
from lsm_text.blueprints._changes import changed_keys, check_changes
from lsm_text.config._conditions import OWN
from lsm_text.config._layering import full_keys
from lsm_text.config._schema import Config
from lsm_text.presets._preset import TIMING
from lsm_text.presets._registry import PRESETS, preset_of
from lsm_text.presets._timing import derived_by_preset, following_settings
from lsm_text.presets._units import (
    NEST_NAMES,
    configured_neuron,
    delays_on_grid,
    describing,
    factor_between,
    pool_constants,
)
from lsm_text.reservoir.liquid.anatomy._any import (
    AnyNetwork,
    has_other_neurons,
    in_full,
)
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.anatomy._neuron import TIME_CONSTANTS, median_neuron
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork

_OF_WEIGHTS = {"protocol.stimulus_weight", "network.psc", "network.inhibition", "network.recurrent"}
_SCALED = ("C_m", *TIME_CONSTANTS)  # the others are shifted


def with_settings(
    network: AnyNetwork, old: Config, settings: Mapping[str, Any], alphabet: str
) -> tuple[AnyNetwork, Config]:
    given = full_keys(settings, old)
    is_own = old.network.wiring == OWN
    if any(key.startswith("neuron.") for key in given):
        require(
            not has_other_neurons(network),
            "the neuron settings describe iaf_psc_exp; change model.network.neurons in Python",
        )
    # Before format 4, a run with a user's network stored its preset's neuron.
    if is_own and any(key.startswith(("neuron.", "protocol.noise")) for key in given):
        old = describing(old, in_full(network))
    following = following_settings(old, given)
    own = {key: given[key] for key in given if key in preset_of(old).alterable}
    following |= derived_by_preset(old, own)
    new = old.changed(following | given)
    changed = changed_keys(old, new)
    reshaping = {key for key in changed if key.startswith("neuron.") or key in _OF_WEIGHTS}
    check_changes(changed - reshaping - set(following) - set(own), new, alphabet)
    is_retimed = not changed.isdisjoint(TIMING)
    if is_retimed and is_own:
        warn("a network of your own stays as it is, so its weights and delays keep the old timing")
    if isinstance(network, PoolNetwork) and not reshaping:
        if "network.delay" in changed:
            network = replace(network, constants=pool_constants(new))
        return network, new
    if reshaping or is_retimed:
        network = _reshaped(replace(in_full(network)), old, new, changed)
    return network, new


def has_the_same_median_neuron(one: AnyNetwork, other: AnyNetwork) -> bool:
    if has_other_neurons(one) or has_other_neurons(other):
        return False
    medians = []
    for network in (one, other):
        neurons: Any = {name: network.neurons[name] for name in NEST_NAMES.values()}
        medians.append(median_neuron(neurons))
    return medians[0] == medians[1]


def _reshaped(network: Network, old: Config, new: Config, changed: set[str]) -> Network:
    """Changes the network in place."""
    # A user's network may be a changed copy of the preset's, and have its circuits.
    is_own = new.network.wiring == OWN
    held = PRESETS.get(new.preset if is_own else new.network.wiring, preset_of(new)).held(network)
    if any(key.startswith("neuron.") for key in changed):
        _move_neurons(network, ~held.neurons, old, new)
    _scale_weights(network, ~held.weights, old, new)
    if new.network.delay != old.network.delay:
        stretched = network.delays[~held.delays] * new.network.delay / old.network.delay
        network.delays[~held.delays] = delays_on_grid(stretched, new.protocol.step)
    weights = old.protocol.stimulus_weight, new.protocol.stimulus_weight
    network.stimulus.data[~held.stimulus] *= factor_between("stimulus_weight", *weights)
    preset_of(new).follow(network, old, new)
    if old.network.recurrent and not new.network.recurrent:
        network.weights[:] = 0
    return replace(network)


def _move_neurons(network: Network, moved: Array, old: Config, new: Config) -> None:
    """Each neuron's value moves as the setting does, so that their differences stay."""
    before = configured_neuron(old)
    after = configured_neuron(new)
    neurons = network.neurons
    for name in before:
        if name in _SCALED:
            neurons[name][moved] *= after[name] / before[name]
        else:
            neurons[name][moved] += after[name] - before[name]
    neurons["V_m"][moved] += after["E_L"] - before["E_L"]
    steps = np.maximum(np.round(neurons["t_ref"] / new.protocol.step), 0)
    neurons["t_ref"][:] = steps * new.protocol.step


def _scale_weights(network: Network, chosen: Array, old: Config, new: Config) -> None:
    """Those that ``network.psc`` speaks of."""
    require(old.network.recurrent or not new.network.recurrent, "there are no synapses to restore")
    psc = factor_between("network.psc", old.network.psc, new.network.psc)
    inhibition = factor_between(
        "network.inhibition", old.network.inhibition, new.network.inhibition
    )
    network.weights[chosen] *= np.where(network.weights[chosen] < 0, psc * inhibition, psc)
