"""The tables of what a liquid can keep in mind: open marks, and the indent of a line.

A latch is named by its marks: ``"()"`` is a pair, ``"_"`` is a *toggle*, which both opens and
closes, and ``"indent"`` is the indent.
"""

import unicodedata
from collections.abc import Iterable
from itertools import product

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.presets.automata._automaton import NOWHERE
from lsm_text.presets.automata._table import START, TransitionTable

GROUP = "latch"  # of all their neurons; each latch also has a group, such as "latch ()"
INDENT = "indent"
ABOUT_LATCHES = (
    "These loops keep firing for as long as a quotation or a bracket is open, or hold an indent."
)
_DEEPEST = 3  # brackets; further ones are not counted
_OTHER, _NEWLINE, _OPENER, _CLOSER, _LETTER = range(5)
_BLANK, _LEADING_IN, _GOING_ON = range(2, 5)  # the further kinds of the indent
_ENDINGS = _OTHER, _LEADING_IN, _GOING_ON
_WIDEST_INDENT = 24
_FURTHEST_OUT = 12  # from the last line's indent, that the readout tells apart
_FURTHEST_IN = 8


def table_of(latch: str, alphabet: str) -> TransitionTable:
    return _indent(alphabet) if latch == INDENT else _marks(latch, alphabet)


def latches_among(groups: Iterable[str]) -> list[str]:
    """From the names of a network's groups."""
    prefix = f"{GROUP} "
    names = [name.removeprefix(prefix) for name in dict.fromkeys(groups) if name.startswith(prefix)]
    return [name for name in names if name == INDENT or len(name) in (1, 2)]


def depth_of(latch: str) -> int:
    """A quotation never opens within itself, so one that seems to has only lost its end."""
    is_quotation = "QUOTATION" in unicodedata.name(latch[0], "")
    return 1 if len(latch) == 1 or is_quotation else _DEEPEST


def _kinds(alphabet: str, chars_by_kind: dict[int, str]) -> Array:
    kinds = np.full(len(alphabet) + 1, _OTHER)
    for kind, chars in chars_by_kind.items():
        kinds[:-1][np.isin(list(alphabet), list(chars))] = kind
    return kinds


def _marks(latch: str, alphabet: str) -> TransitionTable:
    """A state is how many are open, and whether a newline has just come. A second closes all."""
    deepest = depth_of(latch)
    depths = np.append(np.arange(deepest + 1), np.arange(1, deepest + 1))
    follows_a_newline = np.arange(len(depths)) > deepest
    next_states = np.empty((len(depths), 5), np.int64)
    next_states[:, _OTHER] = depths
    next_states[:, _LETTER] = depths
    next_states[:, _NEWLINE] = np.where(follows_a_newline | (depths == 0), START, deepest + depths)
    next_states[:, _OPENER] = 1 - depths if len(latch) == 1 else np.minimum(depths + 1, deepest)
    next_states[:, _CLOSER] = np.maximum(depths - 1, 0)
    letters = "".join(filter(str.isalnum, alphabet))
    kinds = _kinds(
        alphabet, {_LETTER: letters, _NEWLINE: "\n", _OPENER: latch[0], _CLOSER: latch[1:]}
    )
    return TransitionTable(f"{GROUP} {latch}", kinds, next_states, depths)


def _indent(alphabet: str) -> TransitionTable:
    """A state is the last line's indent, this line's so far, and the last mark or letter's kind.

    Once a line's text begins, the last line's indent is of no more use, and is None. An empty line
    changes nothing. The readout is told the difference of the two, and how the last line ended.
    """
    widths = range(_WIDEST_INDENT + 1)
    states = list(product([*widths, None], widths, _ENDINGS))
    numbers = {state: number for number, state in enumerate(states)}
    next_states = np.empty((len(states), 5), np.int64)
    meanings = np.full(len(states), NOWHERE)
    for (last, width, ending), number in numbers.items():
        for kind in _ENDINGS:
            next_states[number, kind] = numbers[None, width, kind]
        if last is None:
            next_states[number, _NEWLINE] = numbers[width, 0, ending]
            next_states[number, _BLANK] = number
            continue
        next_states[number, _NEWLINE] = numbers[last, 0, ending]
        next_states[number, _BLANK] = numbers[last, min(width + 1, _WIDEST_INDENT), ending]
        difference = min(max(width - last, -_FURTHEST_OUT), _FURTHEST_IN)
        meanings[number] = (difference + _FURTHEST_OUT) * len(_ENDINGS) + _ENDINGS.index(ending)
    chars = {_NEWLINE: "\n", _BLANK: " \t", _LEADING_IN: ":([{", _GOING_ON: ",\\"}
    return TransitionTable(f"{GROUP} {INDENT}", _kinds(alphabet, chars), next_states, meanings)


def closed_places(latches: Iterable[str], alphabet: str, symbols: Array) -> Array:
    """Where no mark is open, so that a liquid which starts there from rest misses none."""
    is_closed = np.ones(len(symbols) + 1, bool)
    for latch in latches:
        if latch != INDENT:
            is_closed[1:] &= table_of(latch, alphabet).states_after(symbols) == START
    return np.flatnonzero(is_closed)
