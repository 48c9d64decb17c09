"""A search over a few values for each of a few settings."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

Point = dict[str, Any]


def walk_downhill(
    loss: Callable[[Point], float], ladders: Mapping[str, Sequence[Any]], start: Point
) -> Point:
    """Each setting in turn moves along its ladder for as long as that pays, until none does."""
    losses: dict[str, float] = {}

    def loss_at(point: Point) -> float:
        if repr(point) not in losses:
            losses[repr(point)] = loss(point)
        return losses[repr(point)]

    best = start
    before = None
    while best != before:
        before = best
        for key, ladder in ladders.items():
            for direction in (1, -1):
                while 0 <= (rung := ladder.index(best[key]) + direction) < len(ladder):
                    neighbour = best | {key: ladder[rung]}
                    if not loss_at(neighbour) < loss_at(best):
                        break
                    best = neighbour
    return best
