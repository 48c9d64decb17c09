"""A raster's bands: the neurons by named circuit, or else by their sign."""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.reservoir.liquid.anatomy._any import AnyNetwork
from lsm_text.reservoir.liquid.anatomy._groups import by_sign

NO_BAND = -1
_SIGNS = "excitatory", "inhibitory"
_MOST_BANDS = 12  # whose names can be read
_MARGIN = 0.008  # of the whole height, which keeps the dots off a band's edges
_SIZE_POWER = 0.15  # of a band's neurons, for its height; small circuits need room too


class Bands(NamedTuple):
    names: list[str]  # from the bottom up
    of_neurons: Array  # each neuron's band
    edges: Array  # between the bands, from 0 to 1

    def heights(self, neurons: Array) -> Array:
        """From 0 to 1, for neurons that each band spreads evenly, in the given order."""
        heights = np.zeros(len(neurons))
        for band in range(len(self.names)):
            members = np.flatnonzero(self.of_neurons[neurons] == band)
            low, high = self.edges[band : band + 2]
            heights[members] = np.linspace(low + _MARGIN, high - _MARGIN, len(members) + 2)[1:-1]
        return heights


def circuits_of(network: AnyNetwork) -> dict[str, Array]:
    """The groups other than the two signs; or those two, if there are none or too many."""
    groups = network.groups
    # A part of a circuit, whose name begins with the circuit's, goes with the whole.
    parts = [name for name in groups if " " in name and name.partition(" ")[0] in groups]
    circuits = {name: groups[name] for name in groups if name not in (*_SIGNS, *parts)}
    if not 0 < len(circuits) <= _MOST_BANDS:
        circuits = {
            name: np.flatnonzero(mask) for name, mask in by_sign(network.excitatory).items()
        }
    return {name: members for name, members in circuits.items() if len(members)}


def bands_of(network: AnyNetwork, groups: dict[str, Array] | None = None) -> Bands:
    """A neuron in several groups goes with the smallest. One in none of the given has no band."""
    has_others = groups is None
    groups = circuits_of(network) if groups is None else groups
    names = [*groups, "other"]
    of_neurons = np.full(network.size, len(groups), np.int16)
    for name in sorted(groups, key=lambda name: -len(groups[name])):
        of_neurons[groups[name]] = names.index(name)
    sizes = np.bincount(of_neurons, minlength=len(names))
    if not has_others:
        sizes[-1] = 0
    kept = np.flatnonzero(sizes)
    edges = np.cumsum([0, *sizes[kept] ** _SIZE_POWER])
    renumbered = np.where(sizes > 0, np.cumsum(sizes > 0) - 1, NO_BAND).astype(np.int16)
    return Bands([names[band] for band in kept], renumbered[of_neurons], edges / edges[-1])
