"""A table's rows as named columns: its header and units, and the rows that are wanted."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.sources.tables._cells import decimal_mark, is_number, is_unit, number
from lsm_text.sources.tables._dates import is_time
from lsm_text.sources.tables._rows import MISSING, Row, places_of

_LEAST_IN_A_ROW = 8
_TIME_NAME = re.compile(
    r"(t|time|timestamp|date|datetime|step|index|day|month|year|zeit|datum)?\s*([(\[].*|_m?s)?",
    re.I,
)


def is_time_name(title: str | None) -> bool:
    return title is not None and bool(_TIME_NAME.fullmatch(title))


@dataclass(frozen=True)
class Columns:
    name: str  # of the file
    titles: Sequence[str | None]  # None without a header
    cells: dict[int, list[str]]  # by the column's place; empty columns are left out
    lines: list[int]  # each row's number in the file
    decimal: str
    _values: dict[int, Array] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return _names(self.titles)

    def values(self, place: int) -> Array:
        """NaN where a cell is no number."""
        if place not in self._values:
            numbers = [number(cell, self.decimal) for cell in self.cells[place]]
            self._values[place] = np.array(numbers, float)
        return self._values[place]

    def where(self, row: int) -> str:
        return f"{self.name}, row {self.lines[row]}"


def _names(titles: Sequence[str | None]) -> list[str]:
    return [title or f"column {place + 1}" for place, title in enumerate(titles)]


def columns_of(
    name: str, rows: list[Row], delimiter: str, decimal: str | None, where: Mapping[str, object]
) -> Columns:
    filled = [row for row in rows if any(row[1])]
    if len(filled) == 1 and len(filled[0][1]) >= _LEAST_IN_A_ROW:  # a series that lies on its side
        filled = [(filled[0][0], [cell]) for cell in filled[0][1] if cell]
    first = _first_row(filled, name)
    body = filled[first:]
    require(body, f"{name} has no row of numbers")
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for line, cells in body:
        require(not any(cells[width:]), f"{name}, row {line}: more than the usual {width} cells")
        cells += [""] * (width - len(cells))
    header = _header(filled[:first])
    titles = _titles(name, header, body, width, delimiter)
    for line, cells in filled[:first]:
        if cells is not header and len(cells) == width > 1 and all(cells) and is_number(cells[-1]):
            warn(f"{name}, row {line} stands above the header, and is left out")
    places = places_of(_names(titles), list(where), name)
    for place, wanted in zip(places, where.values(), strict=True):
        values = list(dict.fromkeys(cells[place] for _, cells in body))
        body = [row for row in body if row[1][place] == str(wanted)]
        known = ", ".join(f"{value!r:.30}" for value in values[:10])
        require(body, f"{name} has no row with {wanted!r} as its {_names(titles)[place]}: {known}")
    table = {place: [cells[place] for _, cells in body] for place in range(width)}
    table = {
        place: cells
        for place, cells in table.items()
        if (any(cells) or titles[place]) and place not in places
    }
    for place, cells in table.items():  # pandas writes whole numbers so, such as years
        if all(re.fullmatch(r"\d{1,4}\.0", cell) for cell in cells):
            table[place] = [cell.removesuffix(".0") for cell in cells]
    every_cell = (cell for cells in table.values() for cell in cells)
    decimal = decimal or decimal_mark(every_cell, delimiter, name)
    return Columns(name, titles, table, [line for line, _ in body], decimal)


def _is_data(cells: list[str]) -> bool:
    kinds = [is_number(cell) or is_time(cell) for cell in cells if not MISSING.fullmatch(cell)]
    return bool(kinds) and 2 * sum(kinds) >= len(kinds) and any(map(is_number, cells))


def _first_row(rows: list[Row], name: str) -> int:
    first = next((place for place, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:  # a long table may have more labels than numbers
        first = next((n for n, (_, cells) in enumerate(rows) if any(map(is_number, cells))), None)
        if not first or not any(map(is_number, rows[-1][1])):
            raise LsmTextError(f"{name} has no row of numbers")
    while first and _is_a_gap(rows[first - 1][1], rows[first][1]):
        first -= 1
    cells = [row_cells for _, row_cells in rows]
    while first > 1 and _is_flawed_data(cells[first - 2], cells[first - 1], cells[first]):
        first -= 1
    if rows[first][1][:2] == ["", "0"] and not first:  # pandas numbers unnamed columns
        first = 1
    if first + 1 < len(rows) and _names_the_dates(cells[first], cells[first + 1]) and not first:
        first = 1
    return first


def _names_the_dates(cells: list[str], below: list[str]) -> bool:
    """A word above a date makes a header, even if its other names are numbers, such as years."""
    pairs = zip(cells, below, strict=False)
    return any(
        cell.isalpha() and not MISSING.fullmatch(cell) and is_time(date) for cell, date in pairs
    )


def _is_flawed_data(above: list[str], cells: list[str], below: list[str]) -> bool:
    """Whether a row with too few numbers still begins as the data do, under a full row."""
    begin_alike = all(is_number(row[0]) or is_time(row[0]) for row in (cells, below))
    return begin_alike and len(above) == len(cells) == len(below) and all(above[1:])


def _is_a_gap(cells: list[str], below: list[str]) -> bool:
    """Whether a row without numbers is data. One that lacks even its time holds units."""
    lacks_its_time = is_time(below[0]) and not is_time(cells[0])
    are_dashes = len(cells) > 1 and not cells[0] and set(cells[1:]) <= {"-", ""}
    has_no_value = all(MISSING.fullmatch(cell) or is_time(cell) for cell in cells)
    return has_no_value and not (lacks_its_time or are_dashes)


def _header(above: list[Row]) -> list[str]:
    """The last row above the numbers, or the one before if that holds their units."""
    if len(above) > 1 and above[-1][0] == above[-2][0] + 1:
        names = above[-2][1]
        units = above[-1][1]
        under = [name for name, unit in zip_longest(names, units) if unit]
        named = all(under) and any(names[1:] or names)
        if named and (all(map(is_unit, units)) or names[0] and not units[0]):
            return names
    return above[-1][1] if above else []


def _titles(
    name: str, header: list[str], body: list[Row], width: int, delimiter: str
) -> list[str | None]:
    if width == 1 and header:
        return [" ".join(header)]
    if len(header) >= width:
        return list(header[:width])
    mismatch = f"{name}: the header has {len(header)} names, and the rows have {width} cells"
    if header and len(header) == width - 1:
        if _lacks_only_row_names(header, body):
            return ["", *header]
        require(len(header) == 1 or delimiter == " ", f"{mismatch}; give each column a name")
    if len(header) > 1 and delimiter != " ":
        warn(f"{mismatch}, so the columns go by their numbers")
    return [None] * width


def _lacks_only_row_names(header: list[str], body: list[Row]) -> bool:
    """R writes no name above its row names, which are labels or rising whole numbers."""
    first, second = body[0][1][:2]
    if is_time(first):
        return is_time(second) or not is_time_name(header[0])
    labels = [cells[0] for _, cells in body]
    if all(label.isdecimal() for label in labels):
        return bool((np.diff(np.array(labels, float)) > 0).all())
    return not is_number(first)
