"""Numbers and times as spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache

from lsm_text._base.errors import LsmTextError

_MINUS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})
_DATES: tuple[str, ...] = (
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%Y/%m/%d",
    "%d-%m-%Y",
    "%m/%d/%y",
    "%d/%m/%y",
)
_DATES += ("%d.%m.%y", "%Y-%m", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%d %b %Y", "%B %d, %Y")
_DATES += ("%b %Y", "%B %Y", "%Y %b", "%Y %B", "%Y-%b", "%b-%Y", "%b-%y", "%m/%Y", "%Y/%m", "%YM%m")
_DATES += ("%b %d %Y", "%B %d %Y", "%d %B %Y", "%Y%b", "%b%Y", "%d%b%Y", "%b-%d-%Y")
_DATES += ("%Y Q%q", "%YQ%q", "%Y-Q%q", "Q%q %Y", "Q%q-%Y", "Q%q/%Y")  # %q is a quarter
_CLOCKS = (" %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_TIME_FORMATS = [date + clock for date in _DATES for clock in ("", *_CLOCKS)]
_TIME_FORMATS += [clock.strip() for clock in _CLOCKS]
_UNIT = re.compile(
    r"|-|[(\[].*[)\]]|\S*[°%‰/²³µ^$€£]\S*(?: [CF])?|(?i:[ymdhs]{2,4}(?:[-.: T][ymdhs]{2,4})+"
    r"|utc|gmt|sec|min|days?|years?|hours?|seconds|deg\w*(?: ?[cf])?|percent|pp[mb]|counts?|usd|eur"
    r"|celsius|kelvin|met(?:er|re)s|db|rpm|psi|units?)|[nmcdhkMG]?(?:[smglLKVAWJNh]|Wh|Pa|Hz|bar)"
)


def _pattern(decimal: str) -> re.Pattern[str]:
    point = re.escape(decimal)
    other = "," if decimal == "." else r"\."
    whole = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}


def number(cell: str, decimal: str) -> float | None:
    cell = cell.translate(_MINUS)
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    return float(re.sub(r"[, ']" if decimal == "." else r"[. ']", "", cell).replace(",", "."))


def is_number(cell: str) -> bool:
    return any(number(cell, decimal) is not None for decimal in ".,")


def decimal_mark(cells: Iterable[str], delimiter: str, name: str) -> str:
    """The mark under which most cells are numbers. 1,234 alone settles nothing."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for cell in cells:
        point = number(cell, ".")
        comma = number(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
        elif point != comma:
            doubtful = doubtful or cell
    if any(votes.values()) or doubtful is None:
        return max(votes, key=votes.__getitem__)
    if ("," in doubtful) == (delimiter == ";"):  # semicolons go with decimal commas
        return "," if delimiter == ";" else "."
    raise LsmTextError(
        f"{name}: the mark in {doubtful!r} could be decimal or part thousands; "
        "name the decimal mark with --decimal"
    )


def moment(cell: str, layout: str | None) -> datetime | None:
    if layout and "%q" in layout:
        cell = re.sub(r"(?i)Q(\d+)", lambda found: f"Q{3 * int(found[1]) - 2}", cell)
        layout = layout.replace("%q", "%m")
    try:
        time = datetime.strptime(cell, layout) if layout else datetime.fromisoformat(cell)
    except ValueError:
        return None
    return time.replace(tzinfo=time.tzinfo or UTC)


@lru_cache(maxsize=4096)
def is_time(cell: str) -> bool:
    if not re.search(r"\d.*\d", cell) or is_number(cell):
        return False
    return any(moment(cell, layout) is not None for layout in (None, *_TIME_FORMATS))


def layouts_of(cell: str) -> list[str | None]:
    """All that fit, since 01/02/2024 has two. None is ISO 8601."""
    return [layout for layout in (None, *_TIME_FORMATS) if moment(cell, layout)]


def quarter_of(time: datetime) -> int:
    return (time.month + 2) // 3


def written(time: datetime, layout: str | None, like: str) -> str:
    """In a layout, or else in the form of ISO 8601 that another cell has."""
    if layout is not None:
        return time.strftime(layout.replace("%q", str(quarter_of(time))))
    form = re.fullmatch(r"[\d-]{10}([T ])(\d\d:\d\d)(:\d\d)?(\.\d+)?(.*)", like)
    if form is None:
        return time.isoformat() if len(like) > 10 else time.date().isoformat()
    detail = "microseconds" if form[4] else "seconds" if form[3] else "minutes"
    return time.replace(tzinfo=None).isoformat(form[1], detail) + form[5]


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))
