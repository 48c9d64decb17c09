"""Latches in the pooled wiring. Each starts echoes that stand for what is open.

The loop itself is a few neurons, which the readout does not see. It sees their targets in the pools
of each character, where the state meets that character, the last few, or the word so far.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.symbols import UNKNOWN, Statistics
from lsm_text.config._schema import Config
from lsm_text.presets.automata._automaton import NOWHERE, Automaton, Cells
from lsm_text.presets.automata._finding import latches_for
from lsm_text.presets.automata._latches import INDENT, depth_of, table_of
from lsm_text.presets.automata._table import TransitionTable, cells_for
from lsm_text.presets.pooled._diagram import Diagram, Pools, Rule, listed
from lsm_text.reservoir.liquid.anatomy._hashed import hashed_places

_MOST_SHARE = 0.25  # of the neurons
# The size of a pool that a latch silences. Each of its neurons takes a projection.
_MOST_HIDDEN = 600
_NEURONS_A_HIDDEN = 100


class _Spikes(NamedTuple):
    """That a latch starts in each circuit. More pair the marks better, and take longer."""

    cue: int
    context: int
    word: int  # only at a word's first letter


_OF_SPEECH = _Spikes(cue=0, context=6, word=4)
_OF_THE_FIRST = _Spikes(cue=2, context=2, word=0)  # which has the commonest marks
_OF_THE_OTHERS = _Spikes(cue=2, context=1, word=0)
_OF_THE_INDENT = _Spikes(cue=4, context=2, word=0)


class Circuits(NamedTuple):
    """Each has a pool a character."""

    cue: Pools
    context: Pools
    word: Pools


def wire_latches(
    diagram: Diagram, circuits: Circuits, size: int, config: Config, text: Statistics
) -> None:
    room = min(int(_MOST_SHARE * size), size - diagram.fewest_neurons)

    @cache
    def cells_of(latch: str) -> tuple[Automaton, dict[Cells, Array]]:
        return cells_for(table_of(latch, text.alphabet))

    def neurons_of(latch: str) -> int:
        return cells_of(latch)[0].neurons

    for number, latch in enumerate(latches_for(config, text, neurons_of, room)):
        table = table_of(latch, text.alphabet)
        automaton, states_of = cells_of(latch)
        pools = diagram.wire(automaton)
        spikes = _spikes_of(latch, is_first=number == 0)
        if not circuits.cue:
            spikes = _Spikes(0, max(spikes.cue, spikes.context), spikes.word)
        for cells in (cells for cells in pools if not cells.inhibitory):
            is_in_a_word = (text.alphabet + UNKNOWN)[cells.symbols[0]].isalnum()
            counts = spikes._replace(word=0) if is_in_a_word else spikes
            for circuit, count in zip(circuits, counts, strict=True):
                _tell(diagram, pools[cells], states_of[cells], table, circuit, count, key=number)
        if spikes == _OF_SPEECH and "\n" in text.alphabet:
            twins = [(pools[cells], states_of[cells]) for cells in pools if cells.inhibitory]
            _hide_the_lines_length(
                diagram, twins, table, circuits.cue, text.alphabet.index("\n"), size
            )


def _spikes_of(latch: str, is_first: bool) -> _Spikes:
    if latch == INDENT:
        return _OF_THE_INDENT
    if not is_first:
        return _OF_THE_OTHERS
    return _OF_SPEECH if depth_of(latch) == 1 else _OF_THE_FIRST


def _hide_the_lines_length(
    diagram: Diagram,
    twins: list[tuple[Pools, Array]],
    table: TransitionTable,
    cue: Pools,
    newline: int,
    size: int,
) -> None:
    """While a quotation is open, silence the newline's cue pool.

    A short line calls for an empty one, but not within a quotation. Ridge only adds its evidence
    up, so it cannot learn that exception unless the line's length is hidden from it.
    """
    for pool in (pool for pool in cue if newline in diagram.pools[pool].symbols):
        neurons = max(1, min(_MOST_HIDDEN, (size - diagram.fewest_neurons) // _NEURONS_A_HIDDEN))
        diagram.pools[pool] = replace(diagram.pools[pool], size=neurons, fixed=True)
        for sources, states in twins:
            stays_open = table.meanings[table.next_states[states, table.kinds[newline]]] > 0
            for target in range(neurons if stays_open.any() else 0):
                rule = listed(np.where(stays_open, target, NOWHERE))
                diagram.link(sources, [pool], rule, essential=True)


def _tell(
    diagram: Diagram,
    sources: Pools,
    states: Array,
    table: TransitionTable,
    circuit: Pools,
    count: int,
    key: int,
) -> None:
    """With each character's pool, link cells for what they mean once that character has come."""
    for kind in np.unique(table.kinds):
        meanings = table.meanings[table.next_states[states, kind]]
        targets = [pool for pool in circuit if table.kinds[diagram.pools[pool].symbols[0]] == kind]
        for nth in range(count if (meanings != NOWHERE).any() else 0):
            diagram.link(sources, targets, _by_meaning(meanings, nth, count, key))


def _by_meaning(meanings: Array, nth: int, count: int, key: int) -> Rule:
    """Cells that mean the same share their targets.

    Those lie evenly over the pool, so that none repeats and as many are inhibitory as usual.
    """

    def places(sources: int, targets: int, rng: np.random.Generator) -> Array:
        firsts = hashed_places(key, meanings.max() + 1, targets, targets)[meanings]
        spread = (firsts + nth * max(1, targets // count)) % targets
        return np.where((meanings != NOWHERE) & (nth < targets), spread, NOWHERE)

    return places
