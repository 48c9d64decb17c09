"""The column of Maass, Natschläger and Markram (2002): wiring by distance, and dynamic synapses.

Two neurons of a grid, d apart, are joined with the probability C exp(-(d / λ)²).
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.config._grid import nearest_on_grid
from lsm_text.presets._preset import Cost, Sample, Wiring
from lsm_text.presets._units import pool_constants, unit_weight
from lsm_text.presets.maass._settings import MaassConfig
from lsm_text.reservoir.liquid.anatomy._groups import by_sign
from lsm_text.reservoir.liquid.anatomy._network import Network

# By [source, target], excitatory first. Times are in ms.
_PROBABILITY = np.array([[0.3, 0.2], [0.4, 0.1]])
_PLASTICITY = {
    "U": np.array([[0.5, 0.05], [0.25, 0.32]]),
    "tau_rec": np.array([[1100.0, 125], [700, 144]]),
    "tau_fac": np.array([[50.0, 1200], [20, 60]]),
}
_ONTO_INHIBITORY = 2.0  # an excitatory synapse's weight there, over ``network.psc``
_SHORT_DELAY = 0.8  # of all but the synapses between excitatory neurons, which take network.delay
_INHIBITORY_REFRACTORY = 2.0


def _size(config: MaassConfig, sample: Sample) -> int:
    size = math.prod(config.maass.grid)
    require(
        config.network.neurons in ("auto", size),
        f"maass.grid sets this liquid's size, {size:,}; set the grid, and not network.neurons",
    )
    return size


def _pairs(config: MaassConfig, kinds: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    places = np.indices(config.maass.grid).reshape(3, -1).T
    found = []
    for source, place in enumerate(places):
        squares = ((places - place) ** 2).sum(axis=1)
        probabilities = _PROBABILITY[kinds[source], kinds] * np.exp(
            -squares / config.maass.reach**2
        )
        joined = (
            (rng.random(len(places)) < probabilities) & (squares > 0) & config.network.recurrent
        )
        found.append(np.flatnonzero(joined))
    return np.repeat(np.arange(len(places)), list(map(len, found))), np.concatenate(found)


def _varied(means: Array, rng: np.random.Generator) -> Array:
    """Normal with a σ of half the mean. What is not positive is drawn again, evenly."""
    values = rng.normal(means, means / 2)
    return np.where(values > 0, values, 2 * means * (1 - rng.random(len(means))))


def _wire(config: MaassConfig, sample: Sample, rng: np.random.Generator) -> Network:
    size = _size(config, sample)
    constants = pool_constants(config)
    neuron = config.neuron
    step = config.protocol.step
    excitatory = rng.permutation(size) < round(config.network.excitatory_share * size)
    kinds = (~excitatory).astype(int)
    sources, targets = _pairs(config, kinds, rng)
    kind = kinds[sources], kinds[targets]
    exciting = constants.excitatory_weight
    inhibiting = constants.inhibitory_weight
    means = np.array([[exciting, _ONTO_INHIBITORY * exciting], [inhibiting, inhibiting]])
    weights = means[kind] * rng.exponential(size=len(sources))  # a σ as large as the mean
    plasticity = {name: _varied(table[kind], rng) for name, table in _PLASTICITY.items()}
    plasticity["U"] = np.minimum(plasticity["U"], 1)
    shape = sample.channels, size
    reached = rng.random(shape) < config.maass.coverage
    strength = config.protocol.stimulus_weight * unit_weight(config)
    varying = {
        "t_ref": np.where(excitatory, neuron.t_ref, nearest_on_grid(_INHIBITORY_REFRACTORY, step)),
        "V_m": rng.uniform(neuron.v_reset, neuron.v_th, size),
    }
    network = Network(
        neurons=constants.neuron | varying,
        excitatory=excitatory,
        sources=sources,
        targets=targets,
        weights=weights if config.maass.dynamic else weights * plasticity["U"],
        delays=np.where(
            excitatory[sources] & excitatory[targets],
            config.network.delay,
            nearest_on_grid(_SHORT_DELAY, step),
        ),
        stimulus=np.where(reached, strength * rng.exponential(size=shape), 0),
        plasticity=plasticity if config.maass.dynamic else None,
    )
    return _label(network, config, sample)


def _label(network: Network, config: MaassConfig, sample: Sample) -> Network:
    kinds = {"E": network.excitatory, "I": ~network.excitatory}
    synapse_groups = by_sign(network.excitatory[network.sources])
    for source, target in product(kinds, kinds):
        joins = kinds[source][network.sources] & kinds[target][network.targets]
        synapse_groups[f"{source} to {target}"] = joins
    return replace(network, groups=by_sign(network.excitatory), synapse_groups=synapse_groups)


def _cost(config: MaassConfig, sample: Sample) -> Cost:
    synapses = min(_size(config, sample), 2 * config.maass.reach**3)
    stored = 48.0 * synapses + 12 * config.maass.coverage * sample.channels
    return Cost(stored, drawing=4 * stored + 30 * sample.channels)


WIRING = Wiring(_size, _wire, _cost, _label, wire_signal=_wire)
