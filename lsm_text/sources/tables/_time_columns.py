"""Which columns of a table tell its time, and which way that runs."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, warn
from lsm_text.sources.tables._calendar import YEAR, may_follow, parts_in
from lsm_text.sources.tables._cells import number
from lsm_text.sources.tables._clock import Clock
from lsm_text.sources.tables._columns import Columns, is_time_name
from lsm_text.sources.tables._dates import is_time, readings_of, writer_like
from lsm_text.sources.tables._time_steps import MOSTLY, check_steps, odd_steps, usual_step

_STAMPS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}  # by their digits
_YEARS = range(1500, 2200)
_MONTHS_DIFFER = 0.12  # of their length


def clock_of(table: Columns, uneven: bool) -> tuple[Clock | None, int]:
    """The time from its earliest on, if the table has one, and -1 if the rows run backwards."""
    if len(table.cells) < 2:
        return None, 1
    readings = list(_readings(table))
    if not readings:
        _warn_of_unread_times(table)
        return None, 1
    clock = min(
        readings, key=lambda clock: (len(odd_steps(clock.ticks)), usual_step(clock.ticks) < 0)
    )
    names = [table.names[place] for place in sorted(clock.writers)]
    if len(names) == 1 and not table.titles[min(clock.writers)]:
        names = ["time"]
    check_steps(table, clock, uneven)
    clock = replace(clock, names=names)
    return (clock.reversed(), -1) if usual_step(clock.ticks) < 0 else (clock, 1)


def tells_the_time_again(table: Columns, place: int, clock: Clock, direction: int) -> bool:
    """Whether a column is a row number, a second time, or a unit of the clock's own."""
    title = table.titles[place]
    cells = table.cells[place][::direction]
    if is_time(cells[0]):
        return True
    if isinstance(clock.times[0], datetime):
        writers = [part.write for part in parts_in(title, cells)]
        writers += [_year] if YEAR.fullmatch(title or "year") else []
        if any(list(map(write, clock.times)) == cells for write in writers):
            return True
        if re.fullmatch(r"(?i)week(?:.?day)?|day.?of.?week|dow", title or ""):
            return True
    values = table.values(place)[::direction]
    if len(values) < 8 or np.isnan(values).any() or not usual_step(values):
        return False
    is_named = title is None or bool(re.search(r"(?i)date|time|day|year|index|^id$|^$", title))
    leeway = abs(usual_step(values)) * (0.2 if is_named else 1e-6)  # a time may be rounded
    axes = clock.ticks, np.arange(len(values))
    return any(_distance_from_a_line(axis, values) <= leeway for axis in axes)


def _distance_from_a_line(axis: Array, values: Array) -> float:
    share = (axis - axis[0]) / (axis[-1] - axis[0] or 1)
    return float(np.abs(values[0] + share * (values[-1] - values[0]) - values).max())


def _year(time: datetime) -> str:
    return str(time.year)


def _readings(table: Columns) -> Iterator[Clock]:
    """Dates come first, then years with their parts, and then a column of numbers."""
    dated = [place for place in table.cells if _is_date(table, place)]
    if dated:
        # A time of day alone serves only if no column has the date.
        place = min(dated, key=lambda place: bool(re.match(r"\d\d?:", table.cells[place][0])))
        yield from (_refined(table, clock, "day") for clock in _dates(table, place))
        return
    for place, cells in table.cells.items():
        if _are_years(table.titles[place], cells):
            times = [datetime(int(cell), 1, 1, tzinfo=UTC) for cell in cells]
            clock = _refined(table, Clock(times, {place: _year}), "year")
            if len(clock.writers) > 1 or table.titles[place] is not None:
                yield clock
                return
    counting = _counting_column(table)
    if counting is not None:
        values = [number(cell, table.decimal) for cell in table.cells[counting]]
        _require_times(table, counting, values)
        yield Clock([Decimal(repr(value)) for value in values], {counting: _plain})


def _plain(time: Decimal) -> str:
    return f"{time.normalize():f}"


def _is_date(table: Columns, place: int) -> bool:
    """Dates that are written as numbers must be named as a time, or else step as dates do."""
    if is_time(table.cells[place][0]):
        return True
    times = _stamps(table.cells[place])
    if times is None or is_time_name(table.titles[place]):
        return times is not None
    return len(odd_steps(Clock(times, {}).ticks)) <= (1 - MOSTLY) * len(times)


