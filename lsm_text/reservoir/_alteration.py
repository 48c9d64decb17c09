"""A trained model's reservoir with another network, other neurons or noise."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lsm_text._base.errors import require, warn
from lsm_text.config._conditions import Situation
from lsm_text.config._declarations import inert_settings, warn_of_inert
from lsm_text.config._layering import flattened, full_keys
from lsm_text.config._schema import Config
from lsm_text.reservoir._blueprint import Blueprint
from lsm_text.reservoir.esn._update import Matrices
from lsm_text.reservoir.liquid.anatomy._full import FullNetwork, configured_neurons
from lsm_text.reservoir.liquid.anatomy._network import Network

_TIMING = {"protocol.tau_stim", "protocol.tau_quiet"}
_WHILE_RUNNING = _TIMING | {
    "protocol.tau_window",
    "protocol.stimulus_rate",
    "protocol.noise_rate",
    "protocol.noise_weight",
    "esn.leak_rate",
    "engine",
    "seed",
}
_OF_WEIGHTS = {"protocol.stimulus_weight", "network.psc", "network.inhibition", "network.recurrent"}
_SCALED = ("C_m", "tau_m", "tau_syn_ex", "tau_syn_in")  # the others are shifted


def altered_blueprint(
    blueprint: Blueprint, network: Network | None, settings: Mapping[str, Any], alphabet: str
) -> Blueprint:
    """The ``settings`` apply on top of the ``network``, or else of the blueprint's own."""
    old = blueprint.config
    given = full_keys(settings, old)
    new = old.changed(given)
    before = dict(flattened(old.model_dump()))
    changed = {key for key, value in flattened(new.model_dump()) if value != before[key]}
    anatomy = blueprint.anatomy
    is_liquid = not isinstance(anatomy, Matrices)
    reshaping = {key for key in changed if key.startswith("neuron.") or key in _OF_WEIGHTS}
    _check_changes(changed, reshaping if is_liquid else set(), new, alphabet)
    if network is None and not (reshaping and is_liquid):
        return Blueprint(new, anatomy)
    require(is_liquid, "network= is a liquid, and this model is an ESN")
    assert not isinstance(anatomy, Matrices)
    full = anatomy.in_full(old) if network is None else _of_the_same_size(network, anatomy.size)
    full = replace(full, pool_read=anatomy.readable_pools())
    if reshaping:
        full = _with_weights(_with_neurons(full, old, new), old, new)
    full.check(new.protocol.step, len(alphabet) + 1)
    return Blueprint(new, full)


def _check_changes(changed: set[str], reshaping: set[str], config: Config, alphabet: str) -> None:
    others = sorted(key for key in changed - reshaping if not key.startswith("limits."))
    # What the readout's settings depend on does not matter here, since they are all refused.
    of_reservoir = [key for key in others if not key.startswith("readout.")]
    inert = inert_settings(of_reservoir, Situation(config, alphabet=alphabet))
    fixed = [key for key in others if key not in _WHILE_RUNNING and key not in inert]
    require(
        not fixed,
        f"{', '.join(fixed)} cannot change under a trained readout; train again with it, or "
        "change the arrays of model.network in Python",
    )
    warn_of_inert(inert)
    if "seed" in changed and not config.protocol.noise_rate:
        warn("seed has no effect here: under a trained readout it applies only to noise")
    if changed & _TIMING and config.reservoir == "liquid":
        warn("the network stays as it is, so its delays do not follow the new timing")


def _of_the_same_size(network: Network, size: int) -> FullNetwork:
    kind = type(network).__name__
    require(isinstance(network, Network), f"network= must be an lsm_text.Network, not {kind}")
    require(
        len(network.excitatory) == size,
        f"the network has {len(network.excitatory):,} neurons, and the readout was trained on "
        f"{size:,}; silence neurons instead of removing them, or train again with network=",
    )
    return FullNetwork.of(network)


def _with_neurons(network: FullNetwork, old: Config, new: Config) -> FullNetwork:
    """Each neuron's value moves as the setting does, so that their differences stay."""
    before = configured_neurons(old)
    after = configured_neurons(new)
    neurons = dict(network.neurons)
    for name in before:
        if name in _SCALED:
            neurons[name] = neurons[name] * (after[name] / before[name])
        else:
            neurons[name] = neurons[name] + (after[name] - before[name])
    neurons["V_m"] = neurons["V_m"] + (after["E_L"] - before["E_L"])
    steps = np.maximum(np.round(neurons["t_ref"] / new.protocol.step), 0)
    neurons["t_ref"] = steps * new.protocol.step
    return replace(network, neurons=neurons)


def _factor(name: str, before: float, after: float) -> float:
    if before == after:
        return 1.0
    require(before, f"{name} was 0 in training, so there are no weights to scale")
    return after / before


def _with_weights(network: FullNetwork, old: Config, new: Config) -> FullNetwork:
    """Weights are scaled as their settings are. A relay's is not one of ``network.psc``."""
    require(old.network.recurrent or not new.network.recurrent, "there are no synapses to restore")
    psc = _factor("network.psc", old.network.psc, new.network.psc)
    inhibition = _factor("network.inhibition", old.network.inhibition, new.network.inhibition)
    factors = np.where(network.weights < 0, psc * inhibition, psc)
    factors[network.synapse_groups.get("relay", [])] = 1
    if old.network.recurrent and not new.network.recurrent:
        factors[:] = 0
    inputs = _factor("stimulus_weight", old.protocol.stimulus_weight, new.protocol.stimulus_weight)
    return replace(network, weights=factors * network.weights, stimulus=inputs * network.stimulus)
