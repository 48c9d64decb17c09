"""A table's time column, carried on past its last row in the same form."""

import calendar
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import count, islice, pairwise
from statistics import median_low

from lsm_text.series._cells import moment, number


@dataclass(frozen=True)
class Clock:
    name: str
    cells: list[str]  # from the earliest to the latest
    layout: str | None  # for strptime; None is ISO 8601
    decimal: str | None  # the mark, if the times are numbers

    def following(self, steps: int) -> list[str]:
        if self.decimal is not None:
            values = [Decimal(repr(number(cell, self.decimal))) for cell in self.cells]
            step = median_low(later - earlier for earlier, later in pairwise(values))
            return [f"{(values[-1] + step * n).normalize():f}" for n in range(1, steps + 1)]
        times = [time for cell in self.cells if (time := moment(cell, self.layout))]
        return [self._written(time) for time in _later(times, steps)]

    def _written(self, time: datetime) -> str:
        if self.layout is not None:
            return time.strftime(self.layout)
        like = re.fullmatch(r"[\d-]{10}([T ])(\d\d:\d\d)(:\d\d)?(\.\d+)?(.*)", self.cells[-1])
        if like is None:
            return time.isoformat() if len(self.cells[-1]) > 10 else time.date().isoformat()
        detail = "microseconds" if like[4] else "seconds" if like[3] else "minutes"
        return time.replace(tzinfo=None).isoformat(like[1], detail) + like[5]


def _later(times: list[datetime], steps: int) -> list[datetime]:
    """By whole months, by working days, or by the usual step."""
    last = times[-1]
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
