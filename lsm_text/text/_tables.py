"""One field of each row of a CSV or JSON Lines file, as a text."""

import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.text._decoding import tidy

_DELIMITERS = ",\t;|"
_SAMPLE_CHARS = 1 << 16
_SAMPLE_ROWS = 50
# Of what is taken for a table unasked.
_LEAST_ROWS = 4
_LONGEST_NAME = 40
_TITLE_ROWS = 10  # that may stand above a header


def column_text(name: str, text: str, column: str, whole: bool) -> str:
    """The field's values, one a line. If the text is not ``whole``, its last row may be cut."""
    if not text.strip():
        return ""
    values = _json_values if _is_json(text) else _csv_values
    found = [value.strip("\n") for value in values(name, text, column, whole) if value.strip()]
    require(found or not whole, f"{name} has nothing in its column {column!r}")
    return tidy("".join(f"{value}\n" for value in found))


def warn_of_table(name: str, text: str) -> None:
    if fields := _fields(text[:_SAMPLE_CHARS]):
        warn(
            f"{name} looks like a table, with the columns {_listed(fields)}; it is read whole, "
            "markup and all, unless --column NAME picks one"
        )


def _listed(fields: Any) -> str:
    return ", ".join(f"{field!r:.40}" for field in islice(fields, 20))


def _is_json(text: str) -> bool:
    return bool(re.match(r"\s*(?:\[\s*)?\{\s*\"", text))


def _fields(sample: str) -> list[str]:
    if _is_json(sample):
        with suppress(ValueError, RecursionError):
            return list(json.JSONDecoder().raw_decode(sample, sample.index("{"))[0])
        return []
    for delimiter in _DELIMITERS:
        with suppress(csv.Error):
            rows = [row for row in islice(_rows(sample, delimiter), _SAMPLE_ROWS) if row]
            rows = rows[:-1] if len(sample) == _SAMPLE_CHARS else rows
            even = len(rows) >= _LEAST_ROWS and {len(row) for row in rows} == {len(rows[0])}
            # Prose has a space after its commas.
            if even and len(rows[0]) > 1 and all(map(_could_name, rows[0])):
                return rows[0]
    return []


def _could_name(cell: str) -> bool:
    return len(cell) <= _LONGEST_NAME and not cell.startswith(" ")


def _rows(text: str, delimiter: str, **options: Any) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    return csv.reader(io.StringIO(text), delimiter=delimiter, **options)


def _header(name: str, text: str, column: str) -> tuple[str, int, int]:
    """The delimiter, the header's row and the column's place: by name, or by number from 1."""
    tops = {
        delimiter: [[cell.strip() for cell in row] for row in islice(rows, _TITLE_ROWS)]
        for delimiter in _DELIMITERS
        for rows in [_rows(text[:_SAMPLE_CHARS], delimiter, skipinitialspace=True)]
    }
    for row in range(_TITLE_ROWS):
        headers = {delimiter: top[row] for delimiter, top in tops.items() if row < len(top)}
        for delimiter in sorted(headers, key=lambda delimiter: -len(headers[delimiter])):
            for names, wanted in (
                (headers[delimiter], column),
                ([cell.casefold() for cell in headers[delimiter]], column.casefold()),
            ):
                if wanted in names and not (row and column.isdecimal()):
                    return delimiter, row, names.index(wanted)
    delimiter = max(tops, key=lambda delimiter: len(next(iter(tops[delimiter]), [])))
    header = next(iter(tops[delimiter]), [])
    require(
        column.isdecimal() and 1 <= int(column) <= len(header),
        f"{name} has no column {column!r}; its first row has {_listed(header)}",
    )
    return delimiter, 0, int(column) - 1


def _csv_values(name: str, text: str, column: str, whole: bool) -> Iterator[str]:
    delimiter, above, place = _header(name, text, column)
    try:
        rows = list(_rows(text, delimiter, skipinitialspace=True, strict=whole))
    except csv.Error as error:
        # Tab-separated files seldom quote, so a quotation mark in one is only that.
        require(delimiter == "\t", f"{name} has a quoted cell that does not close well: {error}")
        rows = list(_rows(text, delimiter, quoting=csv.QUOTE_NONE))
    width = len(rows[above])
    for number, row in enumerate(rows[above + 1 : None if whole else -1], above + 2):
        if width == 1:
            row = [delimiter.join(row)]
        require(
            not any(row[width:]),
            f"{name}, row {number}: more cells than the header's {width}; quote those that hold "
            f"{delimiter!r}",
        )
        yield from row[place : place + 1]


def _json_records(name: str, text: str, whole: bool) -> Iterator[Any]:
    """Objects one after another, on lines of their own or in one array."""
    decoder = json.JSONDecoder()
    between = re.compile(r"[\s,\[\]]*")
    position = 0
    while (gap := between.match(text, position)) and gap.end() < len(text):
        try:
            record, position = decoder.raw_decode(text, gap.end())
        except (ValueError, RecursionError) as error:
            require(not whole, f"{name} is not valid JSON Lines: {error}")
            return
        yield record


def _json_values(name: str, text: str, column: str, whole: bool) -> Iterator[str]:
    """``a.b`` is the field b of the field a. A record without the field is passed over."""
    fields: dict[str, None] = {}
    found = False
    for number, value in enumerate(_json_records(name, text, whole), 1):
        require(isinstance(value, dict), f"{name}, record {number}: not an object")
        fields |= dict.fromkeys(value)
        for key in [column] if column in value else column.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        if isinstance(value, dict | list):
            raise LsmTextError(f"{name}, record {number}: {column!r} holds more than one text")
        if value is not None:
            found = True
            # A lone surrogate, as in a cut emoji, could not be written out again.
            yield re.sub("[\ud800-\udfff]", "\ufffd", str(value))
    require(found or not fields, f"{name} has no field {column!r}; it has {_listed(fields)}")
