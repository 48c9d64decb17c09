"""Finding the passages of a text that stand in another, word for word.

A text is remembered by its *fingerprints*: the hashes of its windows, one every so many characters.
Every window of the other text is looked up among them. That is done for two views of a text. One
has every character. The other has only letters and digits, without the numbers that begin a line
of prose, and so is blind to spacing, to wrapping and to prefixes such as ``> ``.

Runs store fingerprints, so the hash is part of their format. Format 4 has the first view alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsm_text._base.arrays import Array
from lsm_text.text._tokenizer import Tokenizer

_WINDOW = 80  # characters; shorter windows also match stock phrases and lines of code
_LETTERS_WINDOW = 64  # which about as long a passage has
_PRINTS_A_WINDOW = 4
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_WINDOWS_AT_ONCE = 1 << 15  # few enough to stay in the processor's cache
NO_FINGERPRINTS = np.zeros(0, np.uint64)


class _View(NamedTuple):
    symbols: Array
    window: int
    kept: Array | None  # a mask of the text's characters, unless it has them all

    @property
    def stride(self) -> int:
        return self.window // _PRINTS_A_WINDOW


def fingerprints_of(symbols: Array, tokenizer: Tokenizer) -> Array:
    """In rising order."""
    return np.union1d(*(_first_seen(view, tokenizer)[0] for view in _views(symbols, tokenizer)))


def among(symbols: Array, tokenizer: Tokenizer, fingerprints: Array) -> Array:
    """A mask of the characters in passages that have these fingerprints."""
    before_the_text = np.broadcast_to(-1, fingerprints.shape)
    whole, letters = (
        _covered(view, tokenizer, fingerprints, before_the_text)
        for view in _views(symbols, tokenizer)
    )
    return whole | letters


def said_before(symbols: Array, tokenizer: Tokenizer) -> Array:
    """A mask of the characters in passages that stand earlier in the same text."""
    whole, letters = (
        _covered(view, tokenizer, *_first_seen(view, tokenizer))
        for view in _views(symbols, tokenizer)
    )
    return whole | letters


def _views(symbols: Array, tokenizer: Tokenizer) -> Iterator[_View]:
    yield _View(symbols, _WINDOW, None)
    letters = np.array([char.isalpha() for char in tokenizer.chars])[symbols]
    digits = np.array([char.isdigit() for char in tokenizer.chars])[symbols]
    if digits.any():
        newlines = np.array([char == "\n" for char in tokenizer.chars])[symbols]
        digits[_in_a_prefix(np.flatnonzero(digits), letters, newlines)] = False
    kept = letters | digits
    yield _View(symbols[kept], _LETTERS_WINDOW, kept)


def _in_a_prefix(places: Array, letters: Array, newlines: Array) -> Array:
    """Those of the places that come before their line's first letter, if it has one."""
    marks = np.flatnonzero(letters | newlines)
    is_letter = np.concatenate([[False], letters[marks], [False]])
    before = np.searchsorted(marks, places)
    return places[~is_letter[before] & is_letter[before + 1]]


def _hashes(view: _View, tokenizer: Tokenizer, stride: int) -> Iterator[tuple[Array, Array]]:
    """Where windows begin, and their hashes. A line break counts as a space."""
    codes = np.arange(tokenizer.size, dtype=np.uint64)
    newline, space = tokenizer.encode("\n ")
    if tokenizer.unknown not in (newline, space):
        codes[newline] = space
    at_once = _WINDOWS_AT_ONCE * stride
    for first in range(0, len(view.symbols) - view.window + 1, at_once):
        stretch = codes[view.symbols[first : first + at_once + view.window - 1]]
        windows = sliding_window_view(stretch, view.window)[::stride]
        hashes = np.zeros(len(windows), np.uint64)
        for column in windows.T:
            hashes *= _MULTIPLIER
            hashes += column
        yield first + stride * np.arange(len(windows)), hashes


def _first_seen(view: _View, tokenizer: Tokenizer) -> tuple[Array, Array]:
    """The fingerprints, and where each first occurs."""
    if len(view.symbols) < view.window:
        return NO_FINGERPRINTS, np.zeros(0, np.int64)
    places, hashes = map(np.concatenate, zip(*_hashes(view, tokenizer, view.stride), strict=True))
    # Characters outside the alphabet share one symbol, so windows full of them only look alike.
    unknown = sliding_window_view(view.symbols == tokenizer.unknown, view.window)[:: view.stride]
    legible = unknown.sum(axis=1) < view.window // 2
    fingerprints, firsts = np.unique(hashes[legible], return_index=True)
    return fingerprints, places[legible][firsts]


def _covered(view: _View, tokenizer: Tokenizer, fingerprints: Array, firsts: Array) -> Array:
    """By the windows that have one of the fingerprints, and lie after its place in ``firsts``."""
    found = [np.zeros(0, np.int64)]
    for places, hashes in _hashes(view, tokenizer, 1) if len(fingerprints) else ():
        nearest = np.minimum(np.searchsorted(fingerprints, hashes), len(fingerprints) - 1)
        found.append(places[(fingerprints[nearest] == hashes) & (firsts[nearest] < places)])
    starts = np.concatenate(found)
    lasts = starts + view.window - 1
    if view.kept is not None:
        starts, lasts = np.flatnonzero(view.kept)[[starts, lasts]]
    chars = len(view.symbols if view.kept is None else view.kept)
    changes = np.zeros(chars + 1, np.int8)
    changes[starts] += 1
    changes[lasts + 1] -= 1
    return np.cumsum(changes[:-1], dtype=np.int8) > 0
