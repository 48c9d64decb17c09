import shutil
import tomllib
import warnings

import numpy as np
import pytest
from helpers import PRESETS, SMALL, book, prose, same_model
from hypothesis import given
from hypothesis import strategies as st

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis
from lsm_text.analysis import _measures as measures
from lsm_text.analysis._compare import known_word_share, longest_copy
from lsm_text.analysis._kneser_ney import KneserNey
from lsm_text.presets._resolving import resolve_config
from lsm_text.readout import _beta_search as beta_search
from lsm_text.reservoir._states import DenseStates, SparseStates
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.engines._native import NativeEngine
from lsm_text.training._dataset import Dataset

pytestmark = pytest.mark.filterwarnings("ignore:the best beta")


@pytest.mark.parametrize(("preset", "small"), PRESETS.items())
def test_sweep_equals_fresh_training_and_never_simulates(
    runs, text_file, monkeypatch, preset, small
):
    options = {"preset": preset, "engine": "native", "settings": small}
    fresh = [lsm_text.train(text_file, beta=beta, **options) for beta in (1, 300)]
    monkeypatch.setattr(type(lsm_text.load(runs[preset])._run.blueprint), "start", None)
    rows = analysis.sweep(runs[preset], [300, 1])["rows"]
    swept = [row["validation_bpc"] for row in rows]
    trained = [model.metrics["validation"]["bpc"] for model in fresh]
    assert swept[0] == trained[0]
    # A later calibration starts from the one before, and so stops at a slightly different place.
    assert swept[1] == pytest.approx(trained[1], abs=0.002)


@pytest.mark.filterwarnings("ignore:ridge had not settled")
def test_an_applied_fit_has_the_very_scores_of_training(run, text_file):
    best = analysis.sweep(run, [1e-3, 3], apply=True)["best_beta"]
    fresh = lsm_text.train(text_file, beta=best, settings=SMALL)
    assert lsm_text.load(run).metrics["validation"] == fresh.metrics["validation"]


def test_sweep_applies_another_readout(run, text_file):
    result = analysis.sweep(run, readout="softmax", prompt="The", length=9, apply=True)
    assert {len(row["sample"]) for row in result["rows"]} == {12}
    fresh = lsm_text.train(text_file, readout="softmax", beta=result["best_beta"], settings=SMALL)
    assert same_model(lsm_text.load(run), fresh)
    assert lsm_text.load(run).metrics["test"] == fresh.metrics["test"]


@pytest.mark.parametrize("preset", ["pooled", "paper", "esn"])
@pytest.mark.parametrize("features", ["states", "input"])
def test_ablations_zero_their_block(runs, tmp_path, preset, features):
    model = lsm_text.load(shutil.copytree(runs[preset], tmp_path / "run"))
    analysis.sweep(model, [1], features=features, apply=True)
    readout = model._run.readout
    states, inputs = np.split(np.abs(readout.matrix()[:-1]) > 1e-6, [readout.width])
    assert (states.any(), inputs.any()) == (features == "states", features == "input")


def test_sweep_widens_its_range_until_the_best_is_inside_or_level(runs, monkeypatch):
    expected = analysis.sweep(runs["paper"])["rows"]
    monkeypatch.setattr(beta_search, "ladder", lambda _: [1e5, 1e6])
    rows = analysis.sweep(runs["paper"])["rows"]
    assert [row["beta"] for row in rows][-3:] == [1e4, 1e5, 1e6]
    least = [min(row["validation_bpc"] for row in found) for found in (rows, expected)]
    assert least[0] == pytest.approx(least[1], abs=0.02)


def test_sweep_warns_at_the_edge_and_needs_the_cache(run):
    with pytest.warns(LsmTextWarning, match="edge.*smaller"):
        analysis.sweep(run, [1e3, 1e4])
    with pytest.raises(LsmTextError, match="readout.beta"):
        analysis.sweep(run, [-1])
    shutil.rmtree(next(run.glob("cache-*")))
    with pytest.raises(LsmTextError, match="state cache"):
        analysis.sweep(run)


