"""A grid's rows, in memory and in its CSV file.

Beside the file lies a journal, which knows each row by a digest of its text and all its settings.
It is what lets a grid resume, and what keeps another grid from overwriting this one.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from lsm_text._base.errors import LsmTextError, require
from lsm_text._base.files import replace_file, write_csv
from lsm_text.analysis._grid_cells import Cell, Outcome
from lsm_text.training._parts import Parts

Row = dict[str, Any]
_FIGURES = ("beta", "validation_bpc", "test_bpc", "spikes_per_char", "error")
_JOURNALLED = (*_FIGURES, "validation_blocks")


class Table:
    def __init__(self, cells: list[Cell], text: Parts, path: Path | None, force: bool) -> None:
        self._cells = cells
        self._path = path
        self._keys = {cell: _key(cell, text) for cell in cells}
        self._figures: dict[str, Row] = {}  # by key
        if path is not None and path.exists() and not force:
            self._resume(path)

    def _resume(self, path: Path) -> None:
        journal = _journal_of(path)
        require(journal.exists(), f"{path} exists; add --force to replace it")
        try:
            stored = json.loads(journal.read_bytes())
            done = [key for key in stored if not stored[key]["error"]]  # failures get another try
            self._figures = {
                key: {name: stored[key][name] for name in _JOURNALLED}
                for key in done
                if "validation_blocks" in stored[key]
            }
        except (ValueError, TypeError, KeyError):
            raise LsmTextError(f"{journal} is damaged; add --force to start anew") from None
        require(
            len(self._figures) == len(done),
            f"{path} is from an earlier release, whose validation scores were not cross-fitted; "
            "give another -o, or add --force",
        )
        require(
            set(done) <= set(self._keys.values()),
            f"{path} holds rows that this grid does not have; give another -o, or add --force",
        )
        self._write(path)

    def missing(self) -> list[Cell]:
        return [cell for cell in self._cells if self._keys[cell] not in self._figures]

    def record(self, cell: Cell, outcome: Outcome) -> None:
        self._figures[self._keys[cell]] = {name: getattr(outcome, name) for name in _JOURNALLED}
        if self._path is not None:
            self._write(self._path)

    def rows(self) -> list[Row]:
        """Those that are done, in the grid's order."""
        return [
            {"settings": cell.settings, "seed": cell.seed, **{name: its[name] for name in _FIGURES}}
            for cell in self._cells
            if (its := self._figures.get(self._keys[cell]))
        ]

    def validation_blocks(self) -> list[Any]:
        """For each row, once all are done."""
        return [self._figures[self._keys[cell]]["validation_blocks"] for cell in self._cells]

    def _write(self, path: Path) -> None:
        replace_file(_journal_of(path), json.dumps(self._figures).encode())
        varied = list(self._cells[0].settings)
        figures = [name for name in _FIGURES if name not in varied]
        lines = [[*varied, "seed", *figures]]
        for row in self.rows():
            values = [as_typed(value) for value in row["settings"].values()]
            lines.append([*values, row["seed"], *(row[name] for name in figures)])
        write_csv(path, lines)


def as_typed(value: Any) -> Any:
    """A list or a bool as ``--set`` would take it; anything else as it is."""
    return json.dumps(value) if isinstance(value, bool | list) else value


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.journal")


def _key(cell: Cell, parts: Parts) -> str:
    if cell.resolved is None:
        return f"unresolved {cell.settings} {cell.seed}"
    config = cell.resolved.config
    digest = hashlib.sha256(config.model_dump_json().encode())
    digest.update(f"named: {parts.validation is not None}".encode())
    for part in parts.cut(config):
        digest.update(f"{len(part)} {part}".encode(errors="surrogatepass"))
    return digest.hexdigest()
