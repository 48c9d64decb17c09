"""One field of each row of a CSV or JSON Lines file, as a text.

Spaces belong to a cell, unless all cells begin with one, or some stand before an opening quotation
mark. A CSV file of one column keeps its commas too. If a column is given by its number and the
first row could be data, a warning names that row.
"""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.sources._json import first_fields, is_json, json_values
from lsm_text.sources._tidying import tidy, with_newlines
from lsm_text.sources.tables._loose_rows import LooseRows
from lsm_text.sources.tables._rows import listed, place_of, places_of, rows_in

_DELIMITERS = ",\t;|"
_SAMPLE_CHARS = 1 << 16
_SAMPLE_ROWS = 50
# Of what is taken for a table unasked.
_LEAST_ROWS = 4
_LONGEST_NAME = 40
_TITLE_ROWS = 10  # that may stand above a header
_MARKER = re.compile(r"<\|[^|\n]*\|>")  # as in <|end|>, whose bars part no cells
_NUMBER = re.compile(r"[-+]?\d[\d.,:/-]*")  # or a date


class _Header(NamedTuple):
    delimiter: str
    lines: int  # that it takes, with any title above it
    width: int
    place: int  # of the column that is wanted


def cells_of(name: str, text: str, column: str, whole: bool) -> list[str]:
    """The field's values. If the text is not ``whole``, its last row may be cut, and is left."""
    if not text.strip():
        return []
    values_of = json_values if is_json(text) else _csv_values
    values = values_of(name, with_newlines(text), tidy(column), whole)
    found = [tidy(value).strip("\n") for value in values if value.strip()]
    require(found or not whole, f"{name} has nothing in its column {column!r}")
    return found


def joined(name: str, cells: list[str], separator: str | None) -> str:
    """Each cell with the separator after it, or else with a newline."""
    if separator is None and any("\n" in cell for cell in cells):
        warn(
            f"{name} has cells of several lines, and nothing shows where each ends; "
            "--separator '\\n\\n' puts an empty line after each"
        )
    if separator and separator != "\n" and any(separator in cell for cell in cells):
        warn(f"{name} has cells that hold the separator {separator!r}; choose another --separator")
    end = "\n" if separator is None else separator
    return "".join(cell + end for cell in cells)


def warn_of_table(name: str, text: str) -> None:
    if fields := _fields(text[:_SAMPLE_CHARS]):
        warn(
            f"{name} looks like a table, with the columns {listed(fields)}; it is read whole, "
            "markup and all, unless --column NAME picks one"
        )


def every_cell(name: str, text: str) -> list[str]:
    """Those of all columns, if the text looks like a table."""
    cells = []
    for field in _fields(text[:_SAMPLE_CHARS]):
        with suppress(LsmTextError):
            cells += cells_of(name, text, field, whole=True)
    return cells


def _fields(sample: str) -> list[str]:
    if is_json(sample):
        return first_fields(sample)
    sample = _MARKER.sub("marker", sample)
    for delimiter in _DELIMITERS:
        rows = [row for _, row in islice(rows_in(sample, delimiter, False), _SAMPLE_ROWS) if row]
        rows = rows[:-1] if len(sample) == _SAMPLE_CHARS else rows
        even = len(rows) >= _LEAST_ROWS and {len(row) for row in rows} == {len(rows[0])}
        # Prose has a space after its commas.
        if even and len(rows[0]) > 1 and all(map(_could_name, rows[0])):
            return rows[0]
    return []


def _could_name(cell: str) -> bool:
    return len(cell) <= _LONGEST_NAME and not cell.startswith(" ")


def _top_rows(text: str, delimiter: str) -> list[tuple[list[str], int]]:
    """Each with the number of its last line."""
    return [
        ([tidy(cell.strip()) for cell in cells], line + sum(cell.count("\n") for cell in cells))
        for line, cells in islice(rows_in(text[:_SAMPLE_CHARS], delimiter), _TITLE_ROWS)
    ]


def _header(name: str, text: str, column: str) -> _Header:
    """The column is found by its name, or by its number from 1."""
    tops = {delimiter: _top_rows(text, delimiter) for delimiter in _DELIMITERS}
    for row in range(1 if column.isdecimal() else _TITLE_ROWS):
        headers = {delimiter: top[row] for delimiter, top in tops.items() if row < len(top)}
        for delimiter in sorted(headers, key=lambda delimiter: -len(headers[delimiter][0])):
            names, lines = headers[delimiter]
            place = place_of(column, names)
            if place is not None and names[place].casefold() == column.casefold():
                return _Header(delimiter, lines, len(names), place)
    delimiter = max(tops, key=lambda delimiter: len(tops[delimiter][0][0]))
    names, lines = tops[delimiter][0]
    (place,) = places_of(names, [column], name)
    if not _names_numbers([row for row, _ in tops[delimiter]]):
        warn(
            f"the first row of {name} ({listed(names)}) is taken for a header, and left out; if "
            "it is none, put a row of names above it"
        )
    return _Header(delimiter, lines, len(names), place)


def _names_numbers(rows: list[list[str]]) -> bool:
    """Whether the first row has a word above a column of numbers, and so is surely a header."""
    for first, *others in zip(*filter(None, rows), strict=False):
        if others and all(map(_NUMBER.fullmatch, others)) and not _NUMBER.fullmatch(first or "0"):
            return True
    return False


def _csv_values(name: str, text: str, column: str, whole: bool) -> Iterator[str]:
    header = _header(name, text, column)
    pieces = (text if whole else text[: text.rfind("\n") + 1]).split("\n", header.lines)
    body = pieces[-1] if len(pieces) > header.lines else ""
    if header.width == 1 or header.delimiter == "\t":
        is_quoted = any(line.endswith('"') for line in pieces[header.lines - 1 : header.lines])
        rows = LooseRows(name, header.width, header.place, is_quoted).rows(body, whole)
    else:
        rows = _strict_rows(name, body, header.delimiter, whole)
    for number, row in enumerate(rows, header.lines + 1):
        require(
            not any(row[header.width :]),
            f"{name}, row {number}: more cells than the header's {header.width}; quote those that "
            f"hold {header.delimiter!r}",
        )
        yield from row[header.place : header.place + 1]


def _is_padded(sample: str, delimiter: str) -> bool:
    """Whether spaces after a delimiter are layout: all cells have them, or a quoted one does."""
    quoted_cell = rf'(?<![^{delimiter}\n])"(?:[^"]|"")*+(?:"|\Z)'
    sample = re.sub(quoted_cell, "cell", sample)
    has_bare_cell = re.search(rf"{delimiter}[^{delimiter} \n]", sample)
    return not has_bare_cell or bool(re.search(rf'{delimiter} +"', sample))


def _strict_rows(name: str, text: str, delimiter: str, whole: bool) -> Iterator[list[str]]:
    is_padded = _is_padded(text[:_SAMPLE_CHARS], re.escape(delimiter))
    try:
        yield from (cells for _, cells in rows_in(text, delimiter, is_padded, is_strict=True))
    except csv.Error as error:
        if whole or "end of data" not in str(error):
            fault = f"{name} has a quoted cell that does not close well: {error}"
            raise LsmTextError(fault) from None