@pytest.mark.nest
def test_verify_finds_a_planted_fault_and_needs_no_cache(run, monkeypatch):
    shutil.rmtree(next(run.glob("cache-*")))
    result = analysis.verify(run, 100)
    assert result["mismatches"] == 0
    assert result["spikes"] > 3000
    simulate = NativeEngine.simulate

    def lose_a_spike(*call):
        spikes = simulate(*call)
        return Spikes(spikes.steps[1:], spikes.neurons[1:], spikes.voltages)

    monkeypatch.setattr(NativeEngine, "simulate", lose_a_spike)
    assert analysis.verify(run, 100)["mismatches"] == 1


@given(st.lists(st.integers(0, 3), min_size=30, max_size=200), st.integers(1, 6))
def test_kneser_ney_scores_with_proper_distributions(symbols, order):
    symbols = np.array(symbols)
    model = KneserNey(symbols[:-10], 5)
    model.order = order
    probabilities = np.array(
        [model.after(symbols[:end]) for end in range(len(symbols) - 10, len(symbols))]
    )
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    score = model.score(symbols, len(symbols) - 10)
    assert score.bpc == pytest.approx(-np.log2(probabilities[range(10), symbols[-10:]]).mean())
    assert score.accuracy == np.mean(probabilities.argmax(axis=1) == symbols[-10:])


def test_kneser_ney_backs_off_to_variety_not_frequency():
    # 1 is the commonest but only ever follows 0; 2 follows many.
    model = KneserNey(np.array([0, 1] * 50 + [3, 2, 4, 2, 5, 2, 6]), 8)
    model.order = 2
    probabilities = model.after(np.array([7]))
    assert probabilities[2] > probabilities[1]


def test_sample_measures():
    assert known_word_share("The cat, the cot", "a cat and THE dog") == 0.75
    assert longest_copy("xx cat and x a cat", "a cat and the dog") == " cat and "


def test_tuned_discounts_are_a_minimum_and_leave_proper_distributions():
    data = Dataset.of(prose(4000), resolve_config())
    model = KneserNey.tuned(data)
    for end in range(3200, 3230):
        assert model.after(data.symbols[:end]).sum() == pytest.approx(1)
    validation = data.symbols[data.validation_start : data.test_start]
    least = model.bpc(validation, 0)
    assert least < KneserNey.untuned(data).bpc(validation, 0) - 0.01
    best = np.array([model._table(level, model.order).discounts for level in range(model.order)])
    for nudge in np.random.default_rng(0).normal(0, 0.05, (10, *best.shape)):
        model._discount_by(np.clip(best + nudge, 0.01, [1, 2, 3]))
        assert model.bpc(validation, 0) > least - 1e-4


def test_tuned_kneser_ney_on_a_book():
    data = Dataset.of(lsm_text.read_corpus(book("dvldc10.txt")).text, resolve_config())
    assert KneserNey.tuned(data).bpc(data.symbols, data.test_start) == pytest.approx(
        2.335, abs=2e-3
    )


def test_compare(text_file):
    settings = {**SMALL, "units": 100}
    result = analysis.compare(text_file, max_chars=8000, seeds=2, settings=settings)
    rows = result["rows"]
    scores = {row["name"].split(" (")[0]: row for row in rows}
    assert list(scores) == ["liquid", "ESN", "no reservoir", "Kneser-Ney", "no recurrence"]
    assert scores.pop("no recurrence")["test_bpc"] > 1.5 * scores["liquid"]["test_bpc"]
    worst = scores.pop("no reservoir")
    assert all(row["test_bpc"] < worst["test_bpc"] / 2 for row in scores.values())
    assert scores["liquid"]["known_word_share"] > 0.9 > worst["known_word_share"]
    best = min(rows, key=lambda row: row["test_bpc"])
    assert result["best"] == best["name"]
    for row in rows:
        behind = row["test_bpc"] - best["test_bpc"]
        assert row["behind_best"]["bpc"] == pytest.approx(behind, abs=1e-5)
    assert worst["behind_best"]["interval"][0] > 0.5
    seeded = [
        lsm_text.train(text_file, max_chars=8000, seed=seed, settings=SMALL).metrics["test"]["bpc"]
        for seed in (0, 1)
    ]
    assert scores["liquid"]["test_bpc"] == pytest.approx(np.mean(seeded))
    assert scores["liquid"]["test_sd"] == pytest.approx(np.std(seeded, ddof=1))


