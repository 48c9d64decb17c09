"""A series from a name, a .npy file, or a table of text."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text._base.files import load_array
from lsm_text.series._forecaster import as_rows
from lsm_text.series._gaps import check_sentinels, without_gaps
from lsm_text.series._systems import lorenz, mackey_glass
from lsm_text.sources._budget import Budget
from lsm_text.sources._decoding import decode
from lsm_text.sources._files import Reader
from lsm_text.sources.tables._cells import is_number
from lsm_text.sources.tables._clock import Clock
from lsm_text.sources.tables._columns import Columns, columns_of
from lsm_text.sources.tables._rows import MISSING, Row, places_of, split_rows
from lsm_text.sources.tables._time_columns import clock_of, goes_round, tells_the_time_again

Missing = float | str | Sequence[float | str] | None


class NamedSeries(NamedTuple):
    rows: Array
    names: list[str]
    clock: Clock | None = None
    breaks: tuple[int, ...] = ()  # the rows that follow a long gap


class _Marks(NamedTuple):
    """What stands for a missing value."""

    numbers: list[float]
    words: list[str]


def read_series(
    source: str | os.PathLike[str],
    *,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    uneven: bool = False,
    encoding: str | None = None,
    where: Mapping[str, object] | None = None,
    missing: Missing = None,
) -> Array | list[Array]:
    """Read a series from a file, or make a classic one.

    Parameters
    ----------
    source : path or str
        A CSV or .npy file, ``"lorenz"`` or ``"mackey-glass"``.
    columns : sequence of str or int, optional
        Which columns, by header or by number from 1. By default it is all but the time.
    decimal : str, optional
        ``"."`` or ``","``, for a file that leaves its decimal mark open.
    uneven : bool
        Whether to accept jumps in the time column.
    encoding : str, optional
        The files' encoding, such as ``"cp1252"``. By default it is detected.
    where : dict, optional
        Take only the rows with these cells, such as ``{"shop": "north"}``.
    missing : float, str or a list of them, optional
        What stands for a missing value, such as -999, NaN or ``"NA"``. Short gaps are then filled,
        and missing rows at the ends are dropped.

    Returns
    -------
    numpy.ndarray or list of numpy.ndarray
        One row a time step. Long gaps split it into a list of sequences, which ``fit`` takes.

    Examples
    --------
    >>> series.read_series("lorenz", columns=["x"]).shape
    (6250, 1)
    """
    found = read_named(source, columns, decimal, uneven, encoding, where, missing)
    return np.split(found.rows, found.breaks) if found.breaks else found.rows


def read_named(
    source: str | os.PathLike[str],
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    uneven: bool = False,
    encoding: str | None = None,
    where: Mapping[str, object] | None = None,
    missing: Missing = None,
) -> NamedSeries:
    require(decimal in (None, ".", ","), f"the decimal mark is . or , and not {decimal!r}")
    require(isinstance(where, Mapping | None), "where takes a dict, such as {'shop': 'north'}")
    marks = None if missing is None else _marks_of(missing)
    name = os.fspath(source)
    if source in ("lorenz", "mackey-glass"):
        rows = lorenz() if source == "lorenz" else mackey_glass()
        names = list("xyz")[: rows.shape[1]]
    elif name.lower().endswith(".npy"):
        array = load_array(Path(name).expanduser())
        require(array.dtype.kind in "biuf", f"{name} holds {array.dtype}, not real numbers")
        rows = as_rows(array if marks is None else np.nan_to_num(array), name)
        rows = np.where(np.isnan(array).reshape(rows.shape), np.nan, rows)
        names = [f"column {place + 1}" for place in range(rows.shape[1])]
    else:
        lines, delimiter = split_rows(_text_of(name, encoding), decimal, name)
        if marks is not None and marks.words:
            lines = [
                (n, ["nan" if cell in marks.words else cell for cell in cells])
                for n, cells in lines
            ]
        table = columns_of(name, lines, delimiter, decimal, where or {})
        return _series_in(table, lines, columns, uneven, marks)
    require(not where, f"--where picks rows from a table of text, and {name} is none")
    chosen = places_of(names, columns, name) if columns else list(range(len(names)))
    named = NamedSeries(rows[:, chosen], [names[place] for place in chosen])
    return _whole(named, marks, range(1, len(rows) + 1), name)


def _marks_of(missing: Missing) -> _Marks:
    marks = _Marks([], [])
    for mark in np.ravel(np.array(missing, object)):
        kind = type(mark).__name__
        require(isinstance(mark, str | Real), f"missing takes numbers or words, not {kind}")
        try:
            marks.numbers.append(float(mark))
        except ValueError:
            marks.words.append(mark.strip())
    return marks


def _text_of(name: str, encoding: str | None) -> str:
    require(
        name == "-" or Path(name).expanduser().is_file(),
        f"{name} is not a file; give a CSV or .npy file, lorenz or mackey-glass",
    )
    reader = Reader(lambda file, data, _: decode(data, file, encoding), Budget())
    documents = list(reader.documents(name))
    require(len(documents) == 1, f"{name} holds several files; give one table")
    return documents[0].text


def _whole(
    series: NamedSeries, marks: _Marks | None, lines: Sequence[int], file: str
) -> NamedSeries:
    rows, names, clock, _ = series
    if marks is None:
        for values, name in zip(rows.T, names, strict=True):
            check_sentinels(values, lines, f"{file}, {name}")
        return series._replace(rows=as_rows(rows, file))
    is_marked = np.isclose(rows[..., None], marks.numbers, 1e-7, 0).any(axis=-1)
    rows, kept = without_gaps(np.where(is_marked, np.nan, rows), names, lines, file)
    places = np.flatnonzero(kept)
    if clock is not None:
        clock = replace(clock, times=clock.times[: places[-1] + 1])
    breaks = np.flatnonzero(np.diff(places) > 1) + 1
    return NamedSeries(as_rows(rows[kept], file), names, clock, tuple(breaks.tolist()))


def _series_in(
    table: Columns,
    rows: list[Row],
    columns: Sequence[str | int] | None,
    uneven: bool,
    marks: _Marks | None,
) -> NamedSeries:
    clock, direction = clock_of(table, uneven)
    if columns:
        chosen = places_of(table.names, columns, table.name)
        require(set(chosen) <= set(table.cells), f"{table.name}: a chosen column holds no series")
    else:
        chosen = _data_columns(table, clock, direction)
    require(chosen, f"{table.name} has no column of numbers beside its time")
    values = np.column_stack([_values(table, place, marks) for place in chosen])
    if clock is None and not uneven:
        _refuse_blank_lines(table, rows)
    names = [table.names[place] for place in chosen]
    series = NamedSeries(values[::direction], names, clock)
    return _whole(series, marks, table.lines[::direction], table.name)


def _data_columns(table: Columns, clock: Clock | None, direction: int) -> list[int]:
    name = table.name
    timeless = "" if clock else "; no time was found, so the rows are taken as oldest first"
    places = []
    for place, cells in table.cells.items():
        title = table.titles[place]
        if clock and place in clock.writers:
            if title is None:
                warn(f"{name}: column {place + 1} is taken as the time; --columns overrides that")
        elif not any(map(is_number, cells)):
            warn(
                f"{name}: {table.names[place]} holds no numbers but {max(cells, key=len)!r:.30} "
                f"and the like, so it is left out{timeless}"
            )
        else:
            places.append(place)
    if clock is None:
        times = [place for place in places if goes_round(table, place)]
    else:
        times = [place for place in places if tells_the_time_again(table, place, clock, direction)]
    if len(times) == len(places):  # then a straight line is the series itself
        return places[-1:]
    for place in (place for place in times if table.titles[place] != ""):
        warn(f"{name}: {table.names[place]} only tells the time, so it is left out{timeless}")
    return [place for place in places if place not in times]


def _values(table: Columns, place: int, marks: _Marks | None) -> Array:
    values = table.values(place)
    name = table.names[place]
    for row in np.flatnonzero(np.isnan(values)).tolist():
        cell = table.cells[place][row]
        where = f"{table.where(row)}, {name}"
        require(
            MISSING.fullmatch(cell),
            f"{where}: {cell!r:.40} is not a number; mend it, or leave the column out with "
            "--columns",
        )
        gap = f"{cell!r} marks a gap" if cell else "a gap"
        require(marks is not None, f"{where}: {gap}; cut there, or add --missing nan")
    return values


def _refuse_blank_lines(table: Columns, rows: list[Row]) -> None:
    """Without a time, a blank line may be a missing row."""
    blank = {line for line, cells in rows if not any(cells)}
    gaps = [line + 1 for line in table.lines[:-1] if line + 1 in blank]
    if 0 < len(gaps) < len(table.lines) - 1:  # one after every row is only double spacing
        raise LsmTextError(
            f"{table.name}, row {gaps[0]}: a gap; fill it, or add --uneven to skip it"
        )
