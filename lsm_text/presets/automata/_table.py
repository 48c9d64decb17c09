"""An automaton as a table of transitions, and its translation into cells."""

from dataclasses import dataclass

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel
from lsm_text.presets.automata._automaton import NOWHERE, Automaton, Cells, Entry

START = 0  # the state of a liquid at rest


@dataclass(frozen=True)
class TransitionTable:
    name: str
    kinds: Array  # of each symbol
    next_states: Array  # by [state, kind]
    meanings: Array  # of each state: what the readout is told, or NOWHERE

    def states_after(self, symbols: Array) -> Array:
        return _walk(self.next_states, self.kinds, symbols)


@kernel
def _walk(next_states: Array, kinds: Array, symbols: Array) -> Array:
    states = np.empty(len(symbols), np.int16)
    state = START
    for place, symbol in enumerate(symbols):
        state = next_states[state, kinds[symbol]]
        states[place] = state
    return states


def cells_for(
    table: TransitionTable, copies: int = 1, all_twins: bool = False
) -> tuple[Automaton, dict[Cells, Array]]:
    """The automaton, and the state that each cell stands for.

    At rest no cell has fired. So the state to which a kind of character leads from the start fires
    unless it is inhibited, and each state that leads elsewhere has an inhibitory twin to stop it.
    With ``all_twins``, so has every other state.
    """
    automaton = Automaton(table.name)
    states_of: dict[Cells, Array] = {}
    kind_of: dict[Cells, int] = {}
    kinds = np.unique(table.kinds)
    for kind in kinds.tolist():
        symbols = np.flatnonzero(table.kinds == kind).tolist()
        usual = table.next_states[[START], kind]
        others = np.setdiff1d(table.next_states[:, kind], usual)
        for states, entry in ((usual, Entry.UNLESS_INHIBITED), (others, Entry.IF_EXCITED)):
            if not len(states):
                continue
            leads_elsewhere = (table.next_states[states] != table.next_states[START])[
                :, kinds
            ].any()
            for inhibitory in (False, True) if leads_elsewhere or all_twins else (False,):
                cells = Cells(symbols, len(states), 1 if inhibitory else copies, entry, inhibitory)
                states_of[automaton.add(cells)] = states
                kind_of[cells] = kind
    for sources, source_states in states_of.items():
        for targets, states in states_of.items():
            goals = table.next_states[source_states, kind_of[targets]]
            is_there = np.isin(goals, states)
            if targets.entry is Entry.IF_EXCITED and not sources.inhibitory:
                automaton.move(
                    sources, targets, np.where(is_there, np.searchsorted(states, goals), NOWHERE)
                )
            elif targets.entry is Entry.UNLESS_INHIBITED and sources.inhibitory:
                automaton.move(sources, targets, np.where(is_there, NOWHERE, 0))
    return automaton, states_of
