"""Sorted rows in small batches, each held as the *spans* of rows over which a feature stays.

Neighbouring rows have most of their features in common, so a batch has several times fewer spans
than its rows have features. A span's weights are read once, and moved once.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.jit import inlined, kernel
from lsm_text._base.workers import Threads
from lsm_text.readout.solvers.joint._rows import Rows, features_of, some_rows

BATCH_ROWS = 4  # eight are a fifth faster, but their like errors add up, and cost 0.004 bpc


_ROWS_A_TASK = 4096 * BATCH_ROWS
# A batch's rows from ``first`` to ``end`` have the feature.
SPAN = np.dtype([("feature", "u4"), ("first", "u1"), ("end", "u1")])


class Spans(NamedTuple):
    starts: Array  # batch b has spans[starts[b] : starts[b + 1]]
    spans: Array  # of SPAN


@inlined
def spans_in(batch: int, spans: Spans) -> Array:
    return spans.spans[np.uint64(spans.starts[batch]) : np.uint64(spans.starts[batch + 1])]


def spans_of(rows: Rows, feature_count: int) -> Spans:
    firsts = range(0, len(rows.firsts), _ROWS_A_TASK)
    parts = (some_rows(rows, slice(first, first + _ROWS_A_TASK)) for first in firsts)
    counts, spans = zip(*Threads().map(_find_spans, parts, feature_count), strict=True)
    return Spans(offsets(np.concatenate(counts)), np.concatenate(spans))


@kernel
def _find_spans(rows: Rows, feature_count: int) -> tuple[Array, Array]:
    """How many spans each batch has, and the spans."""
    row_count = len(rows.firsts)
    batches = -(-row_count // BATCH_ROWS)
    room = (rows.ends - rows.firsts).sum() + 1
    starts = np.zeros(batches + 1, np.int64)
    spans = np.empty(room, SPAN)
    latest_spans = np.zeros(feature_count, np.uint64)
    latest_rows = np.full(feature_count, -BATCH_ROWS)
    size = np.uint64(0)
    for row in range(row_count):
        batch, place = divmod(row, BATCH_ROWS)
        for feature in features_of(rows, row):
            # A hot loop, with no branch to mispredict: a new span is written, and kept if needed.
            is_new = (latest_rows[feature] != row - 1) | (place == 0)
            spans[size].feature = feature
            spans[size].first = place
            span = size if is_new else latest_spans[feature]
            spans[span].end = place + 1
            latest_spans[feature] = span
            latest_rows[feature] = row
            size += np.uint64(is_new)
        starts[batch + 1] = size
    return np.diff(starts), spans[:size].copy()
