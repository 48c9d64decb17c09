"""Adaptive scores, going on from a model, and refitting."""

import random
import shutil

import numpy as np
import pytest
from helpers import PRESETS, SMALL, prose, same_model, snapshot

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis

pytestmark = pytest.mark.filterwarnings("ignore:.* part repeats")
NEW = "The lantern mends Our winter, the stone counts A river.\n" * 70


@pytest.fixture(
    scope="module", params=[(p, k) for p in PRESETS for k in ("ridge", "softmax")], ids="-".join
)
def run_of_each(request, runs, tmp_path_factory):
    preset, kind = request.param
    run = shutil.copytree(runs[preset], tmp_path_factory.mktemp("each") / "run")
    analysis.sweep(run, [3], readout=kind, apply=True)
    return run


def test_adapting_learns_a_new_text_and_leaves_the_model(run_of_each):
    model, files = lsm_text.load(run_of_each), snapshot(run_of_each)
    static = model.evaluate(NEW)
    assert model.evaluate(NEW, adapt=True).bpc < 0.9 * static.bpc
    assert model.evaluate(None, adapt=True).bpc < model.metrics["test"]["bpc"] + 0.05
    assert (model.evaluate(NEW), snapshot(run_of_each)) == (static, files)


def test_random_text_cannot_be_predicted_below_its_entropy(run_of_each):
    noise = "".join(random.Random(0).choices("aehnorst", k=6000))
    assert lsm_text.load(run_of_each).evaluate(noise, adapt=True).bpc > 3


def test_nor_can_it_by_a_model_that_was_trained_on_such(tmp_path):
    noise = Corpus("".join(random.Random(0).choices("abcd", k=30_000)))
    model = lsm_text.train(noise, tmp_path / "run", readout="softmax", settings=SMALL)
    assert 2 <= model.evaluate(None, adapt=True).bpc < 2.1


def test_going_on_needs_no_cache_and_keeps_the_old_knowledge(run_of_each, tmp_path):
    old = shutil.copytree(run_of_each, tmp_path / "old", ignore=shutil.ignore_patterns("cache-*"))
    files, new = snapshot(old), lsm_text.train(Corpus(NEW), tmp_path / "new", start_from=old)
    assert new.metrics["test"]["bpc"] < 0.9 * new.metrics["before"]["test"]["bpc"]
    bits = -np.log2(lsm_text.load(old).predict_proba(NEW)[np.arange(3919), new.encode(NEW)[1:]])
    assert new.metrics["before"]["test"]["bpc"] == pytest.approx(bits[-392:].mean(), abs=1e-3)
    assert snapshot(old) == files
    assert same_model(new, lsm_text.load(tmp_path / "new"))
    afresh = lsm_text.train(Corpus(NEW), settings=SMALL)
    with pytest.warns(LsmTextWarning, match="alphabet"):
        assert new.evaluate(prose(2000)).bpc < afresh.evaluate(prose(2000)).bpc
    with pytest.raises(LsmTextError, match="would lose the rest"):
        analysis.sweep(tmp_path / "new", [1], apply=True)


@pytest.mark.parametrize("readout", ["ridge", "softmax"])
@pytest.mark.parametrize("preset", ["pooled", "cortex", "esn"])
def test_a_refit_learns_the_end_and_keeps_the_scores_from_before(tmp_path, preset, readout):
    text = Corpus(prose(9000) + NEW[:1000])
    options = {"preset": preset, "readout": readout, "beta": 1, "settings": PRESETS[preset]}
    plain = lsm_text.train(text, **options)
    refitted = lsm_text.train(text, tmp_path / "run", refit=True, **options)
    assert refitted.evaluate(NEW[:500]).bpc < 0.9 * plain.evaluate(NEW[:500]).bpc
    assert refitted.metrics["test"] == plain.metrics["test"]
    assert [model.metrics["scored_before_refit"] for model in (plain, refitted)] == [False, True]
    with pytest.warns(LsmTextWarning, match="from before"):
        assert refitted.evaluate(None).bpc == plain.metrics["test"]["bpc"]
    with pytest.raises(LsmTextError, match="has learned its test part"):
        refitted.evaluate(None, adapt=True)
