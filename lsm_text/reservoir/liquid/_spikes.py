"""An engine's spikes, and their counting into states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, kernel, kernel_step
from lsm_text._base.simd import prefetch

_NEURON_BITS = 28  # which bound a network's size
# A short row is sorted by comparing all pairs, which vectorises, and a long one by its digits.
_INDEX_BITS = 7
_SHORT_ROW = 1 << _INDEX_BITS
_SHORT_ROW_WIDTH = 1 << (31 - _INDEX_BITS)  # so that a feature and its index share 32 bits
_LARGEST_KEY = 2**31 - 1
_AHEAD = 32  # spikes by which the cache is warned
_CACHED_NEURONS = 20_000  # up to which it need not be
_DIGIT_BITS = 8
_DIGITS = 1 << _DIGIT_BITS


@dataclass(frozen=True)
class Spikes:
    """Spikes in order of time. Step n ends n steps after the call that returned them began."""

    steps: Array  # int64
    neurons: Array  # int32
    voltages: Array | None = None  # mV, by [step, neuron], if any neurons were watched

    def __len__(self) -> int:
        return len(self.steps)

    @classmethod
    def joined(cls, parts: Sequence["Spikes"], steps_each: int) -> "Spikes":
        """Of calls that followed one another."""
        if len(parts) == 1:
            return parts[0]
        steps = [part.steps + place * steps_each for place, part in enumerate(parts)]
        neurons = [part.neurons for part in parts]
        traces = [part.voltages for part in parts if part.voltages is not None]
        voltages = np.concatenate(traces) if traces else None
        return cls(np.concatenate(steps), np.concatenate(neurons), voltages)

    def keys(self) -> Array:
        """One sorted number for each (step, neuron) pair."""
        return np.sort(self.steps << _NEURON_BITS | self.neurons)

    def differing_steps(self, other: "Spikes") -> Array:
        """Of the spikes that only one of the two has."""
        return np.setxor1d(self.keys(), other.keys(), assume_unique=True) >> _NEURON_BITS


@kernel
def count_spikes(
    steps: Array, neurons: Array, read: Array, frames: int, bins: Array
) -> tuple[Array, Array]:
    """Each frame's spikes as sorted features: bin x the network's size + neuron.

    ``bins`` has an entry for each step of a frame, which is -1 outside the window.
    """
    size = len(read)
    period = len(bins)
    width = size * (bins[-1] + 1)
    starts = np.empty(frames + 1, np.int64)
    features = np.empty(len(steps) + 1, np.int32)
    spare = np.empty(len(steps) + 1, np.int32)  # which stays untouched, but for a long row
    scratch = np.empty(_SHORT_ROW + _DIGITS, np.int32)
    spike = count = starts[0] = 0
    for frame in range(frames):
        first_step = frame * period + 1
        # Unsigned indices spare the tests for negative ones.
        while spike < len(steps) and steps[np.uint64(spike)] < first_step + period:
            if size > _CACHED_NEURONS and spike + _AHEAD < len(steps):
                prefetch(read, neurons[np.uint64(spike + _AHEAD)])
            neuron = np.uint32(neurons[np.uint64(spike)])
            its_bin = bins[np.uint64(steps[np.uint64(spike)] - first_step)]
            features[np.uint64(count)] = its_bin * size + neuron
            # A hot loop: an `if` would wait for each cache miss in turn.
            count += (its_bin >= 0) & read[neuron]
            spike += 1
        starts[frame + 1] = count
        # Quicksort's mispredicted branches would cost more than the liquid does.
        row = features[starts[frame] : count]
        if _rises(row):  # as it does from the clock kernel, if each step has a bin of its own
            continue
        if len(row) <= _SHORT_ROW and width < _SHORT_ROW_WIDTH:
            _rank_sort(row, scratch)
        else:
            _radix_sort(row, width, scratch, spare)
    return starts, features[:count]


@kernel_step
def _rises(row: Array) -> bool:
    falls = 0
    for index in range(len(row) - 1):  # without a way out, so that it vectorises
        falls += row[index + 1] < row[index]
    return falls == 0


@kernel_step
def _rank_sort(row: Array, keys: Array) -> None:
    """An entry's place is the count of smaller ones. Its index breaks ties."""
    for index in range(_SHORT_ROW):
        keys[index] = _LARGEST_KEY
    for index in range(len(row)):
        keys[index] = row[index] << _INDEX_BITS | index
    for index in range(len(row)):
        key = keys[index]
        rank = np.int32(0)
        for other in range(_SHORT_ROW):  # a hot loop, which vectorises as a sum of 32-bit bools
            rank = np.int32(rank + np.int32(keys[other] < key))
        row[rank] = key >> _INDEX_BITS


@kernel_step
def _radix_sort(row: Array, width: int, places: Array, spare: Array) -> None:
    """Sort numbers below ``width`` by each of their digits in turn, from the lowest up."""
    shift = 0
    while (width - 1) >> shift:
        for digit in range(_DIGITS + 1):
            places[digit] = 0
        for index in range(len(row)):
            spare[index] = row[index]
            places[_digit(row[index], shift) + 1] += 1
        for digit in range(_DIGITS - 1):
            places[digit + 1] += places[digit]
        for feature in spare[: len(row)]:
            row[places[_digit(feature, shift)]] = feature
            places[_digit(feature, shift)] += 1
        shift += _DIGIT_BITS


@inlined
def _digit(feature: int, shift: int) -> int:
    return feature >> shift & (_DIGITS - 1)
