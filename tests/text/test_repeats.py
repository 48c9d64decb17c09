import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lsm_text.text import _repeats as repeats
from lsm_text.text._tokenizer import Tokenizer

TOKENIZER = Tokenizer("\n abcdef")


def noise(seed, chars):
    return np.random.default_rng(seed).integers(0, 8, chars, np.int32)


@given(st.integers(0, 700), st.integers(100, 300), st.integers(0, 90))
def test_a_copied_passage_is_found_and_little_else(source, length, gap):
    original = noise(0, 1000)
    text = np.concatenate([original, noise(1, gap), original[source:][:length], noise(2, 200)])
    found = np.flatnonzero(repeats.said_before(text, TOKENIZER)) - 1000 - gap
    assert -5 <= found.min() < 20
    assert length - 21 <= found.max() < length + 5
    assert len(found) == found.max() - found.min() + 1


def test_the_seams_of_the_work_and_other_line_breaks_hide_nothing(monkeypatch):
    text = noise(0, 3000)
    fingerprints = repeats.fingerprints_of(text, TOKENIZER)
    monkeypatch.setattr(repeats, "_WINDOWS_AT_ONCE", 7)
    assert np.array_equal(repeats.fingerprints_of(text, TOKENIZER), fingerprints)
    rewrapped = np.where(text < 2, 1 - text, text)
    assert repeats.among(rewrapped, TOKENIZER, fingerprints).all()
