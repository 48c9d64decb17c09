"""The balanced wiring for numbers, with the settings in signals.toml.

Sparse spikes are too coarse to carry a number round a loop, but a count can. So a constant current
makes each neuron fire regularly, several times a frame, and a synapse's delay is about one frame.
The liquid is then a rate network whose units round their values to whole spikes.
"""

import numpy as np

from lsm_text.presets._signal import Signal
from lsm_text.presets._units import unit_weight
from lsm_text.presets.balanced._settings import BalancedConfig
from lsm_text.presets.balanced._wiring import random_network, size_of
from lsm_text.reservoir.liquid.anatomy._network import Network


def wire_signal(config: BalancedConfig, signal: Signal, rng: np.random.Generator) -> Network:
    size = size_of(config)
    code = signal.random_code(size, config.balanced.coverage, rng)
    # Neurons with little current are often silent, and bend the input as a tanh would.
    currents = config.neuron.background * rng.uniform(0, 2, size)
    stimulus = config.protocol.stimulus_weight * unit_weight(config) * code
    network = random_network(config, stimulus, rng)
    network.neurons["I_e"][:] = currents
    return network
