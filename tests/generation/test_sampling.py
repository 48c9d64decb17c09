import numpy as np
import pytest
from helpers import PRESETS, book, prose
from hypothesis import given
from hypothesis import strategies as st

import lsm_text
from lsm_text import LsmTextError, LsmTextWarning
from lsm_text.generation import _writing
from lsm_text.generation._sampler import Sampler
from lsm_text.reservoir.liquid.engines import _native as native

CHANCES = np.array([0.1, 0.4, 0.2, 0.3])


def shares(sampler, probabilities=CHANCES):
    logits = np.log(np.append(probabilities, 5)).astype(np.float32)  # the unknown symbol leads
    drawn = [sampler.draw(logits, uniform) for uniform in (np.arange(2000) + 0.5) / 2000]
    return np.bincount(drawn, minlength=len(logits)) / 2000


@pytest.mark.parametrize(
    ("sampler", "weights"),
    [
        (Sampler(1), CHANCES),
        (Sampler(0.5), CHANCES**2),
        (Sampler(0), [0, 1, 0, 0]),
        (Sampler(1e-300), [0, 1, 0, 0]),
        (Sampler(1, top_k=2), [0, 4, 0, 3]),
        (Sampler(1, top_k=99), CHANCES),
        (Sampler(1, top_p=0.75), [0, 4, 2, 3]),
        (Sampler(1, top_k=2, top_p=0.5), [0, 1, 0, 0]),
    ],
)
def test_draws_follow_the_rule(sampler, weights):
    np.testing.assert_allclose(shares(sampler), np.append(weights, 0) / sum(weights), atol=1e-3)


@given(st.lists(st.floats(0.01, 1), min_size=2, max_size=12), st.integers(1, 12))
def test_top_k_keeps_the_likeliest(probabilities, top_k):
    probabilities = np.array(probabilities)
    drawn = np.flatnonzero(shares(Sampler(1, top_k), probabilities))
    assert len(drawn) <= top_k
    assert probabilities[drawn].min() >= np.sort(probabilities)[-top_k:][0] - 1e-6


def test_exact_ties_fall_on_the_side_of_what_is_kept():
    even = np.zeros(5, np.float32)
    assert {Sampler(1, top_p=0.5).draw(even, u) for u in (0, 0.3, 0.6, 0.99)} == {0, 1}
    rising = np.arange(5, dtype=np.float32)
    assert Sampler(1, top_k=2).draw(rising, 0.0) == 2


@pytest.mark.parametrize("preset", PRESETS)
def test_generation_feeds_back_what_teacher_forcing_would(runs, preset):
    model = lsm_text.load(runs[preset])
    text = model.generate("The miller counts th", 150, temperature=0)
    likeliest = model.predict_proba(text)[19:-1, :-1].argmax(axis=1)
    assert likeliest.tolist() == model.encode(text[20:]).tolist()


def test_bursts_draw_what_the_plain_loop_draws(runs, monkeypatch):
    monkeypatch.setattr(native, "_ROOM", 4)  # so that the log fills up within a burst
    model = lsm_text.load(runs["pooled"])
    options = {"temperature": 1.5, "top_k": 9, "seed": 4}
    monkeypatch.setattr(_writing, "is_cached", lambda kernel: False)
    plainly = model.generate("The", 700, **options)
    monkeypatch.setattr(_writing, "_COMPILED_FROM", 0)
    assert model.generate("The", 700, **options) == plainly
    monkeypatch.setattr(native, "suits_events", lambda *_: False)
    assert model.generate("The", 700, **options) == plainly


def test_seed_decides_the_text_and_streams_do_not_interfere(runs):
    model = lsm_text.load(runs["pooled"])
    expected = [model.generate("", 200, seed=seed) for seed in (1, 2)]
    assert len(expected[0]) == 200
    assert expected[0] != expected[1]
    pairs = list(zip(model.stream("", 200, seed=1), model.stream("", 200, seed=2), strict=True))
    assert ["".join(chars) for chars in zip(*pairs, strict=True)] == expected


def test_prompt_with_unseen_characters(runs, recwarn):
    model = lsm_text.load(runs["pooled"])
    typed, printed = (model.generate(f"The weaver{mark}", 20, seed=0) for mark in "'’")
    assert typed.replace("'", "’", 1) == printed
    assert not recwarn
    with pytest.warns(LsmTextWarning, match="SNOWMAN"):
        assert len(model.generate("The ☃", 20)) == 25


@pytest.mark.parametrize(
    "bad", [{"temperature": -1}, {"top_k": 0}, {"top_p": 1.5}, {"length": -1}, {"engine": "x"}]
)
def test_bad_arguments(runs, bad):
    with pytest.raises(LsmTextError, match=next(iter(bad)).replace("_", "-")):
        lsm_text.load(runs["pooled"]).stream("a", **bad)


@pytest.mark.parametrize("preset", ["pooled", "esn"])
@pytest.mark.parametrize("prompt", ["", "\n"])
def test_without_a_prompt_the_text_starts_as_a_line_does(runs, preset, prompt):
    model = lsm_text.load(runs[preset])
    starts = {line[:4] for line in prose(2000).splitlines()}
    written = ["".join(model.stream(prompt, 4, seed=seed)) for seed in range(40)]
    assert sum(start in starts for start in written) >= 38
    assert len(set(written)) > 2
    assert model.generate(prompt, 50, temperature=0) == model.generate(prompt, 50, temperature=0)


def test_alice_does_not_start_in_her_asterisks():
    model = lsm_text.train(book("11-0.txt"))
    starts = [model.generate("", 60, seed=seed).strip()[:1] for seed in range(24)]
    assert "*" not in starts
    assert max(model.generate("", 200, seed=seed).count("*") for seed in range(8)) < 10


@given(st.integers(0, 999), st.sampled_from([" ", "the", "\n", "'s c", "zzz"]))
@pytest.mark.filterwarnings("ignore:the model never writes")
def test_a_sample_is_the_plain_text_cut_after_its_stop(runs, seed, stop):
    model = lsm_text.load(runs["pooled"])
    before, found, _ = model.generate("the ", 90, seed=seed)[4:].partition(stop.replace("'", "’"))
    assert model.generate("the ", 90, seed=seed, stop=stop, samples=2)[0] == f"the {before}{found}"
