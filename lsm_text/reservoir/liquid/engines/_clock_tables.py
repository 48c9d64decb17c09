"""A network laid out for the clock kernel.

Two changes of variable leave a neuron's step with one product for each of its three numbers.
A voltage is measured from where the constant current would settle it, and a synaptic current is
kept as the mV that it will add in the next step.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned, offsets
from lsm_text.reservoir.liquid._dynamics import Dynamics, current_to_voltage
from lsm_text.reservoir.liquid._full import FullNetwork

TILE = 64  # neurons whose threshold crossings fill one word


class Neurons(NamedTuple):
    # Tiles with the same time constants share one row of decays, which then stays in the cache.
    decays: Array  # rows of 3 x TILE: the voltages', the excitatory and the inhibitory currents'
    decay_rows: Array  # where each tile's row begins
    thresholds: Array  # infinite in the last tile's padding
    resets: Array
    refractory: Array  # steps
    longest_refractory: int
    start: Array  # voltages
    two_currents: bool  # false where both kinds decay alike, and so can share one


class Synapses(NamedTuple):
    delays: Array  # the distinct ones, in steps
    starts: Array  # [d, source] is where that source's synapses with the d-th delay begin
    targets: Array  # places among the currents
    weights: Array
    plasticity: Array  # a row of (U, tau_rec, tau_fac) a synapse, in steps; no rows if static


class Stimulus(NamedTuple):
    starts: Array  # by symbol
    targets: Array
    weights: Array
    emits: Array  # for each step of a character, whether an input spike sets out


def tables(
    network: FullNetwork, dynamics: Dynamics, step: float
) -> tuple[Neurons, Synapses, Stimulus]:
    neurons, own = _neurons(network, step), network.neurons
    gains = [
        np.vectorize(current_to_voltage)(step, own["C_m"], own["tau_m"], own[name])
        for name in ("tau_syn_ex", "tau_syn_in")
    ]

    def onto(targets: Array, weights: Array) -> tuple[Array, Array]:
        places = targets + len(neurons.thresholds) * (neurons.two_currents & (weights < 0))
        gain = np.where(weights < 0, gains[1][targets], gains[0][targets])
        return places.astype(np.uint32), weights * gain

    delays, which = np.unique(np.round(network.delays / step).astype(np.int64), return_inverse=True)
    groups = which * (network.size + 1) + network.sources
    order = np.argsort(groups, kind="stable")
    starts = offsets(np.bincount(groups, minlength=len(delays) * (network.size + 1)))[:-1]
    plasticity = np.zeros((0, 3))
    if network.plasticity is not None:
        plasticity = np.column_stack(list(network.plasticity.values()))[order] / (1, step, step)
    stimulus = network.stimulus
    return (
        neurons,
        Synapses(
            delays,
            starts.astype(np.uint32).reshape(len(delays), network.size + 1),
            *onto(network.targets[order], network.weights[order]),
            plasticity,
        ),
        Stimulus(
            stimulus.indptr.astype(np.uint64),
            *onto(stimulus.indices, stimulus.data),
            dynamics.emits(),
        ),
    )


def _neurons(network: FullNetwork, step: float) -> Neurons:
    own = network.neurons
    settled = own["E_L"] + own["I_e"] * own["tau_m"] / own["C_m"]
    taus = ("tau_m", "tau_syn_ex", "tau_syn_in")
    decays = np.hstack([_tiled(np.exp(-step / own[name]), 0).reshape(-1, TILE) for name in taus])
    seen: dict[bytes, int] = {}
    rows = [seen.setdefault(row.tobytes(), len(seen)) for row in decays]
    refractory = np.round(own["t_ref"] / step).astype(np.int64)
    return Neurons(
        decays=_tiled(np.frombuffer(b"".join(seen)), 0),
        decay_rows=np.array(rows) * 3 * TILE,
        thresholds=_tiled(own["V_th"] - settled, np.inf),
        resets=own["V_reset"] - settled,
        refractory=refractory,
        longest_refractory=int(refractory.max()),
        start=own["V_m"] - settled,
        two_currents=bool((own["tau_syn_ex"] != own["tau_syn_in"]).any()),
    )


def _tiled(values: Array, padding: float) -> Array:
    whole = aligned(-(-len(values) // TILE) * TILE, padding, np.float64)
    whole[: len(values)] = values
    return whole
