"""The file beside a grid's table, which lets the grid resume.

Each line is a JSON object, and later ones add to earlier ones. An object has figures under the
keys of their cells, the ``lines`` that were written to the table, and the ``forced`` grid, if one
has begun and not ended. A line is appended for each cell, so no cell costs more than the first.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lsm_text._base.errors import LsmTextError
from lsm_text._base.files import append_to, replace_file

Row = dict[str, Any]


@dataclass
class Journal:
    path: Path
    figures: dict[str, Row] = field(default_factory=dict)
    lines: set[str] = field(default_factory=set)  # any other line of the table is the user's
    forced: str | None = None  # a digest of that grid

    @classmethod
    def read(cls, path: Path) -> "Journal":
        journal = cls(path)
        first, *later = path.read_bytes().split(b"\n")
        try:
            # What follows the last line break was cut short, if it is anything.
            for line in (first, *later[:-1]):
                journal._absorb(json.loads(line))
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise LsmTextError(f"{path} is damaged; add --force to start anew") from None
        return journal

    def _absorb(self, entry: dict[str, Any]) -> None:
        self.lines.update(entry.pop("lines", ()))
        self.forced = entry.pop("forced", self.forced)
        for key, figures in entry.items():
            self.figures[key] = {**figures, "error": figures["error"]}

    def rewrite(self) -> None:
        entry = {**self.figures, "lines": sorted(self.lines), "forced": self.forced}
        replace_file(self.path, json.dumps(entry).encode() + b"\n")

    def append(self, key: str, figures: Row, lines: list[str]) -> None:
        entry = {key: figures, "lines": lines}
        # A failure gets another try in any case, so it is not worth waiting for the disk.
        append_to(self.path, json.dumps(entry).encode() + b"\n", durable=not figures["error"])
        self._absorb(entry)
