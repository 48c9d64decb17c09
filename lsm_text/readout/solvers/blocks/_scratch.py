"""The temporary file that holds some blocks' records, and reads them back a block at a time."""

import threading
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.workers import Threads
from lsm_text.readout._examples import Examples, Task
from lsm_text.readout.solvers._progress import Part
from lsm_text.readout.solvers.blocks._partition import Partition, records_of
from lsm_text.readout.solvers.blocks._records import Page, pack_records, unpack_records

PAGE_WORDS = 1 << 23  # a larger page shuffles better, and takes each thread more memory
PACKED_BYTES = 2  # of a word
_SPAN = np.dtype([("first", "i8"), ("words", "i8"), ("records", "i8")])  # a stretch of the file


class ScratchFile:
    def __init__(self, file: IO[bytes], task: Task, partition: Partition) -> None:
        self._file = file
        self._task = task
        self._partition = partition
        self._lock = threading.Lock()
        self._held = np.zeros(len(partition.row_counts), bool)

    def holds(self, blocks: Array) -> bool:
        return bool(self._held[blocks].all())

    def fill(self, blocks: Array, progress: Part) -> None:
        """With these blocks in place of any others. It takes a pass over all the states."""
        self._file.seek(0)  # writing over the old records is quicker than freeing their room
        self._held[:] = False
        self._held[blocks] = True
        self._train_spans = self._append(self._task.train, progress)
        self._validation_spans = self._append(self._task.validation, progress)
        self._file.flush()

    def training_pages(self, block: int) -> "Pages":
        return Pages(self, self._train_spans[block])

    def validation_pages(self, block: int) -> "Pages":
        return Pages(self, self._validation_spans[block])

    def _append(self, examples: Examples, progress: Part) -> Array:
        """Each chunk, sorted by block. Returns the spans, as [block, chunk]."""
        spans = np.zeros((len(self._held), len(examples.chunks)), _SPAN)
        all_chunks = len(self._task.train.chunks) + len(self._task.validation.chunks)
        chunks = Threads().map(self._packed, examples.chunks, examples)
        for index, (packed, its_spans) in enumerate(chunks):
            its_spans["first"] += self._file.tell() // PACKED_BYTES
            spans[:, index] = its_spans
            self._file.write(packed.data)
            progress.advance(1 / all_chunks)
        return spans

    def _packed(self, chunk: int, examples: Examples) -> tuple[Array, Array]:
        batch = examples.batch(chunk)
        blocks = self._partition.input_blocks[batch.inputs]
        rows = np.flatnonzero(self._held[blocks])
        rows = rows[np.argsort(blocks[rows], kind="stable")]
        spans = np.zeros(len(self._held), _SPAN)
        spans["records"] = np.bincount(blocks[rows], minlength=len(spans))
        largest = max(self._partition.row_counts.max(), self._task.symbols)
        packed, starts = pack_records(records_of(batch, rows, self._partition), largest)
        block_starts = starts[offsets(spans["records"])]
        spans["first"] = block_starts[:-1]
        spans["words"] = np.diff(block_starts)
        return packed, spans

    def read(self, spans: Array) -> Page:
        starts = offsets(spans["words"])
        packed = np.empty(starts[-1], np.uint16)
        with self._lock:
            for index, first in enumerate(spans["first"].tolist()):
                self._file.seek(PACKED_BYTES * first)
                place = packed[starts[index] : starts[index + 1]]
                self._file.readinto(place.data)  # type: ignore[attr-defined]
        return unpack_records(packed, spans["records"].sum())


class Pages:
    """One block's part of the scratch file. It stays in memory only if it makes a single page."""

    def __init__(self, scratch: ScratchFile, spans: Array) -> None:
        spans = spans[spans["words"] > 0]
        page_numbers = np.cumsum(spans["words"]) // PAGE_WORDS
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
