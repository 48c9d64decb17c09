"""An engine's spikes, and their counting into states."""

from dataclasses import dataclass

import numba
import numpy as np

from lsm_text._base.arrays import Array

_SHORT_ROW, _SMALL_NETWORK = 128, 4096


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


@numba.njit(cache=True, nogil=True)
def count_spikes(
    steps: Array, neurons: Array, read: Array, chars: int, period: int, window: int
) -> tuple[Array, Array]:
    """Each character's spikes, sorted. A window is open at its start and closed at its end."""
    starts = np.zeros(chars + 1, np.int64)
    counted = np.empty(len(steps) + 1, np.int32)
    scratch = np.empty(_SMALL_NETWORK + 1, np.int32)
    spike = count = 0
    for char in range(chars):
        end, first = (char + 1) * period, count
        while spike < len(steps) and steps[spike] <= end:
            counted[count] = neurons[spike]
            count += (steps[spike] > end - window) & read[neurons[spike]]
            spike += 1
        starts[char + 1] = count
        _sort(counted[first:count], len(read), scratch)
    return starts, counted[:count]


@numba.njit(inline="always")
def _sort(row: Array, size: int, scratch: Array) -> None:
    """Sort neuron numbers below ``size``. Quicksort's branches would cost more than the liquid."""
    if len(row) <= _SHORT_ROW and size < 1 << 24:  # an entry's place is the count of smaller ones
        scratch[:_SHORT_ROW] = 2**31 - 1
        for index in range(len(row)):
            scratch[index] = row[index] << 7 | index
        for index in range(len(row)):
            key, rank = scratch[index], np.int32(0)
            for other in range(_SHORT_ROW):
                rank = np.int32(rank + np.int32(scratch[other] < key))
            row[rank] = key >> 7
    elif size <= _SMALL_NETWORK:  # a counting sort
        scratch[: size + 1] = 0
        for neuron in row:
            scratch[neuron + 1] += 1
        for neuron in range(size):
            scratch[neuron + 1] += scratch[neuron]
        for neuron in row.copy():
            row[scratch[neuron]] = neuron
            scratch[neuron] += 1
    else:
        row.sort()
