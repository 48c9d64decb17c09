"""A latch works only as it was built, so an alteration leaves its parts as they are."""

import numpy as np

from lsm_text.presets._preset import Held
from lsm_text.presets.automata._latches import GROUP
from lsm_text.reservoir.liquid.anatomy._groups import mask_of
from lsm_text.reservoir.liquid.anatomy._network import Network


def held_by_latches(network: Network) -> Held:
    """Their cells, the weights of their loops and gates, and their input."""
    cells = mask_of(network.groups, GROUP)
    synapses = cells[network.targets] | mask_of(network.synapse_groups, "gate")
    return Held(cells, synapses, np.zeros_like(synapses), cells[network.stimulus.indices])
