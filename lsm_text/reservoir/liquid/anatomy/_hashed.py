"""Random synapses that are computed when needed, and so take no memory and miss no cache."""

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel, kernel_step


@kernel_step
def hashed_place(key: int, source: int, span: int) -> int:
    """A number below ``span``, by SplitMix64. It is part of the run format: never change it."""
    bits = np.uint64(key) + np.uint64(source) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits >> np.uint64(32)) * np.uint64(span) >> np.uint64(32))  # type: ignore[return-value]


@kernel
def hashed_places(key: int, sources: int, span: int, targets: int) -> Array:
    """Each source neuron's place among the targets, or -1 where it falls past their end."""
    places = np.empty(sources, np.int32)
    for source in range(sources):
        place = hashed_place(key, source, span)
        places[source] = place if place < targets else -1
    return places
