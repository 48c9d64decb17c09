"""An example as a *record* of 32-bit words, and the only code that knows their order:

    | the count of features | the target's column | the features' rows ... |

Rows and columns are those of the example's block. The input, where the readout sees it, is the
last feature. A target for which the block has no column gets the column after the block's last.

On the disk a record is half as long. Its numbers are 16-bit, and each row is the gap from the last.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, unmanaged_kernel

_COUNT = 0
_TARGET = 1
_HEADER = 2  # words before the features
_MORE = 65_535  # on the disk: add this much, and read on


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


def most_features(page: Page) -> int:
    return int(page.words[page.records + _COUNT].max())


@inlined
def _put(number: int, packed: Array, size: int) -> int:
    while number >= _MORE:
        packed[size] = _MORE
        number -= _MORE
        size += 1
    packed[np.uint64(size)] = number
    return size + 1


@inlined
def _get(packed: Array, place: int) -> tuple[int, int]:
    number = 0
    while packed[place] == _MORE:
        number += _MORE
        place += 1
    return number + packed[place], place + 1


def pack_records(page: Page, largest: int) -> tuple[Array, Array]:
    """For the disk, with where each record begins there. No row or column is above ``largest``."""
    records = len(page.records)
    packed = np.empty(2 * len(page.words) + records * (2 * largest // _MORE + 1), np.uint16)
    starts = np.zeros(records + 1, np.int64)
    _pack(page, packed, starts)
    return packed[: starts[-1]], starts


@unmanaged_kernel
def _pack(page: Page, packed: Array, starts: Array) -> None:
    size = 0
    for index, record in enumerate(page.records):
        features = features_of(page.words, record)
        size = _put(len(features), packed, size)
        size = _put(target_of(page.words, record), packed, size)
        last = 0
        for feature in features:
            size = _put(feature - last, packed, size)
            last = feature
        starts[index + 1] = size


def unpack_records(packed: Array, record_count: int) -> Page:
    words = np.empty(len(packed), np.int32)
    records = np.empty(record_count, np.int32)
    return Page(words[: _unpack(packed, words, records)], records)


@unmanaged_kernel
def _unpack(packed: Array, words: Array, records: Array) -> int:
    place = end = 0
    for index in range(len(records)):
        records[index] = end
        count, place = _get(packed, place)
        target, place = _get(packed, place)
        entry = first_feature_at(end)
        close_record(words, end, entry + count, target)
        end = entry + count
        feature = 0
        while entry < end:
            gap = packed[np.uint64(place)]
            feature += gap
            words[np.uint64(entry)] = feature
            entry += gap != _MORE  # a hot loop: an `if` would often be mispredicted
            place += 1
    return end


@unmanaged_kernel
def count_occurrences(page: Page, first_input: int, features: Array, followers: Array) -> None:
    """Add to the counts of the ``features``, and to ``followers[input, column]``.

    The block's inputs are its rows from ``first_input`` on. Without any, all count as input 0.
    """
    for record in page.records:
        rows = features_of(page.words, record)
        for feature in rows:
            features[feature] += 1
        symbol = max(0, rows[-1] - first_input) if len(rows) else 0
        followers[symbol, target_of(page.words, record)] += 1
