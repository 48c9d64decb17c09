"""Finding the passages of a text that stand in another, word for word.

A text is remembered by its *fingerprints*: the hashes of its windows, one every ``_STRIDE``
characters. Every window of the other text is looked up among them, so any shared passage of
``_WINDOW + _STRIDE`` characters is found. Runs store fingerprints, so the hash is part of their
format.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsm_text._base.arrays import Array
from lsm_text.text._tokenizer import Tokenizer

_WINDOW = 80  # characters; shorter windows also match stock phrases and lines of code
_STRIDE = 20
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_WINDOWS_AT_ONCE = 1 << 15  # few enough to stay in the processor's cache
NO_FINGERPRINTS = np.zeros(0, np.uint64)


def fingerprints_of(symbols: Array, tokenizer: Tokenizer) -> Array:
    """In rising order."""
    return _first_seen(symbols, tokenizer)[0]


def among(symbols: Array, tokenizer: Tokenizer, fingerprints: Array) -> Array:
    """A mask of the characters in passages that have these fingerprints."""
    before_the_text = np.broadcast_to(-1, fingerprints.shape)
    return _covered(symbols, tokenizer, fingerprints, before_the_text)


def said_before(symbols: Array, tokenizer: Tokenizer) -> Array:
    """A mask of the characters in passages that stand earlier in the same text."""
    return _covered(symbols, tokenizer, *_first_seen(symbols, tokenizer))


def _hashes(symbols: Array, tokenizer: Tokenizer, stride: int) -> Iterator[tuple[Array, Array]]:
    """Where windows begin, and their hashes. A line break counts as a space."""
    codes = np.arange(tokenizer.size, dtype=np.uint64)
    newline, space = tokenizer.encode("\n ")
    if tokenizer.unknown not in (newline, space):
        codes[newline] = space
    for first in range(0, len(symbols) - _WINDOW + 1, _WINDOWS_AT_ONCE * stride):
        stretch = codes[symbols[first : first + _WINDOWS_AT_ONCE * stride + _WINDOW - 1]]
        windows = sliding_window_view(stretch, _WINDOW)[::stride]
        hashes = np.zeros(len(windows), np.uint64)
        for column in windows.T:
            hashes *= _MULTIPLIER
            hashes += column
        yield first + stride * np.arange(len(windows)), hashes


def _first_seen(symbols: Array, tokenizer: Tokenizer) -> tuple[Array, Array]:
    """The fingerprints, and where each first occurs."""
    if len(symbols) < _WINDOW:
        return NO_FINGERPRINTS, np.zeros(0, np.int64)
    places, hashes = map(np.concatenate, zip(*_hashes(symbols, tokenizer, _STRIDE), strict=True))
    # Characters outside the alphabet share one symbol, so windows full of them only look alike.
    unknown = sliding_window_view(symbols == tokenizer.unknown, _WINDOW)[::_STRIDE]
    legible = unknown.sum(axis=1) < _WINDOW // 2
    fingerprints, firsts = np.unique(hashes[legible], return_index=True)
    return fingerprints, places[legible][firsts]


def _covered(symbols: Array, tokenizer: Tokenizer, fingerprints: Array, firsts: Array) -> Array:
    """By the windows that have one of the fingerprints, and lie after its place in ``firsts``."""
    covered = np.zeros(len(symbols), bool)
    if not len(fingerprints):
        return covered
    for places, hashes in _hashes(symbols, tokenizer, 1):
        nearest = np.minimum(np.searchsorted(fingerprints, hashes), len(fingerprints) - 1)
        repeats = places[(fingerprints[nearest] == hashes) & (firsts[nearest] < places)]
        for offset in range(_WINDOW):
            covered[repeats + offset] = True
    return covered
