import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import log_softmax

from lsm_text._base.arrays import offsets
from lsm_text._base.workers import Threads
from lsm_text.config._presets import resolve_config
from lsm_text.config._schema import ReadoutConfig
from lsm_text.readout import _blocks as blocks
from lsm_text.readout import _dense_softmax as dense_softmax
from lsm_text.readout import _joint_softmax as joint_softmax
from lsm_text.readout import _sparse_softmax as sparse_softmax
from lsm_text.readout._adaptive import learners_for
from lsm_text.readout._calibration import (
    fit_curves,
    fit_temperature,
    logits_of,
    normalise,
    surprise,
)
from lsm_text.readout._examples import Batch, Examples, Task
from lsm_text.readout._fitting import fitter_for
from lsm_text.readout._linear import Readout
from lsm_text.readout._online import Online
from lsm_text.readout._online_kernel import Rule
from lsm_text.readout._scoring import Score
from lsm_text.reservoir._states import SparseStates


def problem(seed, size, groups, rows=300, with_input=True):
    """Spike counts that hint at the next symbol; inputs of one group share their neurons."""
    rng = np.random.default_rng(seed)
    symbols = rng.integers(0, size, rows + 1, np.int32)
    spikes = [
        np.sort(now % groups * 12 + np.append(rng.integers(0, 12, rng.integers(5)), after % 12))
        for now, after in zip(symbols, symbols[1:], strict=False)
    ]
    neurons = np.concatenate(spikes).astype(np.int32)
    states = SparseStates(offsets([len(row) for row in spikes]), neurons, 12 * groups)

    def part(first, end):
        return Examples(lambda index: states[64 * index : 64 * index + 64], 64, symbols, first, end)

    counts = np.bincount(symbols, minlength=size)
    task = Task(part(7, rows), part(7, rows), states.width, counts, with_input)
    batch = Batch(states, symbols[:-1], symbols[1:])[7:]
    inputs = np.eye(size)[batch.inputs] * with_input
    return task, batch, np.hstack([batch.states.dense(), inputs, np.ones((len(batch), 1))])


def fitted(task, **readout):
    if readout.get("solver") == "joint":
        task, readout = replace(task, splits=False), {**readout, "solver": "sparse"}
    config = resolve_config("paper", None, {"readout": readout})
    with fitter_for(task, config, None, Threads(), False) as fitter:
        return fitter.finished(fitter.best()).readout


@given(
    st.integers(0, 10**6),
    st.sampled_from([3, 16, 37]),
    st.integers(1, 5),
    st.sampled_from([0.3, 10, 1000]),
    st.sampled_from(["dense", "sparse", "joint"]),
    st.booleans(),
)
def test_ridge_equals_a_direct_solve(seed, size, groups, beta, solver, with_input):
    task, batch, features = problem(seed, size, groups, with_input=with_input)
    gram = features.T @ features + beta * np.eye(features.shape[1])
    expected = np.linalg.solve(gram, features.T @ np.eye(size)[batch.targets])
    readout = fitted(task, beta=beta, solver=solver, iterations=200)
    np.testing.assert_allclose(readout.matrix(), expected, atol=5e-4)
    np.testing.assert_allclose(
        readout.scores(batch.states, batch.inputs), features @ expected, atol=1e-4
    )


def test_blocks_that_stream_from_disk_give_the_same_ridge(monkeypatch):
    task, _, _ = problem(0, 20, 2)
    expected = fitted(task, beta=1, solver="sparse").weights
    monkeypatch.setattr(blocks, "_PAGE_WORDS", 200)
    np.testing.assert_array_equal(fitted(task, beta=1, solver="sparse").weights, expected)


