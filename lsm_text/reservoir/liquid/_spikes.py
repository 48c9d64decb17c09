"""An engine's spikes, and their counting into states."""

from dataclasses import dataclass

import numba
import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel

_SHORT_ROW, _DIGIT_BITS = 128, 9


@dataclass(frozen=True)
class Spikes:
    """Spikes in order of time. Step n ends n steps after the call that returned them began."""

    steps: Array  # int64
    neurons: Array  # int32

    def __len__(self) -> int:
        return len(self.steps)

    def keys(self) -> Array:
        """One sorted number for each (step, neuron) pair."""
        return np.sort(self.steps << 28 | self.neurons)


@kernel
def count_spikes(
    steps: Array, neurons: Array, read: Array, chars: int, bins: Array
) -> tuple[Array, Array]:
    """Each character's spikes as sorted features: bin x the network's size + neuron.

    ``bins`` has an entry for each step of a character, which is -1 outside the window.
    """
    starts = np.zeros(chars + 1, np.int64)
    counted = np.empty(len(steps) + 1, np.int32)
    scratch = np.empty(_SHORT_ROW + (1 << _DIGIT_BITS), np.int32)
    size, period, width = len(read), len(bins), len(read) * (bins[-1] + 1)
    spike = count = 0
    for char in range(chars):
        before, first = char * period, count
        while spike < len(steps) and steps[spike] <= before + period:
            own = bins[steps[spike] - before - 1]
            counted[count] = own * size + neurons[spike]
            count += (own >= 0) & read[neurons[spike]]
            spike += 1
        starts[char + 1] = count
        _sort(counted[first:count], width, scratch)
    return starts, counted[:count]


@numba.njit(inline="always")
def _sort(row: Array, size: int, scratch: Array) -> None:
    """Sort numbers below ``size``. Quicksort's branches would cost more than the liquid."""
    if len(row) <= _SHORT_ROW and size < 1 << 24:  # an entry's place is the count of smaller ones
        scratch[:_SHORT_ROW] = 2**31 - 1
        for index in range(len(row)):
            scratch[index] = row[index] << 7 | index
        for index in range(len(row)):
            key, rank = scratch[index], np.int32(0)
            for other in range(_SHORT_ROW):
                rank = np.int32(rank + np.int32(scratch[other] < key))
            row[rank] = key >> 7
        return
    # A radix sort, from the lowest digit up.
    shift, mask = 0, (1 << _DIGIT_BITS) - 1
    while (size - 1) >> shift:
        scratch[: mask + 2] = 0
        for feature in row:
            scratch[(feature >> shift & mask) + 1] += 1
        for digit in range(mask):
            scratch[digit + 1] += scratch[digit]
        for feature in row.copy():
            row[scratch[feature >> shift & mask]] = feature
            scratch[feature >> shift & mask] += 1
        shift += _DIGIT_BITS
