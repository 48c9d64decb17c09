"""Columns that each hold one unit of a time, such as its month or its hour."""

import calendar
import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from lsm_text.sources.tables._dates import is_time, moment, quarter_of, writer_like

YEAR = re.compile(r"(?i)year|yr|yyyy|yy|jahr|ann[eé]e|a[nñ]o|anno|jaar|år")
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_name) if name}


class Unit(NamedTuple):
    names: str  # a pattern for its column's title
    divides: tuple[str, ...]  # the units that it may follow
    values: range
    usual_span: int  # of the values, by which a column without a title is known
    added: Callable[[datetime, int], datetime]
    of: Callable[[datetime], int]


def _after(unit: str, first: int) -> Callable[[datetime, int], datetime]:
    return lambda time, value: time + timedelta(**{unit: value - first})


UNITS = {
    "quarter": Unit(
        "quarter|qtr|q|quartal|trimestre|period",
        ("year",),
        range(1, 5),
        3,
        lambda time, quarter: time.replace(month=3 * quarter - 2),
        quarter_of,
    ),
    "month": Unit(
        "month|mon?|mm?|monat|mois|mes|mese|maand|period",
        ("year",),
        range(1, 13),
        11,
        lambda time, month: time.replace(month=month),
        lambda time: time.month,
    ),
    "day of the year": Unit(
        "day|doy|yday|day.?of.?year",
        ("year",),
        range(1, 367),
        364,
        _after("days", 1),
        lambda time: time.timetuple().tm_yday,
    ),
    "day": Unit(
        "day|dd?|dy|tag|jour|d[ií]a|giorno|dag",
        ("month",),
        range(1, 32),
        27,
        lambda time, day: time.replace(day=day),
        lambda time: time.day,
    ),
    "hour": Unit(
        "hour|hr|hh?|stunde|heure|hora|time",
        ("day", "day of the year"),
        range(24),
        18,
        _after("hours", 0),
        lambda time: time.hour,
    ),
    "hour from 1": Unit(
        "hour.*|hr|hh?|he|stunde|heure|hora|time",
        ("day", "day of the year"),
        range(1, 25),
        23,
        _after("hours", 1),
        lambda time: time.hour + 1,
    ),
    "minute": Unit(
        "minute|min|mm|mn",
        ("hour",),
        range(60),
        30,
        _after("minutes", 0),
        lambda time: time.minute,
    ),
}


class TimePart(NamedTuple):
    """A column, read as one unit."""

    unit: str
    added: Callable[[datetime, int], datetime]
    values: list[int]
    write: Callable[[datetime], str]


def parts_in(title: str | None, cells: list[str]) -> Iterator[TimePart]:
    """Every unit that a column could hold, by its cells and by any title."""
    if months := _month_names(cells):
        yield months
    elif ":" in cells[0] and is_time(cells[0]):
        yield from _times_of_day(cells)
    elif all(re.fullmatch(r"[QM]?\d{1,3}", cell) for cell in cells):
        letter = cells[0].rstrip("0123456789")
        values = [int(cell.lstrip("QM")) for cell in cells]
        digits = min(len(cell.lstrip("QM")) for cell in cells)
        for name, unit in UNITS.items():
            if letter:
                fits = name[0] == letter.lower() and "year" in unit.divides
            elif title is None:
                fits = max(values) - min(values) >= unit.usual_span
            else:
                fits = bool(re.fullmatch(unit.names, title, re.I))
            if fits and min(values) in unit.values and max(values) in unit.values:
                yield TimePart(name, unit.added, values, _writer(unit, letter, digits))


def _writer(unit: Unit, letter: str, digits: int) -> Callable[[datetime], str]:
    return lambda time: f"{letter}{unit.of(time):0{digits}}"


def _month_names(cells: list[str]) -> TimePart | None:
    numbers = _MONTHS | {name[:3]: number for name, number in _MONTHS.items()} | {"sept": 9}
    if not all(cell.lower() in numbers for cell in cells):
        return None
    values = [numbers[cell.lower()] for cell in cells]
    spellings = dict(enumerate(calendar.month_name)) | dict(zip(values, cells, strict=True))
    return TimePart("month", UNITS["month"].added, values, lambda time: spellings[time.month])


def _times_of_day(cells: list[str]) -> Iterator[TimePart]:
    times = [moment(cell) for cell in cells if re.match(r"\d\d?:", cell)]
    known = [time for time in times if time is not None]
    if len(known) == len(cells):
        midnight = datetime(1900, 1, 1)
        seconds = [(time.replace(tzinfo=None) - midnight) // timedelta(seconds=1) for time in known]
        yield TimePart("time of day", _after("seconds", 0), seconds, writer_like(cells, known))


def may_follow(part: TimePart, unit: str) -> bool:
    return unit in UNITS["hour" if part.unit == "time of day" else part.unit].divides