@pytest.mark.parametrize("solver", ["dense", "sparse", "joint"])
@pytest.mark.parametrize("beta", [3, 100])
def test_softmax_left_to_run_nears_the_minimum_of_its_loss(monkeypatch, solver, beta):
    ever_better = itertools.count(0, -(10**6))
    monkeypatch.setattr(dense_softmax, "surprise", lambda *_: next(ever_better))
    monkeypatch.setattr(dense_softmax, "_DECAY", 0.9)
    monkeypatch.setattr(sparse_softmax, "_BLIND_EPOCHS", 40)
    monkeypatch.setattr(sparse_softmax, "_DECAY", 0.9)
    monkeypatch.setattr(joint_softmax, "score", lambda *_: [Score(1, next(ever_better), 0)])
    monkeypatch.setattr(joint_softmax, "_DECAY", 0.9)
    task, batch, features = problem(1, 6, 2, rows=6000)
    readout = fitted(
        task, kind="softmax", beta=beta, solver=solver, dropout=0, learning_rate=1, epochs=40
    )
    targets = np.eye(6)[batch.targets]

    def loss(flat):
        weights = flat.reshape(-1, 6)
        logs = log_softmax(features[:, :-1] @ weights + readout.bias, axis=1)
        slope = features[:, :-1].T @ (np.exp(logs) - targets) + beta * weights
        return -(logs * targets).sum() + beta / 2 * flat @ flat, slope.ravel()

    ours = readout.matrix()[:-1].ravel().astype(float)
    least = minimize(loss, ours, jac=True, method="L-BFGS-B").fun
    assert loss(ours)[0] < 1.01 * least
    assert least < 0.7 * loss(0 * ours)[0]


def drawn(seed=0, rows=6000, size=12):
    rng = np.random.default_rng(seed)
    chances = rng.dirichlet(np.full(size, 0.3), rows) + 1e-9
    return chances.astype(np.float32), (chances.cumsum(axis=1) > rng.random((rows, 1))).argmax(
        axis=1
    )


def test_temperature_undoes_a_known_scaling():
    chances, targets = drawn()
    assert fit_temperature(2.5 * np.log(chances), targets)[0] == pytest.approx(0.4, abs=0.02)


def test_curves_recover_probabilities_from_shrunken_scores():
    chances, targets = drawn()
    scores, prior = 0.5 * chances**1.5, np.full(12, -np.log(12), np.float32)
    logits_of(scores, fit_curves(scores, targets, prior), prior)
    assert surprise(scores, targets) < 1.02 * surprise(np.log(chances), targets)
    assert np.abs(normalise(scores) - chances).mean() < 0.005


@pytest.mark.parametrize("kind", ["ridge", "softmax"])
def test_a_pilot_on_the_commonest_symbols_finds_a_good_beta(monkeypatch, kind):
    monkeypatch.setattr("lsm_text.readout._joint.PILOT_FROM_ROWS", 0)
    task = problem(0, 36, 3, rows=3000)[0]
    task = replace(task, splits=False, train=replace(task.train, end=2000))
    task = replace(task, validation=replace(task.validation, first=2000))
    config = resolve_config("paper", None, {"kind": kind, "solver": "sparse", "learning_rate": 0.5})
    with fitter_for(task, config, None, Threads(), False) as fitter:
        least = min(fit.validation.bpc for fit in fitter.survey())
        assert fitter.best().validation.bpc < least + 0.05


@given(st.integers(0, 10**6), st.sampled_from([3, 16, 37]), st.sampled_from(["ridge", "softmax"]))
def test_narrow_weights_are_close_and_are_stored_exactly(seed, size, kind):
    task = problem(seed, size, 3)[0]
    wide, narrow = (
        fitted(task, kind=kind, beta=1, solver="sparse", precision=own)
        for own in ("float32", "int8")
    )
    assert np.abs(wide.weights - narrow.weights).max() <= np.abs(wide.weights).max() / 127
    assert narrow.arrays()["levels"].dtype == np.int8
    loaded = Readout.from_arrays(narrow.arrays(), task.width, size, version=2)
    np.testing.assert_array_equal(loaded.weights, narrow.weights)


@given(st.integers(0, 10**6), st.sampled_from([0.3, 30]), st.booleans())
def test_recursive_least_squares_is_the_batch_solution_after_every_row(seed, beta, with_input):
    task, batch, features = problem(seed, 5, 2, rows=400, with_input=with_input)
    readout = fitted(replace(task, train=replace(task.train, end=107)), beta=beta)
    readout = replace(readout, calibration=np.ones(1, np.float32))
    (learner,) = learners_for(
        readout, ReadoutConfig(features="all" if with_input else "states"), beta
    )
    scores = learner.learn(batch[100:])

    def solved(rows):
        gram = features[:rows].T @ features[:rows] + beta * np.eye(features.shape[1])
        return np.linalg.solve(gram, features[:rows].T @ np.eye(5)[batch.targets[:rows]])

    for row in (100, 101, 250, 392):
        np.testing.assert_allclose(scores[row - 100], features[row] @ solved(row), atol=1e-4)
    np.testing.assert_allclose(learner.readout().matrix(), solved(393), atol=1e-4)


