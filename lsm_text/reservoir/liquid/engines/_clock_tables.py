"""A network laid out for the clock kernel.

Two changes of variable leave a neuron's step with one product for each of its three numbers. A
voltage is measured from where the constant current would settle it, in units of the way from there
to threshold. A synaptic current is kept as the voltage that it will add in the next step.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned, offsets
from lsm_text.reservoir.liquid._dynamics import Dynamics, current_to_voltage
from lsm_text.reservoir.liquid._full import FullNetwork

TILE = 64  # neurons whose threshold crossings fill one word


class Neurons(NamedTuple):
    # Tiles with the same time constants share one row of constants, which then stays in the cache.
    constants: Array  # rows of 4 x TILE: the decays of the voltage and both currents, and threshold
    rows: Array  # where each tile's begins
    resets: Array
    refractory: Array  # steps
    longest_refractory: int
    start: Array  # voltages
    two_currents: Array  # for each tile; where both kinds decay alike, they share the first


class Synapses(NamedTuple):
    delays: Array  # the distinct ones, in steps
    starts: Array  # [source, d] is where that source's synapses with the d-th delay begin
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
    own = network.neurons
    settled = own["E_L"] + own["I_e"] * own["tau_m"] / own["C_m"]
    unit = np.where(own["V_th"] == settled, 1, np.abs(own["V_th"] - settled))
    levels = {name: (own[name] - settled) / unit for name in ("V_th", "V_reset", "V_m")}
    neurons = _neurons(network, levels, step)
    gains = [
        np.vectorize(current_to_voltage)(step, own["C_m"], own["tau_m"], own[name]) / unit
        for name in ("tau_syn_ex", "tau_syn_in")
    ]

    def onto(targets: Array, weights: Array) -> tuple[Array, Array]:
        places = targets + TILE * len(neurons.rows) * (
            neurons.two_currents[targets // TILE] & (weights < 0)
        )
        gain = np.where(weights < 0, gains[1][targets], gains[0][targets])
        return places.astype(np.uint32), weights * gain

    delays, which = np.unique(np.round(network.delays / step).astype(np.int64), return_inverse=True)
    groups = network.sources * (len(delays) + 1) + which
    order = np.argsort(groups, kind="stable")
    starts = offsets(np.bincount(groups, minlength=network.size * (len(delays) + 1)))[:-1]
    plasticity = np.zeros((0, 3))
    if network.plasticity is not None:
        plasticity = np.column_stack(list(network.plasticity.values()))[order] / (1, step, step)
    stimulus = network.stimulus
    return (
        neurons,
        Synapses(
            delays,
            starts.astype(np.uint32).reshape(network.size, len(delays) + 1),
            *onto(network.targets[order], network.weights[order]),
            plasticity,
        ),
        Stimulus(
            stimulus.indptr.astype(np.uint64),
            *onto(stimulus.indices, stimulus.data),
            dynamics.emits(),
        ),
    )


def _neurons(network: FullNetwork, levels: dict[str, Array], step: float) -> Neurons:
    own = network.neurons
    decays = [np.exp(-step / own[name]) for name in ("tau_m", "tau_syn_ex", "tau_syn_in")]
    parts = [*(_tiled(decay, 0) for decay in decays), _tiled(levels["V_th"], np.inf)]
    tiles = np.hstack([part.reshape(-1, TILE) for part in parts])
    seen: dict[bytes, int] = {}
    rows = [seen.setdefault(tile.tobytes(), len(seen)) for tile in tiles]
    refractory = np.round(own["t_ref"] / step).astype(np.int32)
    return Neurons(
        constants=_tiled(np.frombuffer(b"".join(seen)), 0),
        rows=np.array(rows) * tiles.shape[1],
        resets=levels["V_reset"],
        refractory=refractory,
        longest_refractory=int(refractory.max()),
        start=levels["V_m"],
        two_currents=(parts[1] != parts[2]).reshape(-1, TILE).any(axis=1),
    )


def _tiled(values: Array, padding: float) -> Array:
    whole = aligned(-(-len(values) // TILE) * TILE, padding, np.float64)
    whole[: len(values)] = values
    return whole
