"""What ``Model.altered`` must leave of pooled."""

import numpy as np

from lsm_text.presets._preset import Held
from lsm_text.presets.automata._held import held_by_latches
from lsm_text.reservoir.liquid.anatomy._groups import mask_of
from lsm_text.reservoir.liquid.anatomy._network import Network


def held(network: Network) -> Held:
    """The latches, and the input of the anchors, which has a weight of its own."""
    latches = held_by_latches(network)
    stimulus = network.stimulus
    onto_anchors = mask_of(network.groups, "anchor")[stimulus.indices]
    # The anchors that start the line clock and the stanza counter are in those circuits' groups.
    as_strong = np.isin(stimulus.data, stimulus.data[onto_anchors])
    anchoring = onto_anchors if as_strong.all() else as_strong
    return latches._replace(stimulus=latches.stimulus | anchoring)
