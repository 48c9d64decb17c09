"""Numbers and units as spreadsheets write them."""

import re
from collections.abc import Iterable

from lsm_text._base.errors import LsmTextError

_MINUS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})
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


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))
