"""Whether a table's times follow one another evenly, and what to tell the user if not."""

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn
from lsm_text.sources.tables._clock import Clock
from lsm_text.sources.tables._columns import Columns

MOSTLY = 0.9  # of the steps
_MOST_SERIES_NAMED = 5


def usual_step(ticks: Array) -> float:
    return float(np.median(np.diff(ticks))) if len(ticks) > 1 else 1.0


def odd_steps(ticks: Array) -> Array:
    """The rows that follow an unusual step. Months differ, but not so much."""
    ratios = np.diff(ticks) / (usual_step(ticks) or 1)
    return np.flatnonzero(~((ratios > 0.5) & (ratios < 1.5))) + 1


def check_steps(table: Columns, clock: Clock, uneven: bool) -> None:
    faults = odd_steps(clock.ticks)
    if not len(faults):
        return
    if several := _several_series(table, clock):
        require(uneven, several)
        warn(several)
    row = int(faults[0])
    places = sorted(clock.writers)
    before, after = (" ".join(table.cells[place][n] for place in places) for n in (row - 1, row))
    steps = np.diff(clock.ticks)
    is_ordered = not steps.any() or abs(np.sign(steps[steps != 0]).mean()) > MOSTLY
    if not is_ordered and len(faults) > len(steps) / 2:
        unordered = f"{table.name}: the rows are not in the order of their time, so sort them"
        require(uneven, f"{unordered}, or add --uneven to take them as they come")
        warn(f"{unordered}; which way they run cannot be told")
    require(
        uneven or before != after,
        f"{table.where(row)}: the time {after!r} comes again, and no column could be read as a "
        "finer one, such as the month; mend that, or add --uneven to take the rows as they come",
    )
    require(
        uneven,
        f"{table.where(row)}: a gap, since the time goes from {before!r} to {after!r}; fill it, or "
        "add --uneven to take the rows as they come",
    )


def _several_series(table: Columns, clock: Clock) -> str:
    """A message, if the times repeat and a column of few values tells their rows apart."""
    rows = len(clock.times)
    if len(set(clock.times)) > 0.75 * rows:
        return ""
    keys = {
        place: list(dict.fromkeys(cells))
        for place, cells in table.cells.items()
        if place not in clock.writers and 1 < len(set(cells)) <= rows / 3
    }

    def apart(place: int) -> tuple[int, int]:
        return len(set(zip(clock.times, table.cells[place], strict=True))), -len(keys[place])

    if not keys:
        return ""
    key = max(keys, key=apart)
    title = table.titles[key] or str(key + 1)
    values = ", ".join(f"{value!r:.30}" for value in keys[key][:_MOST_SERIES_NAMED])
    return (
        f"{table.name} holds several series, by {title!r:.40} ({values}); choose one, as with "
        f"--where {f'{title}={keys[key][0]}'!r:.80}"
    )
