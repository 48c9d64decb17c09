"""An example as a *record* of 32-bit words, and the only code that knows their order:

    | the count of features | the target's column | the features' rows ... |

Rows and columns are those of the example's block. The input, where the readout sees it, is the
last feature. A target for which the block has no column gets the column after the block's last.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, kernel, unmanaged_kernel

_COUNT = 0
_TARGET = 1
_HEADER = 2  # words before the features


class Page(NamedTuple):
    """Records end to end. A record is known by the place of its first word."""

    words: Array  # int32
    records: Array  # where each begins


@inlined
def target_of(words: Array, record: int) -> int:
    return words[record + _TARGET]


@inlined
def features_of(words: Array, record: int) -> Array:
    first = np.uint64(record + _HEADER)  # unsigned, which spares the tests for negative indices
    return words[first : first + np.uint64(words[np.uint64(record + _COUNT)])]


@inlined
def first_feature_at(record: int) -> int:
    """Where a new record's features are to be written."""
    return record + _HEADER


@inlined
def close_record(words: Array, record: int, end: int, target: int) -> None:
    """Write the header of a record whose features have been written up to ``end``."""
    words[record + _COUNT] = end - record - _HEADER
    words[record + _TARGET] = target


@inlined
def words_for(records: int, features: int) -> int:
    return records * _HEADER + features


def page_of(words: Array) -> Page:
    return Page(words, _record_starts(words))


def most_features(page: Page) -> int:
    return int(page.words[page.records + _COUNT].max())


@kernel
def _record_starts(words: Array) -> Array:
    starts = np.empty(len(words) // _HEADER, np.int32)
    count = 0
    record = 0
    while record < len(words):
        starts[count] = record
        count += 1
        record += _HEADER + words[record + _COUNT]
    return starts[:count].copy()


@unmanaged_kernel
def count_occurrences(page: Page, feature_counts: Array, target_counts: Array) -> None:
    for record in page.records:
        target_counts[target_of(page.words, record)] += 1
        for feature in features_of(page.words, record):
            feature_counts[feature] += 1


@unmanaged_kernel
def count_followers(page: Page, first_input: int, counts: Array) -> None:
    """Add to ``counts[input, column]``. The block's inputs are its rows from ``first_input`` on."""
    for record in page.records:
        input_row = features_of(page.words, record)[-1]
        counts[input_row - first_input, target_of(page.words, record)] += 1