def test_diagnose_says_when_its_text_is_not_real(run):
    shutil.rmtree(next(run.glob("cache-*")))
    with warnings.catch_warnings(), pytest.raises(UserWarning, match="written by the model"):
        warnings.simplefilter("error")
        analysis.diagnose(run)


def test_measures_on_a_delay_line():
    """States that hold exactly the last three symbols recall two characters back."""
    symbols = np.random.default_rng(0).integers(0, 4, 3000, np.int32)
    line = np.column_stack([np.roll(symbols, lag) + 4 * lag for lag in range(3)])
    states = SparseStates(3 * np.arange(3001), line.ravel().astype(np.int32), 12)
    config = resolve_config("paper")
    both = (measures.recall(states, symbols, 5, config, 8, seen) for seen in ("all", "input"))
    rows = [{"accuracy": a, "input_only": b} for a, b in zip(*both, strict=True)]
    assert measures.memory_capacity(rows) == pytest.approx(2, abs=0.15)
    assert measures.kernel_rank(states[:300]) == 10
    assert measures.state_entropy(states[:9]) == pytest.approx(2 - 0.75 * np.log2(3))
    halves = DenseStates(np.tile(np.array([-20_000, 20_000], np.int16), (6, 5)))
    assert (measures.kernel_rank(halves), measures.state_entropy(halves)) == (1, 1)


@pytest.mark.filterwarnings("ignore:the run has only")
def test_diagnose_tells_reservoirs_apart(runs, text_file):
    pooled, esn = analysis.diagnose(runs["pooled"]), analysis.diagnose(runs["esn"])
    assert pooled["converges"]
    assert pooled["memory_capacity"] > 3
    assert [criterion["met"] for criterion in pooled["criteria"].values()] == [True, False, True]
    assert (esn["spikes_per_char"], esn["converges"]) == (None, True)
    driven = {"engine": "native", "background": 2, "max_chars": 1000}
    restless = analysis.diagnose(lsm_text.train(text_file, preset="paper", settings=driven))
    assert not restless["criteria"]["falls_quiet"]["met"]
    assert not restless["converges"]


@pytest.mark.parametrize(("preset", "small"), [("paper", {}), ("pooled", {"neurons": 9000})])
def test_tune_resumes_and_writes_what_train_takes(tmp_path, preset, small):
    text, out = Corpus(prose(4000)), tmp_path / "tuned.toml"
    options = {"preset": preset, "settings": small}
    assert analysis.tune(text, out, trials=3, **options)["trials"] == 3
    other_test_part = Corpus(text.text[:3600] + "z" * 400)
    result = analysis.tune(other_test_part, out, trials=5, **options)
    assert (result["earlier_trials"], result["trials"]) == (3, 8)
    assert result["best"] < result["baseline"]
    assert tomllib.loads(out.read_text())["preset"] == preset
    model = lsm_text.train(text, config=out, engine="native")
    assert model.metrics["validation"]["bpc"] == pytest.approx(result["best"])
    with pytest.raises(LsmTextError, match="other data or settings"):
        analysis.tune(Corpus(prose(4000, 1)), out, **options)


def test_tune_heeds_its_budget_and_the_users_file(tmp_path, text_file):
    out = tmp_path / "mine.toml"
    out.write_text("seed = 1")
    with pytest.raises(LsmTextError, match="--force"):
        analysis.tune(text_file, out)
    assert out.read_text() == "seed = 1"
    assert analysis.tune(text_file, out, seconds=1e-9, force=True)["trials"] == 1


def test_tune_takes_its_configs_seed_and_gives_every_trial_parameters(tmp_path):
    import optuna

    (tmp_path / "start.toml").write_text('preset = "esn"\nseed = 7\nesn.units = 20')
    out = tmp_path / "out.toml"
    analysis.tune(Corpus(prose(2000)), out, config=tmp_path / "start.toml", trials=3)
    assert tomllib.loads(out.read_text())["seed"] == 7
    trials = optuna.load_study(study_name=None, storage=f"sqlite:///{out}.study").trials
    assert len(optuna.search_space.intersection_search_space(trials)) == 4