@given(st.integers(0, 10**6), st.sampled_from(["ridge", "softmax"]), st.integers(60, 290))
def test_a_gradient_learner_predicts_with_what_came_before_alone(seed, kind, row):
    """Trained on few rows, so that features, columns and whole blocks are new."""
    task, batch, _ = problem(seed, 37, 5)
    readout = fitted(
        replace(task, train=replace(task.train, end=60)), kind=kind, beta=1, solver="sparse"
    )
    weights, rule = readout.weights.copy(), Rule(kind == "softmax", 0.3, 1.0)
    whole, part = Online(readout, rule, "all"), Online(readout, rule, "all")
    part.learn(batch[53:row])
    one = batch[row : row + 1]
    expected = part.readout().logits(one.states, one.inputs)[0]
    np.testing.assert_allclose(whole.learn(batch[53:])[row - 53], expected, atol=1e-3)
    np.testing.assert_array_equal(readout.weights, weights)


def test_fast_weights_learn_at_once_and_then_fade():
    task, batch, _ = problem(0, 6, 2)
    readout = fitted(task, kind="softmax", beta=1, solver="sparse")
    own, other = (batch.take(np.flatnonzero(batch.inputs == symbol)[:1]) for symbol in (0, 1))
    learner = Online(readout, Rule(True, 0.0, 1.0, fast=0.1), "all")
    before, after = (learner.learn(own)[0, own.targets[0]] for _ in range(2))
    learner.learn(other.take(np.zeros(7000, int)))
    assert after > before + 0.01
    assert learner.learn(own)[0, own.targets[0]] == pytest.approx(before, abs=1e-4)


@pytest.mark.parametrize("scale", [0.2, 5])
def test_trust_alone_mends_weights_of_the_wrong_size(scale):
    task, batch, _ = problem(0, 6, 2, rows=3000)
    readout = fitted(task, kind="softmax", beta=1, solver="sparse")
    wrong, late = replace(readout, weights=scale * readout.weights), batch[1500:]
    logits = Online(wrong, Rule(True, 0.0, 1.0, trust=0.2), "all").learn(batch)[1500:]
    right, static = (own.logits(late.states, late.inputs) for own in (readout, wrong))
    best, mended, worst = (surprise(own, late.targets) for own in (right, logits, static))
    assert mended - best < 0.2 * (worst - best)


@given(st.integers(0, 10**6), st.integers(1, 200))
def test_fast_weights_and_trust_know_nothing_of_a_row_before_predicting_it(seed, row):
    task, batch, _ = problem(seed, 6, 2)
    readout, rule = fitted(task, kind="softmax", beta=1, solver="sparse"), Rule(True, 0.1, 1, 1, 1)
    other = replace(batch, targets=np.append(batch.targets[:row], (batch.targets[row:] + 1) % 6))
    one, two = (Online(readout, rule, "all").learn(own) for own in (batch, other))
    np.testing.assert_array_equal(one[: row + 1], two[: row + 1])
    assert (one[row + 1 :] != two[row + 1 :]).any()


def test_a_neuron_that_fired_once_takes_a_boosted_step():
    task, _, features = problem(0, 37, 37)
    once = np.flatnonzero(features[:, : task.width].sum(axis=0) == 1)
    settings = {"kind": "softmax", "beta": 0, "solver": "sparse", "epochs": 1, "dropout": 0}
    plain, boosted = (
        fitted(task, learning_rate=1e-5, rare_boost=boost, **settings).matrix(once)[:-1]
        for boost in (0, 2)
    )
    assert plain.max(axis=1).min() > 1e-6
    np.testing.assert_allclose(boosted, 3 * plain, atol=2e-6)


@pytest.mark.parametrize("kind", ["ridge", "softmax"])
def test_a_search_reuses_its_pilot_and_ends_with_the_plain_fit(kind, monkeypatch):
    task, _, _ = problem(0, 12, 12, rows=15_000)
    monkeypatch.setattr(blocks, "_PILOT_FROM_ROWS", 0)
    config = resolve_config("paper", None, {"readout": {"kind": kind, "solver": "sparse"}})
    with fitter_for(task, config, None, Threads(), False) as fitter:
        assert fitter._solver.worth_a_pilot
        found = fitter.best()
    plain = fitted(task, kind=kind, solver="sparse", beta=found.beta)
    np.testing.assert_array_equal(found.readout.matrix(), plain.matrix())
