"""The balanced wiring: like neurons, random synapses with two weights, and input that only excites.

Nothing here depends on what the text says. A character is only a number with its own random
neurons, and the liquid's memory is in its membranes and in the spikes that go round its loops.
"""

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.config._schema import Config
from lsm_text.presets._preset import Cost, Sample
from lsm_text.presets._units import configured_neuron, unit_weight
from lsm_text.presets.balanced._settings import BalancedConfig, StimulusSection
from lsm_text.reservoir.liquid.anatomy._groups import by_sign
from lsm_text.reservoir.liquid.anatomy._network import Network


def wire(config: BalancedConfig, sample: Sample, rng: np.random.Generator) -> Network:
    # The stimulus is drawn first, so that it stays the same whatever the synapses are.
    stimulus = random_stimulus(config, config.balanced, sample.channels, rng)
    return random_network(config, stimulus, rng)


def random_network(config: Config, stimulus: object, rng: np.random.Generator) -> Network:
    size = size_of(config)
    excitatory = np.arange(size) < round(config.network.excitatory_share * size)
    sources, targets = _synapses(config, excitatory, rng)
    exciting = config.network.psc * unit_weight(config)
    network = Network(
        neurons=configured_neuron(config),
        excitatory=excitatory,
        sources=sources,
        targets=targets,
        weights=exciting,
        delays=config.network.delay,
        stimulus=stimulus,
        groups=by_sign(excitatory),
        synapse_groups=by_sign(excitatory[sources]),
    )
    network.weights[~excitatory[sources]] *= -config.network.inhibition
    return network


def _synapses(config: Config, excitatory: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Every neuron hears as many random neurons of each kind, so none is out of balance."""
    size = len(excitatory)
    first_inhibitory = excitatory.sum()
    inputs = config.network.fan_out if config.network.recurrent else 0
    exciting_inputs = round(inputs * first_inhibitory / size)
    exciting = rng.integers(0, first_inhibitory, (size, exciting_inputs), np.int32)
    inhibiting = rng.integers(first_inhibitory, size, (size, inputs - exciting_inputs), np.int32)
    sources = np.hstack([exciting, inhibiting]).ravel()
    return sources, np.repeat(np.arange(size, dtype=np.int32), inputs)


def random_stimulus(
    config: Config, settings: StimulusSection, channels: int, rng: np.random.Generator
) -> object:
    """Each channel reaches its own random neurons, with log-normal weights."""
    from scipy import sparse

    size = size_of(config)
    reached = max(1, round(settings.coverage * size))
    neurons = np.concatenate([rng.choice(size, reached, replace=False) for _ in range(channels)])
    spread = settings.stimulus_spread
    relative_weights = rng.lognormal(-(spread**2) / 2, spread, len(neurons))  # their mean is 1
    weights = config.protocol.stimulus_weight * unit_weight(config) * relative_weights
    rows = np.repeat(np.arange(channels), reached)
    return sparse.csr_array((weights, (rows, neurons)), (channels, size))


def size_of(config: Config) -> int:
    neurons = config.network.neurons
    require(neurons != "auto", f"{config.network.wiring} needs a number for network.neurons")
    return int(neurons)


def cost_of(config: Config, settings: StimulusSection, sample: Sample) -> Cost:
    stored = 28.0 * config.network.fan_out + 12 * settings.coverage * sample.channels + 100
    return Cost(stored, drawing=4 * stored)
