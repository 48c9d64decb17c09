"""What is due at each of the coming steps, as linked lists whose entries are used again."""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step
from lsm_text._base.simd import prefetch

NOTHING = 0  # the entry that ends a list
_ENTRY = np.dtype([("item", "u4"), ("next", "u4")])
_SPARE = np.dtype([("returned", "u4"), ("highest", "u4")])  # a list; and all above it are unused
_ENTRIES_A_LINE = 64 // _ENTRY.itemsize  # of the cache
_MOST_FETCHED = 256  # entries


class Calendar(NamedTuple):
    firsts: Array  # of each step's list; the length is a power of two, and the steps wrap round
    entries: Array  # of _ENTRY
    spare: Array  # one _SPARE


def empty_calendar(longest_wait: int, most_items: int) -> Calendar:
    """Entries are first touched when they are needed, so a generous ``most_items`` is cheap."""
    return Calendar(
        firsts=np.zeros(1 << longest_wait.bit_length(), np.uint32),
        entries=np.zeros(most_items + 1, _ENTRY),
        spare=np.zeros(1, _SPARE),
    )


@kernel_step
def clear(calendar: Calendar) -> None:
    for day in range(len(calendar.firsts)):
        calendar.firsts[day] = NOTHING
    calendar.spare[0].returned = NOTHING
    calendar.spare[0].highest = 0


@kernel_step
def _day_of(step: int, calendar: Calendar) -> np.uint64:
    return np.uint64(step & (len(calendar.firsts) - 1))


@kernel_step
def book(item: int, step: int, calendar: Calendar) -> None:
    spare = calendar.spare[0]
    number = spare.returned
    if number == NOTHING:
        spare.highest += 1
        number = spare.highest
    else:
        spare.returned = calendar.entries[number].next
    day = _day_of(step, calendar)
    calendar.entries[number].item = item
    calendar.entries[number].next = calendar.firsts[day]
    calendar.firsts[day] = number


@kernel_step
def take_due(step: int, calendar: Calendar, items: Array) -> int:
    """Move all that is due to the front of ``items``, and return their number."""
    for entry in range(0, min(calendar.spare[0].highest, _MOST_FETCHED), _ENTRIES_A_LINE):
        prefetch(calendar.entries, entry)  # or following the list would wait for each in turn
    day = _day_of(step, calendar)
    number = last = calendar.firsts[day]
    count = 0
    while number != NOTHING:
        items[np.uint64(count)] = calendar.entries[number].item
        count += 1
        last = number
        number = calendar.entries[number].next
    if count:
        calendar.entries[last].next = calendar.spare[0].returned
        calendar.spare[0].returned = calendar.firsts[day]
        calendar.firsts[day] = NOTHING
    return count
