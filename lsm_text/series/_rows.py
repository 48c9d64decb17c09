"""A table's text as rows of cells, whatever parts them."""

import csv
import re
from collections.abc import Iterator

from lsm_text._base.errors import LsmTextError, require

MISSING = re.compile(r"(?i)|nan|#?n/?a|null|none|[-+]?inf|-|\?")
Row = tuple[int, list[str]]  # its number in the file, and its cells
_RECORD = re.compile(r'[ \t]*#.*|(?:(?<![^,;\t| \n])"(?:[^"]|"")*+"(?![^,;\t| \n])|.)*+')


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Lines with their numbers; a quoted cell that holds line breaks joins its lines."""
    position = 0
    number = 1
    while position <= len(text) and (record := _RECORD.match(text, position)):
        yield number, record[0].replace("\n", " ")
        position = record.end() + 1
        number = number + record[0].count("\n") + 1


def split_rows(text: str, decimal: str | None, name: str) -> tuple[list[Row], str]:
    lines = [
        (place, line)
        for place, line in _records(text)
        if not re.match(r'\s*(#|```|"?sep=.)', line) or MISSING.fullmatch(line.strip())
    ]
    filled = [re.sub(r'"[^"]*"', "x", line).strip(" ") for _, line in lines if line.strip()]
    require(filled, f"{name} has no rows")
    common = (mark for mark in ";\t|," if sum(mark in line for line in filled) > len(filled) / 2)
    delimiter = next(common, " ")
    if delimiter == ",":
        pairs = [re.fullmatch(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in filled]
        spaced = all(re.fullmatch(r"(\s*[-+]?\d+,\d+){2,}", line) for line in filled[1:])
        top = next((place for place, pair in enumerate(pairs) if pair), 0)
        single_header = top and "," not in filled[top - 1]
        if spaced or all(pairs[top:]) and (single_header or decimal == ","):
            delimiter = " "
        elif all(pairs) and decimal is None:
            raise LsmTextError(
                f"{name}: {filled[0]!r} could be one number with a decimal comma or two columns; "
                "name the decimal mark with --decimal"
            )
    rows = []
    for place, line in lines:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise LsmTextError(f"{name}, row {place}: {error}") from None
        rows.append((place, [cell.strip() for cell in cells]))
    return rows, delimiter
