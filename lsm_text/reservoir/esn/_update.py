"""The echo state network's update, for text and for numeric series alike."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, Arrays, arrays_of, checked, checked_offsets
from lsm_text._base.errors import require
from lsm_text._base.jit import inlined, kernel
from lsm_text.reservoir._reservoir import Reservoir
from lsm_text.reservoir._states import DenseStates

_SATURATED = 20.0  # beyond which tanh is ±1 in double precision
_DOUBLINGS = 6
_TAYLOR_ORDER = 12  # with six doublings, that reaches double precision


@dataclass(frozen=True)
class Matrices:
    """W in compressed rows, W_in with one row an input, and b."""

    row_starts: Array  # int64
    columns: Array  # int32
    weights: Array
    input_weights: Array  # (inputs, units)
    bias: Array

    @classmethod
    def of(cls, recurrent: Any, input_weights: Array, bias: Array) -> "Matrices":
        from scipy import sparse

        rows = sparse.csr_array(recurrent)
        return cls(
            rows.indptr.astype(np.int64),
            rows.indices.astype(np.int32),
            rows.data.astype(np.float64),
            np.ascontiguousarray(input_weights, np.float64),
            np.ascontiguousarray(bias, np.float64),
        )

    @property
    def size(self) -> int:
        return len(self.bias)

    def recurrent(self) -> Any:
        from scipy import sparse

        return sparse.csr_array((self.weights, self.columns, self.row_starts), (self.size,) * 2)

    def rescaled(self, input_factor: float, recurrent_factor: float) -> "Matrices":
        input_weights = input_factor * self.input_weights
        return replace(self, input_weights=input_weights, weights=recurrent_factor * self.weights)

    def arrays(self) -> Arrays:
        return arrays_of(self)

    @classmethod
    def from_arrays(cls, arrays: Arrays, inputs: int) -> "Matrices":
        bias = checked(arrays, "bias", np.float64)
        require(len(bias), "the network has no units")
        columns = checked(arrays, "columns", np.int32, low=0, high=len(bias))
        return cls(
            checked_offsets(arrays, "row_starts", len(bias), len(columns)),
            columns,
            checked(arrays, "weights", np.float64, columns.shape),
            checked(arrays, "input_weights", np.float64, (inputs, len(bias))),
            bias,
        )


class Esn(Reservoir):
    """r(n) = (1 - a) r(n - 1) + a tanh(W r(n - 1) + W_in u(n) + b), with the leak rate a.

    As a reservoir for text, u is one-hot, so W_in u is a row of ``input_weights``.
    """

    threaded = True
    batch = 2048

    def __init__(self, matrices: Matrices, leak_rate: float) -> None:
        self.matrices = matrices
        self.leak_rate = leak_rate
        self.width = matrices.size
        # Unsigned indices spare the kernel a test for negative ones.
        self._graph = matrices.row_starts.view(np.uint64), matrices.columns.view(np.uint32)
        self.reset()

    def reset(self, position: int = 0) -> None:
        self.state = np.zeros(self.width)

    def run(self, symbols: Array) -> DenseStates:
        levels = np.empty((len(symbols), self.width), np.int16)
        self._advance(self.matrices.input_weights, symbols, levels, DenseStates.ONE, 0.5)
        return DenseStates(levels)

    def drive(self, inputs: Array) -> Array:
        """The states, in full precision, for rows of numeric input."""
        drives = inputs @ self.matrices.input_weights
        states = np.empty_like(drives)
        self._advance(drives, np.arange(len(drives), dtype=np.int32), states, 1, 0.0)
        return states

    def state_digest(self) -> str:
        # Two pasts meet to within rounding error, not always to the last bit.
        return hashlib.sha256(np.round(self.state * 2.0**30).astype(np.int64).data).hexdigest()

    def _advance(self, drives: Array, rows: Array, out: Array, scale: int, half: float) -> None:
        weights = self.matrices.weights
        bias = self.matrices.bias
        _advance(
            *self._graph, weights, bias, self.leak_rate, drives, rows, self.state, out, scale, half
        )


@inlined(error_model="numpy", fastmath={"contract"})
def _tanh(x: float) -> float:
    """tanh to about 1e-15, in arithmetic that vectorises, which a call to libm does not.

    A Taylor series gives m = exp(2x / 64) - 1; m <- m (m + 2) doubles the argument.
    """
    y = min(max(x, -_SATURATED), _SATURATED) * (2 / 2**_DOUBLINGS)
    m = 1.0
    for order in range(_TAYLOR_ORDER, 1, -1):
        m = 1.0 + m * (y * (1.0 / order))
    m *= y
    for _ in range(_DOUBLINGS):
        m *= m + 2.0
    return m / (m + 2.0)


@kernel(error_model="numpy", fastmath={"contract"})
def _advance(
    row_starts: Array,
    columns: Array,
    weights: Array,
    bias: Array,
    leak_rate: float,
    drives: Array,
    rows: Array,
    state: Array,
    out: Array,
    scale: int,
    half: float,
) -> None:
    """r <- (1 - a) r + a tanh(W r + drives[rows[n]] + b) for each step n, and out[n] = scale r.

    A ``half`` of 0.5 rounds for an integer ``out``.
    """
    recurrent = np.empty_like(state)
    for step in range(len(rows)):
        for unit in range(len(state)):
            total = 0.0
            for entry in range(row_starts[unit], row_starts[unit + 1]):
                total += weights[entry] * state[columns[entry]]
            recurrent[unit] = total
        drive = drives[rows[step]]
        target = out[step]
        for unit in range(len(state)):
            activation = _tanh(recurrent[unit] + drive[unit] + bias[unit])
            state[unit] = (1 - leak_rate) * state[unit] + leak_rate * activation
        for unit in range(len(state)):
            target[unit] = state[unit] * scale + (half if state[unit] > 0 else -half)
