"""Labels for points, placed where they stay in the frame and clear of all else."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

_DISTANCES = (7, 16, 28)  # points
_SIDES = [(1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1), (0, 1), (0, -1)]
_ACROSS = {1: "left", 0: "center", -1: "right"}
_UPWARDS = {1: "bottom", 0: "center", -1: "top"}
_MARKER = 4  # pixels around a point that it covers


def label_points(ax: Axes, labels: list[tuple[str, tuple[float, float], str]]) -> None:
    """Each is a name, its point and its colour. Call this once everything else is drawn."""
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    lines = [line.get_path().transformed(line.get_transform()) for line in ax.lines]
    points = ax.transData.transform([point for _, point, _ in labels])
    taken = [Bbox(np.array([point - _MARKER, point + _MARKER])) for point in points]
    for name, point, colour in labels:
        for distance, (across, upwards) in product(_DISTANCES, _SIDES):
            style: dict[str, Any] = {
                "ha": _ACROSS[across],
                "va": _UPWARDS[upwards],
                "color": colour,
            }
            offset = distance * np.array([across, upwards]) / np.hypot(across, upwards)
            label = ax.annotate(name, point, offset, textcoords="offset points", **style)
            box = label.get_window_extent().padded(1)
            inside = ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1)
            crossed = any(line.intersects_bbox(box, filled=False) for line in lines)
            if inside and not crossed and not box.count_overlaps(taken):
                taken.append(box)
                break
            label.remove()
        else:
            raise ValueError(f"there is no room for the label {name!r}")
