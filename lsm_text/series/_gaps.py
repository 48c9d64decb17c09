"""Missing values: finding those that hide behind a number, and filling or leaving out gaps."""

import re
from collections.abc import Sequence

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn

_LONGEST_FILLED = 10  # rows
_SENTINEL = re.compile(r"-?9{2,}(?:\.9+)?|-9\.9+|-?(?:7777|8888|3276[78]|1e\+[23]\d)|-1|-200|-1000")
_SURE_SENTINEL = re.compile(r"-(?:9{3,}(?:\.9+)?|99\.9+)")
_FAR = 1.5  # times the range of all other values
_ROWS_NAMED = 5


def _rows(lines: Array) -> str:
    more = f" and {len(lines) - _ROWS_NAMED:,} more" if len(lines) > _ROWS_NAMED else ""
    return f"row(s) {', '.join(map(str, lines[:_ROWS_NAMED]))}{more}"


def check_sentinels(values: Array, lines: Sequence[int], where: str) -> None:
    """Of a column's least and greatest value. Only one that is surely a sentinel is refused."""
    for extreme in {values.min(), values.max()}:
        others = values[values != extreme]
        shown = f"{extreme:.12g}"
        if not len(others) or not _SENTINEL.fullmatch(shown):
            continue
        if shown == "-1" and others.min() <= 0:  # then it may only be the next whole number
            continue
        distance = np.abs(others - extreme).min()
        low, high = np.quantile(others, [0.005, 0.995])
        is_far = distance > _FAR * (high - low)
        if is_far or extreme < 0 <= others.min() and distance > 0.01 * (high - low):
            message = (
                f"{where}: {shown} in {_rows(np.array(lines)[values == extreme])} looks like a "
                f"mark for a missing value; --missing {shown} fills it, and --missing nan keeps it"
            )
            require(not (is_far and _SURE_SENTINEL.fullmatch(shown)), message)
            warn(message)


def without_gaps(
    rows: Array, names: Sequence[str], lines: Sequence[int], file: str
) -> tuple[Array, Array]:
    """Short runs of NaN get a straight line. Returns the rows, and a mask of those that stay.

    A row goes if a column has a long gap there, or has not begun or has ended.
    """
    rows = rows.copy()
    places = np.arange(len(rows))
    numbers = np.array(lines)
    kept = np.ones(len(rows), bool)
    for values, name in zip(rows.T, names, strict=True):
        is_gap = np.isnan(values)
        require(not is_gap.all(), f"{file}, {name}: every value is missing; leave the column out")
        edges = np.flatnonzero(np.diff(is_gap, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            is_outer = first == 0 or end == len(rows)
            if is_outer or end - first > _LONGEST_FILLED:
                kept[first:end] = False
                done = "are dropped" if is_outer else "split the series into sequences"
                warn(
                    f"{file}, {name}: {end - first:,} missing row(s) from row {lines[first]} {done}"
                )
        is_filled = is_gap & kept
        if is_filled.any():
            warn(
                f"{file}, {name}: filled {is_filled.sum():,} missing value(s), in "
                f"{_rows(numbers[is_filled])}; they are scored like the others"
            )
        values[is_gap] = np.interp(places[is_gap], places[~is_gap], values[~is_gap])
    require(kept.any(), f"{file} has no row with all its values; choose fewer --columns")
    return rows, kept
