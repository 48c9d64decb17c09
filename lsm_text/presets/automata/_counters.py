"""The two automata that count: places in a line, and lines in a stanza."""

import numpy as np

from lsm_text.presets.automata._automaton import Automaton, Cells, Entry

LONGEST_LINE = 250  # characters
_LONGEST_STANZA = 16  # lines
_FIRST = np.zeros(1, np.int64)


def line_clock(others: list[int], chains: int) -> tuple[Automaton, Cells]:
    """With its cells for the places. Every symbol but the newline moves it one place on.

    A starter excites the first place all the time, and a brake that it drives stops that from a
    character later. So the clock starts once a line, and from rest too, which gives a prompt's
    first line its places.
    """
    automaton = Automaton("line")
    starter = automaton.add(Cells(others, 1, entry=Entry.ALWAYS))
    brake = automaton.add(Cells(others, 1, inhibitory=True))
    places = automaton.add(Cells(others, LONGEST_LINE, chains))
    automaton.move(starter, brake, _FIRST)
    automaton.move(starter, places, _FIRST)
    automaton.move(brake, places, _FIRST)
    automaton.move(places, places, np.arange(LONGEST_LINE) + 1)
    return automaton, places


def stanza_counter(newline: int, others: list[int], chains: int) -> tuple[Automaton, Cells]:
    """With its cells that wait through a line. It counts the lines since an empty one.

    A newline moves it one cell on. A second newline ends that count, and starts another.
    """
    automaton = Automaton("stanza")
    lines = np.arange(_LONGEST_STANZA)
    starter = automaton.add(Cells([newline], 1, chains, Entry.ALWAYS))
    turning = automaton.add(Cells([newline], _LONGEST_STANZA, chains, read=True))
    waiting = automaton.add(Cells(others, _LONGEST_STANZA, chains))
    automaton.move(starter, turning, _FIRST)
    automaton.move(turning, waiting, lines)
    automaton.move(waiting, waiting, lines)
    automaton.move(waiting, turning, lines + 1)
    return automaton, waiting
