"""The state cache: a text's symbols, and its states in chunks that are each whole or absent."""

import hashlib
import io
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from lsm_text._base.arrays import Array, Arrays, checked, offsets
from lsm_text._base.errors import LsmTextError, require
from lsm_text._base.files import load_array, replacing, save_arrays
from lsm_text._base.jit import kernel
from lsm_text.readout._examples import Examples
from lsm_text.reservoir._states import DenseStates, SparseStates, States

CHUNK = 16_384
_SKIP = 65_535


def cache_key(reservoir_digest: str, symbols: Array, sharded: bool) -> str:
    digest = hashlib.sha256(f"{reservoir_digest} {sharded}".encode())
    digest.update(np.ascontiguousarray(symbols, "<i4").data)
    return digest.hexdigest()[:32]


def pack(states: States) -> Arrays:
    """Spikes become 16-bit gaps between neurons; 65,535 moves on without a spike."""
    if isinstance(states, DenseStates):
        return {"levels": states.levels}
    firsts = np.zeros(len(states), np.int32)
    gaps = np.empty(len(states.neurons) + len(states) * (states.width // _SKIP), np.uint16)
    gaps = gaps[: _gap(states.starts, states.neurons, firsts, gaps)]
    return {"lengths": np.diff(states.starts).astype(np.int32), "firsts": firsts, "gaps": gaps}


class StateCache:
    def __init__(self, run: Path, key: str, symbols: Array, width: int, dense: bool) -> None:
        self.folder = run / f"cache-{key}"
        self.key = key
        self.symbols = symbols
        self.width = width
        self.dense = dense
        self.chunks = -(-len(symbols) // CHUNK)

    @staticmethod
    def stored_symbols(run: Path, key: str, alphabet_size: int) -> Array:
        symbols = load_array(run / f"cache-{key}" / "symbols.npy")
        require(symbols.dtype.kind == "u", "symbols.npy does not hold symbols")
        checked({"symbols": symbols}, "symbols", symbols.dtype, high=alphabet_size)
        return symbols.astype(np.int32)

    def begin(self) -> None:
        compact = self.symbols.astype(np.min_scalar_type(self.symbols.max()))
        save_arrays(self.folder, {"symbols": compact})
        for leftover in self.folder.glob("tmp-*"):
            leftover.unlink()

    def _path(self, index: int) -> Path:
        return self.folder / f"{index:06d}.npz"

    @contextmanager
    def _writing(self, index: int) -> Iterator[IO[bytes]]:
        # The archive's checksums catch what a power cut leaves, so there is no need to wait.
        with replacing(self._path(index), durable=False) as file:
            yield file

    def _reading(self, index: int) -> IO[bytes]:
        return open(self._path(index), "rb")

    def close(self) -> None:
        """The states stay in their folder."""

    def write(self, index: int, packed: Arrays, digest: str) -> int:
        """Store a chunk with the state digest at its end, and return its size in bytes."""
        label = np.frombuffer(f"{self.key} {index} {digest}".encode(), np.uint8)
        with self._writing(index) as file:
            np.savez(file, label=label, **packed)  # type: ignore[arg-type]
            return file.tell()

    def read(self, index: int) -> States:
        return self._load(index)[0]

    def predicting(self, first: int, end: int, targets: Array | None = None) -> Examples:
        """The examples for the symbols from ``first`` to ``end``, or for those in a mask."""
        rows = None if targets is None else np.roll(targets, -1)
        return Examples(self.read, CHUNK, self.symbols, first - 1, end - 1, rows)

    def spikes_per_char(self) -> float:
        states = self.read(0)
        return len(states.neurons) / len(states) if isinstance(states, SparseStates) else 0.0

    def finished(self) -> tuple[int, str | None]:
        """How many chunks, from the first, are sound, and the last one's state digest."""
        digest = None
        for index in range(self.chunks):
            try:
                digest = self._load(index)[1]
            except LsmTextError:
                return index, digest
        return self.chunks, digest

    def _load(self, index: int) -> tuple[States, str]:
        rows = min(CHUNK, len(self.symbols) - index * CHUNK)
        try:
            with self._reading(index) as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            key, place, digest = arrays["label"].tobytes().decode().split()
            require((key, place) == (self.key, str(index)), "it is of other text or settings")
            if self.dense:
                return DenseStates(checked(arrays, "levels", np.int16, (rows, self.width))), digest
            gaps = checked(arrays, "gaps", np.uint16)
            starts = offsets(checked(arrays, "lengths", np.int32, (rows,), low=0))
            firsts = checked(arrays, "firsts", np.int32, (rows,), low=0)
            require(starts[-1] <= len(gaps), "it is cut short")
            neurons = np.empty(starts[-1], np.int32)
            require(_ungap(starts, firsts, gaps, self.width, neurons), "a neuron is out of range")
            return SparseStates(starts, neurons, self.width), digest
        except Exception as error:  # a damaged archive can raise nearly anything
            raise LsmTextError(
                f"the cached states in {self._path(index)} cannot be used: {error}; "
                "repeat the train command with --force to harvest them again"
            ) from None


class TemporaryCache(StateCache):
    """In one file without a name, which the system frees however the process ends."""

    def __init__(self, key: str, symbols: Array, width: int, dense: bool) -> None:
        super().__init__(Path(tempfile.gettempdir()), key, symbols, width, dense)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._places: dict[int, tuple[int, int]] = {}  # each chunk's first byte and its size
        self._lock = threading.Lock()

    def begin(self) -> None:
        pass

    @contextmanager
    def _writing(self, index: int) -> Iterator[IO[bytes]]:
        chunk = io.BytesIO()
        yield chunk
        with self._lock:
            first = self._file.seek(0, io.SEEK_END)
            size = self._file.write(chunk.getbuffer())
            self._file.flush()
            self._places[index] = first, size

    def _reading(self, index: int) -> IO[bytes]:
        first, size = self._places[index]
        with self._lock:
            self._file.seek(first)
            return io.BytesIO(self._file.read(size))

    def close(self) -> None:
        self._file.close()


@kernel
def _gap(starts: Array, neurons: Array, firsts: Array, gaps: Array) -> int:
    """Fill ``firsts`` and ``gaps``, and return how many gaps there are."""
    size = 0
    for row in range(len(firsts)):
        if starts[row] < starts[row + 1]:
            firsts[row] = neurons[starts[row]]
        last = firsts[row]
        for entry in range(starts[row], starts[row + 1]):
            while neurons[entry] - last >= _SKIP:
                gaps[size] = _SKIP
                size += 1
                last = last + _SKIP
            gaps[size] = neurons[entry] - last
            size += 1
            last = neurons[entry]
    return size


@kernel
def _ungap(starts: Array, firsts: Array, gaps: Array, width: int, neurons: Array) -> bool:
    """Fill ``neurons``; False if the gaps run out or lead past the last neuron."""
    position = 0
    for row in range(len(firsts)):
        neuron = np.int64(firsts[row])
        entry = starts[row]
        while entry < starts[row + 1]:
            if position == len(gaps):
                return False
            neuron += gaps[position]
            neurons[entry] = neuron
            # A hot loop: an `if` here would keep the compiler from running ahead.
            entry += gaps[position] != _SKIP
            position += 1
        if neuron >= width:
            return False
    return position == len(gaps)
