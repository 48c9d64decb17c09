"""A grid's rows as means over their seeds, and which of them can be called the best."""

from statistics import fmean, stdev
from typing import Any

import numpy as np

from lsm_text.analysis._grid_journal import Row
from lsm_text.analysis._intervals import difference_of


def summary(rows: list[Row], validation_blocks: list[Any], seeds: int) -> dict[str, Any]:
    """A combination's rows follow one another, and each has its entry in ``validation_blocks``."""
    cells = []
    blocks = []
    for first in range(0, len(rows), seeds):
        its_rows = rows[first : first + seeds]
        if not any(row["error"] for row in its_rows):
            cells.append(_cell(its_rows))
            blocks.append(np.array(validation_blocks[first : first + seeds]))
    if not cells:
        return {"cells": [], "best": None, "ties": []}
    best, *others = np.argsort([cell["validation_bpc"] for cell in cells], kind="stable")
    ties = []
    for other in others:
        least_gap, _ = difference_of(blocks[other], blocks[best])["interval"]
        if least_gap <= 0:
            ties.append(cells[other]["settings"])
    if ties:
        ties.insert(0, cells[best]["settings"])
    return {"cells": cells, "best": cells[best], "ties": ties}


def _cell(rows: list[Row]) -> dict[str, Any]:
    cell = {"settings": rows[0]["settings"]}
    for part in ("validation", "test"):
        scores = [row[f"{part}_bpc"] for row in rows]
        cell[f"{part}_bpc"] = fmean(scores)
        cell[f"{part}_sd"] = stdev(scores) if len(scores) > 1 else None
    return cell
