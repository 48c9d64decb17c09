"""A finite automaton in the form that neurons can take, whatever the liquid.

Each state is entered by one kind of character, and has a *cell*: a neuron, or several copies of
one. A cell fires at a character if that is of its kind, and if the last character's cells allow it.
Their spikes arrive with this character's input, so the automaton stops when the input does.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array

NOWHERE = -1


class Entry(Enum):
    """When a cell fires, given that its character has come."""

    ALWAYS = "always"
    IF_EXCITED = "if excited"
    UNLESS_INHIBITED = "unless inhibited"


@dataclass(frozen=True, eq=False)
class Cells:
    """Those that the same symbols enter alike. Copy j of cell i is neuron i x copies + j."""

    symbols: Sequence[int]
    count: int
    copies: int = 1
    entry: Entry = Entry.IF_EXCITED
    inhibitory: bool = False
    read: bool = False  # by the readout of a pooled liquid, which needs them to share a character

    @property
    def neurons(self) -> int:
        return self.count * self.copies


class Move(NamedTuple):
    sources: Cells
    targets: Cells
    goals: Array  # for each cell of the sources, one of the targets or NOWHERE

    def fans(self) -> Iterator[Array]:
        """For each source neuron a target neuron or NOWHERE, as often as it takes to reach all.

        Each copy leads to its own copy. A single one leads to all, and of many only the first leads
        to a single one.
        """
        copies = self.targets.copies
        cells, own = np.divmod(np.arange(self.sources.neurons), self.sources.copies)
        has_goal = (self.goals[cells] != NOWHERE) & (own < copies)
        for fanned in range(copies if self.sources.copies == 1 else 1):
            yield np.where(has_goal, self.goals[cells] * copies + own + fanned, NOWHERE)


@dataclass
class Automaton:
    name: str  # of its group of neurons
    cells: list[Cells] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)

    def add(self, cells: Cells) -> Cells:
        self.cells.append(cells)
        return cells

    def move(self, sources: Cells, targets: Cells, goals: Array) -> None:
        """A goal past the last cell leads nowhere."""
        goals = np.where(goals < targets.count, goals, NOWHERE)
        if (goals != NOWHERE).any():
            self.moves.append(Move(sources, targets, goals))

    @property
    def neurons(self) -> int:
        return sum(cells.neurons for cells in self.cells)
