"""A table's text as rows of cells, and the place of a column among them."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from lsm_text._base.errors import LsmTextError, require, warn

MISSING = re.compile(
    r"(?i)|nan|#?n/?a|null|none|[-+]?inf|-|\?|#(?:div/0|value|ref|num|null)!|#name\?"
)
Row = tuple[int, list[str]]  # the number of its first line in the file, and its cells
_COMMENT = re.compile(r'\s*(#|```|"?sep=.)')


def rows_in(
    text: str, delimiter: str, is_padded: bool = True, is_strict: bool = False
) -> Iterator[Row]:
    """A quoted cell may hold line breaks. Spaces after a delimiter go if the table ``is_padded``.

    A quotation mark that does not close well is a ``csv.Error`` if ``is_strict``. Otherwise its row
    ends with its line, so that it swallows no others.
    """
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text) + 1, 2**31 - 1)))
    lines = text.removesuffix("\n").split("\n")
    done = 0
    while done < len(lines):
        first = done
        remaining = (lines[number] + "\n" for number in range(first, len(lines)))
        reader = csv.reader(remaining, delimiter=delimiter, skipinitialspace=is_padded, strict=True)
        try:
            for cells in reader:
                yield done + 1, cells
                done = first + reader.line_num
        except csv.Error:
            if is_strict:
                raise
            alone = csv.reader([lines[done]], delimiter=delimiter, skipinitialspace=is_padded)
            done += 1
            yield done, next(alone)


def place_of(column: str | int, names: Sequence[str]) -> int | None:
    """By its exact name, or else by its name in any case, or else by its number from 1."""
    column = str(column)
    if column in names:
        return names.index(column)
    folded = [name.casefold() for name in names]
    if column.casefold() in folded:
        return folded.index(column.casefold())
    if column.isdecimal() and 1 <= int(column) <= len(names):
        return int(column) - 1
    return None


def places_of(names: Sequence[str], columns: Sequence[str | int], name: str) -> list[int]:
    places = []
    for column in columns:
        place = place_of(column, names)
        if place is None:
            raise LsmTextError(f"{name} has no column {column!r}; it has {listed(names)}")
        places.append(place)
    return places


def listed(names: Sequence[str]) -> str:
    return ", ".join(f"{name!r:.40}" for name in islice(names, 20))


def _is_a_comment(line: str) -> bool:
    """A spreadsheet's error, such as #N/A, is a missing value."""
    first_cell = re.split(r"[,;\t| ]", line.strip())[0]
    return bool(_COMMENT.match(line)) and not MISSING.fullmatch(first_cell)


def split_rows(text: str, decimal: str | None, name: str) -> tuple[list[Row], str]:
    """Those of a table of numbers, with the delimiter that most of its lines have."""
    lines = text.split("\n")
    comments = {number for number, line in enumerate(lines, 1) if _is_a_comment(line)}
    text = "\n".join("" if n in comments else line.strip(" ") for n, line in enumerate(lines, 1))
    unquoted = re.sub(r'(?<![^,;\t| \n])"(?:[^"]|"")*+"(?![^,;\t| \n])', "x", text)
    filled = [line for line in unquoted.split("\n") if line.strip()]
    require(filled, f"{name} has no rows")
    common = (mark for mark in ";\t|," if sum(mark in line for line in filled) > len(filled) / 2)
    delimiter = next(common, " ")
    if delimiter == ",":
        pairs = [re.fullmatch(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in filled]
        spaced = all(re.fullmatch(r"(\s*[-+]?\d+,\d+){2,}", line) for line in filled[1:])
        top = next((place for place, pair in enumerate(pairs) if pair), 0)
        single_header = top and "," not in filled[top - 1]
        if spaced and len(filled) > 1 or all(pairs[top:]) and (single_header or decimal == ","):
            delimiter = " "
        elif all(pairs) and decimal is None:
            raise LsmTextError(
                f"{name}: {filled[0]!r} could be one number with a decimal comma or two columns; "
                "name the decimal mark with --decimal"
            )
    rows = [
        (line, [cell.replace("\n", " ").strip() for cell in cells])
        for line, cells in rows_in(text, delimiter)
        if line not in comments
    ]
    numbered = [line for line, cells in rows if any(re.search(r"\d", cell) for cell in cells)]
    for line in sorted(comments):
        is_among_rows = numbered and numbered[0] < line and re.search(r"\d", lines[line - 1])
        if is_among_rows and lines[line - 1].count(delimiter) == filled[-1].count(delimiter):
            warn(f"{name}, row {line} begins as a comment does, and is left out")
            break
    return rows, delimiter
