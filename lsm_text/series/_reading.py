"""A series from a name, a .npy file, or a table of text."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text._base.files import load_array
from lsm_text.series._cells import decimal_mark, is_number, is_time, is_unit, number, time_readings
from lsm_text.series._clock import Clock
from lsm_text.series._forecaster import as_rows
from lsm_text.series._rows import MISSING, Row, split_rows
from lsm_text.series._systems import lorenz, mackey_glass
from lsm_text.text._budget import Budget
from lsm_text.text._decoding import decode
from lsm_text.text._files import Reader

_TIME_NAME = re.compile(
    r"(t|time|timestamp|date|datetime|step|index|day|month|year|zeit|datum)?\s*([(\[].*|_m?s)?",
    re.I,
)


class Table(NamedTuple):
    rows: Array
    names: list[str]
    clock: Clock | None = None


def read_series(
    source: str | os.PathLike[str],
    *,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    uneven: bool = False,
    encoding: str | None = None,
) -> Array:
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

    Returns
    -------
    numpy.ndarray
        One row a time step.

    Examples
    --------
    >>> series.read_series("lorenz", columns=["x"]).shape
    (6250, 1)
    """
    return read_named(source, columns, decimal, uneven, encoding)[0]


def read_named(
    source: str | os.PathLike[str],
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    uneven: bool = False,
    encoding: str | None = None,
) -> Table:
    require(decimal in (None, ".", ","), f"the decimal mark is . or , and not {decimal!r}")
    name = os.fspath(source)
    if source in ("lorenz", "mackey-glass"):
        rows = lorenz() if source == "lorenz" else mackey_glass()
        names = list("xyz")[: rows.shape[1]]
    elif name.lower().endswith(".npy"):
        array = load_array(Path(name).expanduser())
        require(array.dtype.kind in "biuf", f"{name} holds {array.dtype}, not real numbers")
        rows = as_rows(array, name)
        names = [f"column {place + 1}" for place in range(rows.shape[1])]
    else:
        require(
            name == "-" or Path(name).expanduser().is_file(),
            f"{name} is not a file; give a CSV or .npy file, lorenz or mackey-glass",
        )
        reader = Reader(lambda file, data, _: decode(data, file, encoding), Budget())
        documents = list(reader.documents(source))
        require(len(documents) == 1, f"{name} holds several files; give one table")
        return _parse(documents[0][1], name, columns, decimal, uneven)
    chosen = _chosen(names, columns, name) if columns else list(range(len(names)))
    return Table(rows[:, chosen], [names[place] for place in chosen])


def _chosen(names: list[str], columns: Sequence[str | int], name: str) -> list[int]:
    places = {str(place + 1): place for place in range(len(names))}
    places |= {header.lower(): place for place, header in enumerate(names)}
    for column in columns:
        require(str(column).lower() in places, f"{name} has no column {column!r}; it has {names}")
    return [places[str(column).lower()] for column in columns]


def _is_data(cells: list[str]) -> bool:
    kinds = [is_number(cell) or is_time(cell) for cell in cells if not MISSING.fullmatch(cell)]
    return bool(kinds) and 2 * sum(kinds) >= len(kinds) and any(map(is_number, cells))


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


