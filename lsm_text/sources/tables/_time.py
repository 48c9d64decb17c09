"""A table's time: which columns tell it, which way it runs, and whether it has gaps."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.sources.tables._calendar import YEAR, may_follow, parts_in
from lsm_text.sources.tables._cells import is_time, layouts_of, moment, number, written
from lsm_text.sources.tables._clock import Clock
from lsm_text.sources.tables._columns import Columns, is_time_name

_STAMPS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}  # by their digits
_YEARS = range(1500, 2200)
_MOSTLY = 0.9  # of the steps
_MOST_SERIES_NAMED = 5


def clock_of(table: Columns, uneven: bool) -> tuple[Clock | None, int]:
    """The time from its earliest on, if the table has one, and -1 if the rows run backwards."""
    if len(table.cells) < 2:
        return None, 1
    readings = list(_readings(table))
    if not readings:
        return None, 1
    clock = min(readings, key=lambda clock: (len(_faults(clock.ticks)), _usual(clock.ticks) < 0))
    names = [table.titles[place] or "time" for place in sorted(clock.writers)]
    _check_steps(table, clock, uneven)
    clock = replace(clock, names=names)
    return (clock.reversed(), -1) if _usual(clock.ticks) < 0 else (clock, 1)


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
    if len(values) < 8 or np.isnan(values).any() or not _usual(values):
        return False
    is_named = title is None or bool(re.search(r"(?i)date|time|day|year|index|^id$|^$", title))
    leeway = abs(_usual(values)) * (0.2 if is_named else 1e-6)  # a time may be rounded
    axes = clock.ticks, np.arange(len(values))
    return any(_distance_from_a_line(axis, values) <= leeway for axis in axes)


def _distance_from_a_line(axis: Array, values: Array) -> float:
    share = (axis - axis[0]) / (axis[-1] - axis[0] or 1)
    return float(np.abs(values[0] + share * (values[-1] - values[0]) - values).max())


def _year(time: datetime) -> str:
    return str(time.year)


def _readings(table: Columns) -> Iterator[Clock]:
    """Dates come first, then years with their parts, and then a column of numbers."""
    dated = [place for place, cells in table.cells.items() if _is_date(table, place, cells)]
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


def _is_date(table: Columns, place: int, cells: list[str]) -> bool:
    return is_time(cells[0]) or is_time_name(table.titles[place]) and _stamp_of(cells) is not None


def _stamp_of(cells: list[str]) -> str | None:
    """The layout of dates that are written as numbers, such as 20240131."""
    layout = _STAMPS.get(len(cells[0]))
    if layout is None or not all(cell.isdecimal() and int(cell[:4]) in _YEARS for cell in cells):
        return None
    return layout if all(moment(cell, layout) for cell in cells) else None


def _dates(table: Columns, place: int) -> list[Clock]:
    cells = table.cells[place]
    layouts = layouts_of(cells[0]) if is_time(cells[0]) else [_stamp_of(cells)]
    readings: dict[str | None, list[Any]] = {
        layout: [moment(cell, layout) for cell in cells] for layout in layouts
    }
    whole = {layout: times for layout, times in readings.items() if None not in times}
    if not whole:
        _require_times(table, place, readings[layouts[0]])
    clocks = []
    for layout, times in whole.items():
        latest = cells[0] if times[0] >= times[-1] else cells[-1]
        clocks.append(Clock(times, {place: partial(written, layout=layout, like=latest)}))
    return clocks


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
    return min([*finer, clock], key=lambda each: (-len(set(each.times)), len(_faults(each.ticks))))


def goes_round(table: Columns, place: int) -> bool:
    """Whether a column counts months or hours round and round, as its title says."""
    title = table.titles[place]
    cells = table.cells[place]
    if not title or len(set(cells)) == len(cells) or not any(parts_in(title, cells)):
        return False
    steps = np.diff(table.values(place))
    return bool(np.mean(np.abs(steps) == 1) > 0.7 and steps.min() < 0 < steps.max())


def _counting_column(table: Columns) -> int | None:
    """One named like a time, or else a first column that rises in equal steps."""
    found = []
    for place in table.cells:
        values = table.values(place)
        steps = np.diff(values[~np.isnan(values)])
        moves = steps[steps != 0]
        if len(steps) < 2 or not len(moves) or goes_round(table, place):
            continue
        usual = np.median(steps)
        title = table.titles[place]
        is_even = np.mean(np.abs(steps - usual) <= 1e-3 * abs(usual)) > _MOSTLY
        is_one_way = abs(np.sign(moves).mean()) > _MOSTLY  # or else T is a temperature
        if is_time_name(title) and is_one_way:
            found.append((not title, place))  # row numbers give way to a time with a name
        elif place == min(table.cells) and is_even and usual > 0:
            found.append((True, place))
    if not found:
        return None
    place = min(found)[1]
    title = table.titles[place]
    if title and not is_time_name(title):
        warn(f"the column {title!r} rises evenly, so it is taken as the time")
    return place


def _usual(ticks: Array) -> float:
    return float(np.median(np.diff(ticks))) if len(ticks) > 1 else 1.0


def _faults(ticks: Array) -> Array:
    """The rows that follow an unusual step. Months differ, but not so much."""
    ratios = np.diff(ticks) / (_usual(ticks) or 1)
    return np.flatnonzero(~((ratios > 0.5) & (ratios < 1.5))) + 1


def _check_steps(table: Columns, clock: Clock, uneven: bool) -> None:
    faults = _faults(clock.ticks)
    if not len(faults):
        return
    if several := _several_series(table, clock):
        require(uneven, several)
        warn(several)
    row = int(faults[0])
    places = sorted(clock.writers)
    before, after = (" ".join(table.cells[place][n] for place in places) for n in (row - 1, row))
    steps = np.diff(clock.ticks)
    is_ordered = not steps.any() or abs(np.sign(steps[steps != 0]).mean()) > _MOSTLY
    if not is_ordered and len(faults) > len(steps) / 2:
        unordered = f"{table.name}: the rows are not in the order of their time, so sort them"
        require(uneven, f"{unordered}, or add --uneven to take them as they come")
        warn(f"{unordered}; which way they run cannot be told")
    require(
        uneven or before != after,
        f"{table.where(row)}: the time {after!r} comes again, and no column could be read as a "
        "finer one, such as the month; mend that, or add --uneven to take the rows as they come",
    )
    require(
        uneven,
        f"{table.where(row)}: a gap, since the time goes from {before!r} to {after!r}; fill it, or "
        "add --uneven to take the rows as they come",
    )


def _several_series(table: Columns, clock: Clock) -> str:
    """A message, if the times repeat and a column of few values tells their rows apart."""
    rows = len(clock.times)
    if len(set(clock.times)) > 0.75 * rows:
        return ""
    keys = {
        place: list(dict.fromkeys(cells))
        for place, cells in table.cells.items()
        if place not in clock.writers and 1 < len(set(cells)) <= rows / 3
    }

    def apart(place: int) -> tuple[int, int]:
        return len(set(zip(clock.times, table.cells[place], strict=True))), -len(keys[place])

    if not keys:
        return ""
    key = max(keys, key=apart)
    title = table.titles[key] or str(key + 1)
    values = ", ".join(f"{value!r:.30}" for value in keys[key][:_MOST_SERIES_NAMED])
    return (
        f"{table.name} holds several series, by {title!r:.40} ({values}); choose one, as with "
        f"--where {f'{title}={keys[key][0]}'!r:.80}"
    )
