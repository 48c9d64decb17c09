"""The temporary file that holds a task's records, and reads them back a block at a time."""

import threading
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.workers import Threads
from lsm_text.readout._examples import Examples
from lsm_text.readout.solvers.blocks._partition import Partition, records_by_block
from lsm_text.readout.solvers.blocks._records import Page, page_of
from lsm_text.reservoir._states import SparseStates

_PAGE_WORDS = 1 << 23  # a larger page shuffles better, and takes each thread more memory
_WORD_BYTES = 4
_SPAN = np.dtype([("first", "i8"), ("words", "i8")])  # a stretch of the file


class ScratchFile:
    def __init__(self, file: IO[bytes], partition: Partition) -> None:
        self._file = file
        self._partition = partition
        self._lock = threading.Lock()

    def write(self, examples: Examples) -> Array:
        """Append each chunk, sorted by block. Returns the spans, as [block, chunk]."""
        spans = np.zeros((len(self._partition.row_counts), len(examples.chunks)), _SPAN)
        chunks = Threads().map(self._records, examples.chunks, examples)
        for index, (words, block_starts) in enumerate(chunks):
            spans["first"][:, index] = self._file.tell() // _WORD_BYTES + block_starts[:-1]
            spans["words"][:, index] = np.diff(block_starts)
            self._file.write(words.data)
        self._file.flush()
        return spans

    def _records(self, chunk: int, examples: Examples) -> tuple[Array, Array]:
        batch = examples.batch(chunk)
        states = batch.states
        assert isinstance(states, SparseStates)
        return records_by_block(
            states.starts, states.neurons, batch.inputs, batch.targets, self._partition
        )

    def read(self, spans: Array) -> Page:
        starts = offsets(spans["words"])
        words = np.empty(starts[-1], np.int32)
        with self._lock:
            for (first, length), start in zip(spans.tolist(), starts.tolist(), strict=False):
                self._file.seek(_WORD_BYTES * first)
                self._file.readinto(words[start : start + length].data)  # type: ignore[attr-defined]
        return page_of(words)


class Pages:
    """One block's part of the scratch file. It stays in memory only if it makes a single page."""

    def __init__(self, scratch: ScratchFile, spans: Array) -> None:
        spans = spans[spans["words"] > 0]
        page_numbers = np.cumsum(spans["words"]) // _PAGE_WORDS
        self._scratch = scratch
        self._spans = [spans[page_numbers == number] for number in np.unique(page_numbers)]
        self._only_page: Page | None = None

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, index: int) -> Page:
        if self._only_page is not None:
            return self._only_page
        page = self._scratch.read(self._spans[index])
        if len(self) == 1:
            self._only_page = page
        return page

    def __iter__(self) -> Iterator[Page]:
        return (self[index] for index in range(len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)  # another machine cannot read this one's file
