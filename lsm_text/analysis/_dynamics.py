"""What drives a liquid while it reads, and what it makes of a disturbance."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lsm_text._base.arrays import Array
from lsm_text.analysis._activity import activity
from lsm_text.reservoir.liquid._inputs import Drive, sent_spikes
from lsm_text.reservoir.liquid._recording import Recording
from lsm_text.reservoir.liquid._simulation import Simulation
from lsm_text.reservoir.liquid.anatomy._any import (
    has_other_neurons,
    in_full,
    input_lines,
    outgoing_charges,
)

_PROBE_CHARS = 500
_SETTLING_CHARS = 10
_FOLLOWED_CHARS = 20
_TRIALS = 20
_MOST_NEURONS = 100_000  # for one more spike, which needs the network written out in full


def activity_and_charge(liquid: Simulation, symbols: Array) -> dict[str, Any]:
    symbols = symbols[:_PROBE_CHARS]
    liquid.reset()
    spikes = liquid.record(symbols)
    settling = _SETTLING_CHARS * spikes.duration / len(symbols)
    return {
        "activity": activity(spikes, after_ms=settling),
        "charge": _charge(liquid, spikes, symbols),
    }


def _charge(liquid: Simulation, spikes: Recording, symbols: Array) -> dict[str, float] | None:
    """A spike brings its weight times the time constant of its current. Noise counts as input.

    None where a weight does not tell the charge: for other neurons, and synapses that change.
    """
    network = liquid.network
    if has_other_neurons(network) or network.plasticity:
        return None
    protocol = liquid.protocol
    exciting_tau = network.neurons["tau_syn_ex"]
    inhibiting_tau = network.neurons["tau_syn_in"]
    onto_lines, weights = input_lines(network)
    by_line = weights.maximum(0) @ exciting_tau - weights.minimum(0) @ inhibiting_tau
    stimulus = (onto_lines @ by_line)[symbols].sum() * len(protocol.pulses)
    noise_tau = exciting_tau if protocol.noise_weight > 0 else inhibiting_tau
    noise_spikes = protocol.noise_mean * protocol.period * len(symbols)
    noise = noise_spikes * abs(protocol.noise_weight) * noise_tau.sum()
    exciting, inhibiting = outgoing_charges(network)
    charges = {
        "input": stimulus + noise,
        "excitatory": exciting[spikes.neurons].sum(),
        "inhibitory": inhibiting[spikes.neurons].sum(),
    }
    total = sum(charges.values())
    return {name: float(charge / total) for name, charge in charges.items()} if total else None


def one_more_spike(liquid: Simulation, symbols: Array, engine: str) -> list[float] | None:
    """For each character from the disturbed one on, how many spikes differ on average.

    In each trial the targets of a random excitatory neuron get one more spike from it, at a random
    step. It comes through an input channel of its own, so any engine can send it.
    """
    if liquid.network.size > _MOST_NEURONS or not liquid.network.excitatory.any():
        return None
    rng = np.random.default_rng(0)
    network = in_full(liquid.network)
    rows = []
    for neuron in rng.choice(np.flatnonzero(network.excitatory), _TRIALS):
        own = network.sources == neuron
        rows.append(np.bincount(network.targets[own], network.weights[own], network.size))
    stimulus = sparse.vstack([network.stimulus, sparse.csr_array(np.array(rows))])
    protocol = liquid.protocol
    twin = Simulation(replace(network, stimulus=stimulus), protocol, liquid.read_neurons, engine)
    text = symbols[: _SETTLING_CHARS + _FOLLOWED_CHARS]
    usual = twin.simulate(text)
    differing = np.zeros(len(text))
    for trial in range(_TRIALS):
        step = _SETTLING_CHARS * protocol.period + rng.integers(protocol.period)
        extra = sent_spikes(np.array([step]), np.array([network.stimulus.shape[0] + trial]), 1.0)
        twin.reset()
        steps = usual.differing_steps(twin.simulate(Drive(protocol, text, extra)))
        differing += np.bincount((steps - 1) // protocol.period, minlength=len(text))
    return (differing[_SETTLING_CHARS:] / _TRIALS).tolist()
