"""Rows of a TSV file, or of a table of one column, where a quotation mark is often only that.

Some programs quote such files as they quote CSV, and most do not. So each row is judged by itself,
and by nothing that comes long after it.
"""

import re
from collections.abc import Iterator

from lsm_text._base.errors import warn

_QUOTED = r'"(?P<quoted>(?:[^"]|"")*+)"'
_CELL_OF_MANY = re.compile(rf" *+(?:{_QUOTED}(?=[\t\n]|\Z)|(?P<plain>[^\t\n]*))")
_ONLY_CELL = re.compile(rf"{_QUOTED}(?=\n|\Z)|(?P<plain>[^\n]*)")
_STILL_OPEN = re.compile(r' *+"(?:[^"]|"")*+\Z')


class LooseRows:
    def __init__(self, name: str, width: int, place: int, header_is_quoted: bool) -> None:
        """``place`` is the column that is wanted."""
        self._name = name
        self._width = width
        self._place = place
        self._header_is_quoted = header_is_quoted
        self._cell = _ONLY_CELL if width == 1 else _CELL_OF_MANY
        self._has_tabs = width > 1 or bool(re.search(r"\.(?:tsv|tab)\b", name, re.I))
        self._said: set[str] = set()

    def rows(self, text: str, whole: bool) -> Iterator[list[str]]:
        position = 0
        while position < len(text):
            cells = self._cells(text, position)
            if not whole and any(_STILL_OPEN.match(text, cell.start()) for cell in cells):
                return  # it may yet close
            lines = text[position : cells[-1].end()].split("\n")
            if len(lines) > 1 and not self._is_one_row(cells, lines):
                lines = lines[:1]
                cells = self._cells(lines[0], 0)
            position += sum(len(line) + 1 for line in lines)
            yield self._values(cells, lines)

    def _cells(self, text: str, position: int) -> list[re.Match[str]]:
        cells = []
        while cell := self._cell.match(text, position):
            cells.append(cell)
            if not text.startswith("\t", cell.end()):
                break
            position = cell.end() + 1
        return cells

    def _is_a_row(self, line: str) -> bool:
        return self._has_tabs and line.count("\t") + 1 == self._width

    def _is_one_row(self, cells: list[re.Match[str]], lines: list[str]) -> bool:
        """Whether quotation marks join these lines. They do only if the lines are no rows."""
        if len(cells) != self._width:
            return False
        if self._header_is_quoted or not (self._is_a_row(lines[0]) and self._is_a_row(lines[-1])):
            return True
        self._say(lines[0], "could open a cell of several lines; it was taken as text")
        return False

    def _values(self, cells: list[re.Match[str]], lines: list[str]) -> list[str]:
        if len(cells) != self._width and len(lines) == 1 and self._is_a_row(lines[0]):
            return lines[0].split("\t")  # the quotation marks of two cells had paired up
        wanted = cells[self._place]["quoted"] if self._place < len(cells) else None
        needless = wanted and not re.search('["\t\n]', wanted)
        if needless and self._has_tabs and not self._header_is_quoted:
            self._say(lines[0], "could be text; it was taken as quoting its cell, and dropped")
        return [
            cell["plain"] if cell["quoted"] is None else cell["quoted"].replace('""', '"')
            for cell in cells
        ]

    def _say(self, line: str, reading: str) -> None:
        if reading not in self._said:
            self._said.add(reading)
            warn(f"{self._name}: the quotation mark in {line[:60]!r} {reading}, here and later")
