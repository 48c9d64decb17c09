"""A reservoir's states, a row a character: sparse spike counts or dense activations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.jit import kernel


@dataclass(frozen=True)
class SparseStates:
    """Spike counts: row i lists, in rising order and once a spike, the neurons that fired."""

    starts: Array  # int64; row i is neurons[starts[i] : starts[i + 1]]
    neurons: Array  # int32
    width: int

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, rows: slice) -> "SparseStates":
        first, last, _ = rows.indices(len(self))
        starts = self.starts[first : max(first, last) + 1]
        return SparseStates(starts - starts[0], self.neurons[starts[0] : starts[-1]], self.width)

    def matrix(self) -> Any:
        from scipy import sparse

        ones = np.ones(len(self.neurons), np.float32)
        starts = self.starts.astype(np.int32) if len(ones) < 2**31 else self.starts
        counts = sparse.csr_array((ones, self.neurons, starts), (len(self), self.width), copy=True)
        counts.sum_duplicates()
        return counts

    def dense(self) -> Array:
        counts = np.zeros((len(self), self.width), np.float32)
        _count(self.starts, self.neurons, counts)
        return counts


@dataclass(frozen=True)
class DenseStates:
    """Activations in [-1, 1] as 16-bit fixed point, a quarter of the size of float64."""

    levels: Array  # int16, (rows, units)

    ONE = 32767

    @property
    def width(self) -> int:
        return int(self.levels.shape[1])

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, rows: slice) -> "DenseStates":
        return DenseStates(self.levels[rows])

    def dense(self) -> Array:
        return np.multiply(self.levels, np.float32(1 / self.ONE), dtype=np.float32)

    def matrix(self) -> Any:
        return self.dense()


States = SparseStates | DenseStates


def join(parts: list[Any]) -> States:
    """States of one kind, end to end."""
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], DenseStates):
        return DenseStates(np.concatenate([part.levels for part in parts]))
    lengths = np.concatenate([np.diff(part.starts) for part in parts])
    neurons = np.concatenate([part.neurons for part in parts])
    return SparseStates(offsets(lengths), neurons, parts[0].width)


@kernel
def _count(starts: Array, neurons: Array, counts: Array) -> None:
    for row in range(len(counts)):
        for neuron in neurons[starts[row] : starts[row + 1]]:
            counts[row, neuron] += 1
