"""What a readout learns from: states and inputs, each with the symbol that came next."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text.readout.weights._bigram import Bigram
from lsm_text.reservoir._states import DenseStates, SparseStates, States, join

_REMEMBERED_BYTES = 32_000_000


@dataclass(frozen=True)
class Batch:
    states: States
    inputs: Array
    targets: Array

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, rows: slice) -> "Batch":
        return Batch(self.states[rows], self.inputs[rows], self.targets[rows])

    def pieces(self, size: int) -> Iterator["Batch"]:
        return (self[first : first + size] for first in range(0, len(self), size))

    def take(self, rows: Array) -> "Batch":
        states = self.states
        if isinstance(states, DenseStates):
            return Batch(DenseStates(states.levels[rows]), self.inputs[rows], self.targets[rows])
        lengths = np.diff(states.starts)[rows]
        starts = offsets(lengths)
        entries = np.arange(starts[-1]) + np.repeat(states.starts[rows] - starts[:-1], lengths)
        taken = SparseStates(starts, states.neurons[entries], states.width)
        return Batch(taken, self.inputs[rows], self.targets[rows])

    def features(self, symbols: int, with_input: bool) -> Array:
        """The dense rows [states; one-hot input; 1]."""
        width = self.states.width
        rows = np.zeros((len(self), width + symbols + 1), np.float32)
        rows[:, :width] = self.states.dense()
        if with_input:
            rows[np.arange(len(self)), width + self.inputs] = 1
        rows[:, -1] = 1
        return rows


@dataclass(frozen=True)
class Examples:
    """Rows ``first`` to ``end`` of a text's states, read a chunk at a time.

    Row i is the state after symbol i; its target is symbol i + ``lead``.
    """

    read: Callable[[int], States]  # the states of a chunk
    chunk: int  # rows in a chunk
    symbols: Array
    first: int
    end: int
    kept: Array | None = None  # a mask of the rows that are wanted, as long as the symbols
    lead: int = 1  # how far after its row a target lies

    def __len__(self) -> int:
        if self.kept is None:
            return self.end - self.first
        return int(np.count_nonzero(self.kept[self.first : self.end]))

    def __iter__(self) -> Iterator[Batch]:
        return map(self.batch, self.chunks)

    @property
    def rows(self) -> Array:
        """Their places in the text."""
        if self.kept is None:
            return np.arange(self.first, self.end)
        return self.first + np.flatnonzero(self.kept[self.first : self.end])

    @property
    def chunks(self) -> list[int]:
        """Those that hold any of the rows."""
        spanned = range(self.first // self.chunk, -(-self.end // self.chunk))
        kept = self.kept
        return [index for index in spanned if kept is None or kept[self._span(index)].any()]

    def _span(self, index: int) -> slice:
        origin = index * self.chunk
        return slice(max(self.first, origin), min(self.end, origin + self.chunk))

    def batch(self, index: int) -> Batch:
        origin = index * self.chunk
        span = self._span(index)
        states = self.read(index)[span.start - origin : span.stop - origin]
        targets = self.symbols[span.start + self.lead : span.stop + self.lead]
        batch = Batch(states, self.symbols[span], targets)
        return batch if self.kept is None else batch.take(np.flatnonzero(self.kept[span]))

    def where(self, wanted: Array) -> "Examples":
        """Only the rows that this mask, which is as long as the symbols, also keeps."""
        return replace(self, kept=wanted if self.kept is None else self.kept & wanted)

    def with_inputs(self, inputs: Array) -> "Examples":
        """Only the rows whose input is in this mask of the alphabet."""
        return self.where(inputs[self.symbols])

    def bigram(self, symbols: int) -> Bigram:
        span = slice(self.first, self.end)
        kept = slice(None) if self.kept is None else self.kept[span]
        targets = self.symbols[self.first + self.lead : self.end + self.lead]
        return Bigram.of(self.symbols[span][kept], targets[kept], symbols)

    def remembered(self) -> "Examples":
        """For rows that are read many times: a few chunks stay in memory, if they are small."""
        chunks: dict[int, States] = {}

        def read(index: int) -> States:
            if index in chunks:
                return chunks[index]
            states = self.read(index)
            entries = states.neurons if isinstance(states, SparseStates) else states.levels
            if (len(chunks) + 1) * entries.nbytes <= _REMEMBERED_BYTES:
                chunks[index] = states
            return states

        return replace(self, read=read)

    def without_states(self, width: int) -> "Examples":
        nothing = SparseStates(np.zeros(self.chunk + 1, np.int64), np.zeros(0, np.int32), width)
        return replace(self, read=lambda _: nothing)

    def sample(self, most: int) -> Batch:
        """At most so many rows, evenly spaced."""
        stride = -(-len(self) // most)
        seen = 0
        parts = []
        for batch in self:
            parts.append(batch.take(np.arange(-seen % stride, len(batch), stride)))
            seen += len(batch)
        return Batch(
            join([part.states for part in parts]),
            np.concatenate([part.inputs for part in parts]),
            np.concatenate([part.targets for part in parts]),
        )


@dataclass(frozen=True)
class Task:
    """A readout's whole problem, but for β. It holds no test text."""

    train: Examples
    validation: Examples
    width: int  # of a state
    counts: Array  # of each symbol in the training text
    with_input: bool
    splits: bool = True  # whether sparse states may fall into blocks
    epochs: Array | None = None  # by input; if given, softmax runs so many without validating

    @property
    def symbols(self) -> int:
        return len(self.counts)

    def fixed_epochs(self, inputs: Array | slice = slice(None)) -> int | None:
        """That softmax must run for these inputs, if it is not to stop by itself."""
        return None if self.epochs is None else int(self.epochs[inputs].max())

    def without_states(self) -> "Task":
        train = self.train.without_states(self.width)
        return replace(self, train=train, validation=self.validation.without_states(self.width))

    @property
    def log_prior(self) -> Array:
        return np.log((self.counts + 0.5) / (self.counts + 0.5).sum()).astype(np.float32)
