"""The report's wiring: random synapses, and one stimulated neuron a character."""

from dataclasses import replace

import numpy as np

from lsm_text._base.errors import require
from lsm_text.config._schema import Config
from lsm_text.presets._preset import Cost, Sample, Wiring
from lsm_text.presets._units import pool_constants, unit_weight
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork, projections_of

_DEFAULT_NEURONS = 400


def _size(config: Config, sample: Sample) -> int:
    """The configured size; ``auto`` is the report's, or more if the alphabet needs it."""
    if config.network.neurons != "auto":
        return config.network.neurons
    return max(_DEFAULT_NEURONS, int(1.25 * sample.channels / config.network.excitatory_share))


def _wire(config: Config, sample: Sample, rng: np.random.Generator) -> PoolNetwork:
    """Symbol s stimulates the excitatory neuron s; the other neurons share the last pool."""
    size = _size(config, sample)
    symbols = sample.channels
    fan_out = config.network.fan_out
    excitatory = round(config.network.excitatory_share * size)
    require(
        symbols < excitatory,
        f"the paper wiring needs an excitatory neuron for each of {symbols:,} symbols and one "
        f"more, but has {excitatory:,}; raise network.neurons, or set it to auto",
    )
    require(fan_out < size, f"network.fan_out must be below network.neurons ({size})")
    sources = np.repeat(np.arange(size), fan_out)
    targets = np.concatenate([rng.choice(size - 1, fan_out, replace=False) for _ in range(size)])
    targets[targets >= sources] += 1  # no neuron is its own target
    if not config.network.recurrent:
        sources, targets = sources[:0], targets[:0]
    pool_starts = np.append(np.arange(symbols + 1), size)
    weight = config.protocol.stimulus_weight * unit_weight(config)
    network = PoolNetwork(
        pool_constants(config),
        pool_starts,
        np.append(np.ones(symbols, np.int64), excitatory - symbols),
        np.append(np.full(symbols, weight), 0.0),
        np.ones(symbols + 1, bool),
        np.arange(symbols + 1),
        np.arange(symbols),
        *projections_of(pool_starts, sources, targets),
    )
    return _label(network, config, sample)


def _label(network: PoolNetwork, config: Config, sample: Sample) -> PoolNetwork:
    stimulated = len(network.pool_sizes) - 1
    return replace(network, pool_circuits=("stimulated",) * stimulated + ("unstimulated",))


def _cost(config: Config, sample: Sample) -> Cost:
    fan_out = config.network.fan_out
    return Cost(4.0 * (sample.channels + 2 * fan_out), drawing=200.0 * fan_out, splits=True)


WIRING = Wiring(_size, _wire, _cost, _label, wire_signal=_wire)
