"""Dates and times of day, which dateutil parses, and later ones written in the same form."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial
from typing import Any

from lsm_text.sources.tables._cells import is_number

Write = Callable[[datetime], str]
_DATE_AND_CLOCK = re.compile(r"(.*?)([ T,]*\d\d?:\d\d.*)?")
_NAMES_A_YEAR = re.compile(r"\d{4}|[A-Za-z]{3}|\d\W\d\d?\W\d\d\b")
_DAY_AND_MONTH = re.compile(r"(\d\d?)(\W)(\d\d?)\W\d")
# What dateutil does not know, or would take for a day: quarters, 2024M01 and Jan-24.
_RESPELLINGS: dict[str, Any] = {
    r"(\d{4})\W?Q([1-4])": lambda found: f"{found[1]}-{3 * int(found[2]) - 2}",
    r"Q([1-4])\W?(\d{4})": lambda found: f"{found[2]}-{3 * int(found[1]) - 2}",
    r"(\d{4})M(\d\d?)": r"\1-\2",
    r"([A-Za-z]{3,9})\W+(\d\d)": lambda found: f"{found[1]} {_full_year(int(found[2]))}",
}
_UNKNOWN = datetime(1, 1, 1, tzinfo=UTC)
_SAMPLE = 500  # rows that show a column's form


def _full_year(year: int, century_specified: bool = False) -> int:
    """As POSIX has it. dateutil's own rule moves with today's date."""
    if year >= 100 or century_specified:
        return year
    return year + (2000 if year < 69 else 1900)


@lru_cache(maxsize=4096)
def _parsed(text: str, day_first: bool) -> datetime | None:
    """A zone that is only named counts as UTC."""
    from dateutil import parser

    rules: Any = parser.parserinfo(day_first)
    rules.convertyear = _full_year
    try:
        return parser.parse(text, rules, default=_UNKNOWN, tzinfos=lambda _, offset: offset or 0)
    except (ValueError, OverflowError):
        return None


def _halves(cell: str) -> tuple[str, str]:
    """The date and the time of day, which repeat from row to row and so are parsed apart."""
    found = _DATE_AND_CLOCK.fullmatch(cell)
    return (found[1], found[2] or "") if found else (cell, "")


def moment(cell: str, day_first: bool = False) -> datetime | None:
    with suppress(ValueError):
        as_iso = datetime.fromisoformat(cell)
        return as_iso.replace(tzinfo=as_iso.tzinfo or UTC)
    date, clock = _halves(cell)
    for pattern, respelling in _RESPELLINGS.items():
        date = re.sub(f"(?i)^{pattern}$", respelling, date)
    day = _parsed(date, day_first) if _NAMES_A_YEAR.search(date) else None
    if clock and not date:
        day = datetime(1900, 1, 1, tzinfo=UTC)
    if day is None or day.year == _UNKNOWN.year:
        return None
    clock, ends_the_day = re.subn(r"^24:", "0:", clock.lstrip(" T,"))
    time = _parsed(clock, False) if clock else _UNKNOWN
    if time is None or time.year != _UNKNOWN.year:
        return None
    return datetime.combine(day, time.timetz()) + timedelta(days=ends_the_day)


def is_time(cell: str) -> bool:
    return bool(re.search(r"\d.*\d", cell)) and not is_number(cell) and moment(cell) is not None


def readings_of(cells: list[str]) -> Iterator[tuple[list[Any], bool]]:
    """Each way to read a column, and whether its day comes first. None stands for no time."""
    orders = [False]
    fields = [found for found in map(_DAY_AND_MONTH.match, cells) if found]
    if fields:
        orders = [False, True] if fields[0][2] == "/" else [True, False]
        places = {False: 1, True: 3}  # of the month
        possible = [each for each in orders if all(int(f[places[each]]) <= 12 for f in fields)]
        orders = possible or orders[:1]
    for day_first in orders:
        times = [moment(cell, day_first) for cell in cells]
        if None not in times and not re.search(r"\d{4}", cells[0]):
            times = _across_centuries(times)
        yield times, day_first


def _across_centuries(times: list[Any]) -> list[Any]:
    """A year of two digits is in the century that brings it nearest to the row before.

    The latest year stays as it was read, which gives the usual table its true leap years.
    """
    from dateutil.relativedelta import relativedelta

    years = [times[0].year]
    for time in times[1:]:
        centuries = round((years[-1] - time.year) / 100)
        years.append(time.year + 100 * centuries)
    latest = years.index(max(years))
    excess = years[latest] - times[latest].year
    pairs = zip(times, years, strict=True)
    return [time + relativedelta(year=year - excess) for time, year in pairs]


def quarter_of(time: datetime) -> int:
    return (time.month + 2) // 3


def writer_like(cells: Sequence[str], times: Sequence[datetime], day_first: bool = False) -> Write:
    """Each run of digits or letters becomes the field that gives it in every row, or else stays."""
    rows = sorted(zip(times, cells, strict=True))
    rows = [row for row in rows if not re.search(r"(?<![:\d])24:", row[1])] or rows
    rows = rows[:: len(rows) // _SAMPLE + 1] + rows[-_SAMPLE:]
    rows = [row for row in rows if row[0].utcoffset() == rows[-1][0].utcoffset()]
    month = ["%m", "%b", "%B"]
    of_dates = ["%Y", "%y", *(["%d", *month] if day_first else [*month, "%d"]), "%q", "%a", "%A"]
    if "-W" in rows[-1][1]:
        of_dates = ["%G", "%V", "%u"]
    of_dates += ["%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M"]
    of_clocks = ["%I" if re.search(r"(?i)[ap]m\b", rows[-1][1]) else "%H", "%M", "%S", "%f", "%p"]
    pieces: list[Write | None] = []
    for half, fields in enumerate((of_dates, of_clocks)):
        split = [(time, re.split(r"(\d+|[A-Za-z]+)", _halves(cell)[half])) for time, cell in rows]
        alike = [(time, runs) for time, runs in split if len(runs) == len(split[-1][1])]
        for place in range(len(split[-1][1])):
            pieces.append(_piece([(time, runs[place]) for time, runs in alike], fields))
    if None in pieces:
        return lambda time: f"{time:%Y-%m-%d %H:%M:%S}"
    return lambda time: "".join(piece(time) for piece in pieces if piece)


def _piece(seen: list[tuple[datetime, str]], fields: list[str]) -> Write | None:
    """The field that it finds is used up."""
    latest = seen[-1][1]
    for field in fields:
        for padded in (True, False):
            write = partial(_field, field, padded, len(latest))
            if all(write(time).casefold() == run.casefold() for time, run in seen):
                fields.remove(field)
                return write
    return (lambda time: latest) if all(run == latest for _, run in seen) else None


def _field(field: str, padded: bool, length: int, time: datetime) -> str:
    text = str(quarter_of(time)) if field == "%q" else time.strftime(field)
    if field == "%f":
        return text.ljust(length, "0")[:length]
    return text if padded else text.lstrip("0") or "0"