def _stamps(cells: list[str]) -> list[datetime] | None:
    """Of cells such as 20240131."""
    layout = _STAMPS.get(len(cells[0]))
    with suppress(ValueError):
        if layout and all(cell.isdecimal() and int(cell[:4]) in _YEARS for cell in cells):
            return [datetime.strptime(cell, layout).replace(tzinfo=UTC) for cell in cells]
    return None


def _dates(table: Columns, place: int) -> list[Clock]:
    cells = table.cells[place]
    stamps = _stamps(cells)
    readings: Any = [(stamps, False)] if stamps else list(readings_of(cells))
    whole = [(times, day_first) for times, day_first in readings if None not in times]
    if not whole:
        _require_times(table, place, readings[0][0])
    return [Clock(times, {place: writer_like(cells, times, order)}) for times, order in whole]


def _require_times(table: Columns, place: int, times: list[Any]) -> None:
    if None in times:
        row = times.index(None)
        raise LsmTextError(f"{table.where(row)}: {table.cells[place][row]!r:.40} is not a time")


def _are_years(title: str | None, cells: list[str]) -> bool:
    """Years that repeat. Others are plain numbers."""
    if not YEAR.fullmatch(title or "year") or len(set(cells)) == len(cells):
        return False
    return all(len(cell) == 4 and cell.isdecimal() and int(cell) in _YEARS for cell in cells)


def _refined(table: Columns, clock: Clock, unit: str) -> Clock:
    """While times repeat, add the column of a finer unit that puts the most rows in order."""
    if len(set(clock.times)) == len(clock.times):
        return clock
    finer = []
    for place, cells in table.cells.items():
        parts = [] if place in clock.writers else parts_in(table.titles[place], cells)
        for part in (part for part in parts if may_follow(part, unit)):
            with suppress(ValueError):
                times = list(map(part.added, clock.times, part.values))
                candidate = Clock(times, clock.writers | {place: part.write})
                finer.append(_refined(table, candidate, part.unit))
    return min(
        [*finer, clock], key=lambda each: (-len(set(each.times)), len(odd_steps(each.ticks)))
    )


def goes_round(table: Columns, place: int) -> bool:
    """Whether a column counts months or hours round and round, as its title says."""
    title = table.titles[place]
    cells = table.cells[place]
    if not title or len(set(cells)) == len(cells) or not any(parts_in(title, cells)):
        return False
    steps = np.diff(table.values(place))
    return bool(np.mean(np.abs(steps) == 1) > 0.7 and steps.min() < 0 < steps.max())


def _counting_column(table: Columns) -> int | None:
    """One named like a time, or else the first that rises or falls evenly."""
    found = []
    for place in table.cells:
        values = table.values(place)
        steps = np.diff(values[~np.isnan(values)])
        moves = steps[steps != 0]
        if len(steps) < 2 or not len(moves) or goes_round(table, place):
            continue
        usual = np.median(steps)
        title = table.titles[place]
        leeway = _MONTHS_DIFFER if _could_be_dates(values, usual) else 1e-3
        is_even = np.mean(np.abs(steps - usual) <= leeway * abs(usual)) > MOSTLY
        is_one_way = abs(np.sign(moves).mean()) > MOSTLY  # or else T is a temperature
        if is_time_name(title) and is_one_way:
            found.append((not title, False, place))  # row numbers give way to a time with a name
        elif is_even and usual:
            found.append((True, usual < 0, place))
    if not found:
        return None
    place = min(found)[-1]
    title = table.titles[place]
    if title and not is_time_name(title):
        warn(f"the column {title!r} only counts, so it is taken as the time")
    return place


def _could_be_dates(values: Array, step: float) -> bool:
    """Whether they are years with a fraction, or whole hours in seconds since 1970."""
    are_years = _YEARS.start <= np.nanmin(values) and np.nanmax(values) < _YEARS.stop
    return bool(are_years and abs(step) <= 0.5 or abs(step) > 86_400 and not (values % 3600).any())


def _warn_of_unread_times(table: Columns) -> None:
    for place, cells in table.cells.items():
        has_fields = re.search(r"\d\D+\d+\D+\d|\d:\d|(?<!\d)(19|20)\d\d(?!\d)", cells[0])
        if has_fields and np.isnan(table.values(place)).all() and len(set(cells)) > len(cells) / 2:
            warn(
                f"{table.name}: {table.names[place]} seems to hold times, but {cells[0]!r:.40} "
                "could not be read as one, so the rows are taken as evenly spaced and oldest first"
            )
