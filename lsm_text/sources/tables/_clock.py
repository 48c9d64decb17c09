"""A table's time, carried on past its last row in the same form."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import count, islice, pairwise
from statistics import median_low
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array


@dataclass(frozen=True)
class Clock:
    """One time for each row, whether one column tells it or several do."""

    times: list[Any]  # datetimes, or else Decimals
    writers: dict[int, Callable[[Any], str]]  # of each column's cell, by the column's place
    names: list[str] = field(default_factory=list)

    @cached_property
    def ticks(self) -> Array:
        """The times as numbers."""
        if isinstance(self.times[0], datetime):
            return np.array([time.timestamp() for time in self.times])
        return np.array(self.times, float)

    def reversed(self) -> "Clock":
        return replace(self, times=self.times[::-1])

    def following(self, steps: int) -> list[list[str]]:
        """The cells of the next rows."""
        times = self.times
        if isinstance(times[0], datetime):
            later = later_times(times, steps, last=times[-1])
        else:
            step = median_low(after - before for before, after in pairwise(times))
            later = [times[-1] + step * n for n in range(1, steps + 1)]
        return [[self.writers[place](time) for place in sorted(self.writers)] for time in later]


def later_times(times: list[datetime], steps: int, last: datetime) -> list[datetime]:
    """By whole months, by working days, or by the usual step."""
    seconds = median_low(b.timestamp() - a.timestamp() for a, b in pairwise(times))
    step = timedelta(seconds=seconds)
    month_ends = all(time.day == _days_in(time) for time in times)
    months = round(step.days / 30.44)
    if months and (month_ends or len({time.day for time in times}) == 1):
        firsts = (divmod(12 * last.year + last.month - 1 + months * n, 12) for n in count(1))
        starts = (last.replace(year, month + 1, 1) for year, month in islice(firsts, steps))
        day = 31 if month_ends else last.day
        return [start.replace(day=min(day, _days_in(start))) for start in starts]
    later = (last + step * n for n in count(1))
    if step == timedelta(days=1) and len(times) > 5 and all(time.weekday() < 5 for time in times):
        later = (time for time in later if time.weekday() < 5)
    return list(islice(later, steps))


def _days_in(time: datetime) -> int:
    return calendar.monthrange(time.year, time.month)[1]