def _parse(
    text: str, name: str, columns: Sequence[str | int] | None, decimal: str | None, uneven: bool
) -> Table:
    rows, delimiter = split_rows(text, decimal, name)
    filled = [row for row in rows if any(row[1])]
    first = next((place for place, (_, cells) in enumerate(filled) if _is_data(cells)), None)
    if first is None:
        raise LsmTextError(f"{name} has no row of numbers")
    while first and all(MISSING.fullmatch(cell) or is_time(cell) for cell in filled[first - 1][1]):
        first -= 1  # a gap in the first rows is no header
    if filled[first][1][:2] == ["", "0"] and not first:  # pandas numbers unnamed columns
        first = 1
    body = filled[first:]
    header = _header(filled[:first])
    require(body, f"{name} has no row of numbers")
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for place, cells in body:
        require(not any(cells[width:]), f"{name}, row {place}: more than the usual {width} cells")
        cells += [""] * (width - len(cells))
    header = [" ".join(header)] if width == 1 and header else header
    header = [""] + header if header and len(header) == width - 1 else header  # as R writes
    titles = header[:width] if len(header) >= width else [None] * width
    names = [title or f"column {place + 1}" for place, title in enumerate(titles)]
    table = {place: [cells[place] for _, cells in body] for place in range(width)}
    table = {place: cells for place, cells in table.items() if any(cells) or titles[place]}
    decimal = decimal or decimal_mark(
        (c for cells in table.values() for c in cells), delimiter, name
    )
    numbers = [place for place, _ in body]

    clock = _time_column(table, titles, decimal) if len(table) > 1 else None
    chosen = _chosen(names, columns, name) if columns else [p for p in table if p != clock]
    for place in [] if columns else chosen.copy():
        cells = table[place]
        if not any(map(is_number, cells)):
            warn(f"{name}: {names[place]} holds no numbers, so it is left out")
            chosen.remove(place)
    if clock is not None and titles[clock] is None and not columns:
        warn(f"{name}: column {clock + 1} is taken as the time; --columns overrides that")
    values = np.empty((len(body), len(chosen)))
    for row, (place, cells) in enumerate(body):
        for column, source in enumerate(chosen):
            value = number(cells[source], decimal)
            if value is None:
                where = f"{name}, row {place}, {names[source]}"
                require(
                    not MISSING.fullmatch(cells[source]), f"{where}: a gap; fill it or cut there"
                )
                raise LsmTextError(
                    f"{where}: {cells[source]!r:.40} is not a number; mend it, or leave the "
                    "column out with --columns"
                )
            values[row, column] = value
    times = None
    if clock is not None:
        cells = table[clock]
        direction, layout = _direction(cells, numbers, decimal, uneven, name)
        values = values[::direction]
        times = Clock(
            titles[clock] or "time",
            cells[::direction],
            layout,
            None if is_time(cells[0]) else decimal,
        )
    elif not uneven and (skips := np.flatnonzero(np.diff(numbers) > 1)).size:
        blank = {place for place, cells in rows if not any(cells)}
        gaps = [numbers[skip] + 1 for skip in skips if numbers[skip] + 1 in blank]
        if 0 < len(gaps) < len(body) - 1:  # a blank line after every row is only double spacing
            raise LsmTextError(f"{name}, row {gaps[0]}: a gap; fill it, or add --uneven to skip it")
    return Table(as_rows(values, name), [names[place] for place in chosen], times)


def _time_column(
    table: dict[int, list[str]], titles: Sequence[str | None], decimal: str
) -> int | None:
    """A column of dates, one named like a time, or a first column that rises in equal steps."""
    for place, cells in table.items():
        if is_time(cells[0]):
            return place
    for place, cells in table.items():
        values = [number(cell, decimal) for cell in cells]
        steps = np.diff([value for value in values if value is not None])
        if len(steps) < 2:
            continue
        usual = np.median(steps)
        title = titles[place]
        even = usual != 0 and np.mean(np.abs(steps - usual) <= 1e-3 * abs(usual)) > 0.9
        one_way = abs(np.sign(steps).mean()) > 0.9  # or else T is a temperature
        if title is not None and _TIME_NAME.fullmatch(title) and one_way:
            return place
        if place == min(table) and even and usual > 0:
            if title is not None:
                warn(f"the column {title!r} rises evenly, so it is taken as the time")
            return place
    return None


def _direction(
    cells: list[str], numbers: list[int], decimal: str, uneven: bool, name: str
) -> tuple[int, str | None]:
    """1 if time runs forward and -1 if backward, in even steps, and the layout of its dates."""
    readings = (
        time_readings(cells) if is_time(cells[0]) else {None: [number(c, decimal) for c in cells]}
    )
    whole = {layout: reading for layout, reading in readings.items() if None not in reading}
    if not whole:
        row = next(iter(readings.values())).index(None)
        raise LsmTextError(f"{name}, row {numbers[row]}: {cells[row]!r:.40} is not a time")
    verdicts = []
    for layout, reading in whole.items():
        steps = np.diff(np.array(reading, float))
        usual = float(np.median(steps)) if len(steps) else 1.0
        ratios = steps / (usual or 1)
        odd = np.flatnonzero(~((ratios > 0.5) & (ratios < 1.5)))  # months differ, but not so much
        verdicts.append(
            (len(odd), -1 if usual < 0 else 1, int(odd[0]) + 1 if len(odd) else 0, layout)
        )
    faults, direction, row, layout = min(verdicts, key=lambda verdict: verdict[:3])
    if faults and not uneven:
        raise LsmTextError(
            f"{name}, row {numbers[row]}: a gap, since the time goes from {cells[row - 1]!r} to "
            f"{cells[row]!r}; fill it, or add --uneven to take the rows as they come"
        )
    return direction, layout
