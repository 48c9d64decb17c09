"""A grid's rows, in memory and in its CSV file.

The journal knows each row by a digest of its text and its settings. That lets a grid resume, and
keeps another grid from overwriting this one. Lines that the user has added to the file are kept.
"""

import hashlib
import json
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text._base.files import append_to, csv_text, replace_file
from lsm_text.analysis._grid_cells import Cell, Outcome
from lsm_text.analysis._grid_journal import Journal, Row
from lsm_text.analysis._grid_keys import earlier_key, key_of
from lsm_text.training._parts import Parts

_FIGURES = "beta", "validation_bpc", "test_bpc", "spikes_per_char"


class GridTable:
    """Without a file."""

    def __init__(self, cells: list[Cell], measured: list[str]) -> None:
        self._cells = cells
        self._shown = [*_FIGURES, *measured, "error"]
        self._figures: dict[Cell, Row] = {}

    def missing(self) -> list[Cell]:
        return [cell for cell in self._cells if cell not in self._figures]

    def record(self, cell: Cell, outcome: Outcome) -> None:
        journalled = *_FIGURES, "error", "converged", "validation_blocks"
        self._figures[cell] = {
            name: getattr(outcome, name) for name in journalled
        } | outcome.measured

    def finish(self) -> None:
        """Once every cell is recorded."""

    def rows(self) -> list[Row]:
        """Once every cell is recorded."""
        return [
            {
                "settings": cell.settings,
                "seed": cell.seed,
                **{name: self._figures[cell].get(name) for name in (*self._shown, "converged")},
            }
            for cell in self._cells
        ]

    def validation_blocks(self) -> list[Any]:
        """For each row."""
        return [self._figures[cell]["validation_blocks"] for cell in self._cells]


class StoredTable(GridTable):
    """Rows are appended to the file as they come, and put in the grid's order at the end."""

    def __init__(
        self, cells: list[Cell], measured: list[str], text: Parts, path: Path, force: bool
    ) -> None:
        super().__init__(cells, measured)
        self._path = path
        self._keys = {cell: key_of(cell, text) for cell in cells}
        varied = list(cells[0].settings)
        self._columns = [name for name in self._shown if name not in varied]
        self._header = _lines_of([*varied, "seed", *self._columns])
        forced = hashlib.sha256(" ".join(self._keys.values()).encode()).hexdigest()
        self._journal = Journal(path.with_name(f"{path.name}.journal"))
        self._is_begun = path.exists() and (not force or self._was_interrupted(forced))
        if self._is_begun:
            self._resume(text)
        if force:
            self._journal.forced = forced

    def _was_interrupted(self, forced: str) -> bool:
        """Whether the files are those of this very grid, forced before and never finished."""
        with suppress(OSError, LsmTextError):
            return Journal.read(self._journal.path).forced == forced
        return False

    def _resume(self, text: Parts) -> None:
        path = self._path
        require(self._journal.path.exists(), f"{path} exists; add --force to replace it")
        self._journal = Journal.read(self._journal.path)
        self._migrate_journal(text)
        # Failures get another try.
        done = {key: row for key, row in self._journal.figures.items() if not row["error"]}
        require(
            all("validation_blocks" in row for row in done.values()),
            f"{path} is from an earlier release, whose validation scores were not cross-fitted; "
            "give another -o, or add --force",
        )
        require(
            set(done) <= set(self._keys.values()),
            f"{path} holds rows that this grid does not have; give another -o, or add --force",
        )
        lines = self._read_lines()
        require(
            not any(lines) or not self._journal.lines.isdisjoint(lines),
            f"{path} has been edited so that none of its lines is the grid's; copy it elsewhere "
            "and empty it, and the grid writes its rows again",
        )
        self._journal.figures = done
        for cell, key in self._keys.items():
            if key in done and self._is_complete(cell, done[key]):
                self._figures[cell] = done[key]
        self._rewrite(lines)

    def _is_complete(self, cell: Cell, row: Row) -> bool:
        """Or else it lacks a measure, or an earlier release may have stopped its ridge too soon."""
        is_ridge = cell.resolved is not None and cell.resolved.config.readout.kind == "ridge"
        return set(self._shown) <= set(row) and ("converged" in row or not is_ridge)

    def _migrate_journal(self, text: Parts) -> None:
        """Earlier releases had other keys, and the first of them listed no lines."""
        journal = self._journal
        lists_lines = bool(journal.lines)
        journal.lines.update(() if lists_lines else self._header)
        if all("converged" in row for row in journal.figures.values()):
            return
        for cell, key in self._keys.items():
            row = journal.figures.pop(earlier_key(cell, text, with_limits=not lists_lines), None)
            if row is not None:
                journal.figures[key] = row
                journal.lines.update(self._row_lines(cell, row))

    def record(self, cell: Cell, outcome: Outcome) -> None:
        super().record(cell, outcome)
        if self._is_begun:
            lines = self._row_lines(cell, self._figures[cell])
            self._journal.append(self._keys[cell], self._figures[cell], lines)
            append_to(self._path, self._missing_line_break() + _encoded(lines), durable=False)
        elif not outcome.error or not self._path.exists():
            # An earlier table stays until there is a result to replace it.
            self._journal.figures = {self._keys[cell]: row for cell, row in self._figures.items()}
            self._rewrite([])
            self._is_begun = True

    def finish(self) -> None:
        if not self._is_begun:
            return warn(f"no model could be trained, so {self._path} stays as it was")
        lines = self._read_lines()
        added = [line for line in lines if line and line not in self._journal.lines]
        self._journal.forced = None
        self._rewrite(lines)
        if added:
            warn(f"{self._path} keeps {len(added)} added line(s), which count in no summary")

    def _row_lines(self, cell: Cell, row: Row) -> list[str]:
        values = [as_typed(value) for value in cell.settings.values()]
        figures = [row.get(name) for name in self._columns]
        return _lines_of([*values, cell.seed, *figures])

    def _read_lines(self) -> list[str]:
        if not self._path.exists():
            return []
        text = self._path.read_bytes().decode("utf-8-sig", "surrogateescape")
        return _split(text) if text else []

    def _missing_line_break(self) -> bytes:
        """After a last line that the user has added."""
        with suppress(OSError), self._path.open("rb") as file:  # it may be gone, or empty
            file.seek(-1, 2)
            return b"" if file.read() == b"\n" else b"\n"
        return b""

    def _rewrite(self, present: list[str]) -> None:
        """Each of the user's lines stays below the line that it followed, or else goes last."""
        added: dict[str | None, list[str]] = defaultdict(list)
        above = None
        for line in present:
            if line in self._journal.lines:
                above = line
            else:
                added[above].append(line)
        own = self._header.copy()
        for cell in self._cells:
            if cell in self._figures:
                own += self._row_lines(cell, self._figures[cell])
        lines = added.pop(None, [])
        for line in own:
            lines += [line, *added.pop(line, [])]
        for others in added.values():
            lines += others
        self._journal.lines.update(own)
        self._journal.rewrite()
        replace_file(self._path, _encoded(lines))


def as_typed(value: Any) -> Any:
    """A list or a bool as ``--set`` would take it; anything else as it is."""
    return json.dumps(value) if isinstance(value, bool | list) else value


def _lines_of(row: list[Any]) -> list[str]:
    """One, unless a value has a line break."""
    return _split(csv_text([row]))


def _split(text: str) -> list[str]:
    return text.replace("\r\n", "\n").removesuffix("\n").split("\n")


def _encoded(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")
