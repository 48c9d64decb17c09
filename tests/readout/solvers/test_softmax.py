from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import SOLVERS, fitted, fitter_of, held_out, problem, task_of
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from lsm_text._base.arrays import offsets
from lsm_text.readout.solvers._epochs import Schedule, run_epochs
from lsm_text.readout.solvers.blocks import _softmax as block_softmax
from lsm_text.readout.solvers.dense import _softmax as dense_softmax
from lsm_text.readout.solvers.joint import _softmax as joint_softmax
from lsm_text.readout.solvers.joint._rows import Rows
from lsm_text.readout.solvers.joint._spans import BATCH_ROWS, spans_of


def long_fit(monkeypatch, task, **settings):
    for module, name in (
        (dense_softmax, "_SCHEDULE"),
        (block_softmax, "_SCHEDULE"),
        (joint_softmax, "_SHORT_SCHEDULE"),
    ):
        monkeypatch.setattr(module, name, replace(getattr(module, name), decay=0.9))
    task = replace(task, epochs=np.full(task.symbols, 40))
    return fitted(task, **{"kind": "softmax", "dropout": 0, "learning_rate": 1, **settings})


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("beta", [3, 100])
def test_softmax_left_to_run_nears_the_minimum_of_its_loss(monkeypatch, solver, beta):
    task, batch, features = problem(1, 6, 2, rows=6000)
    readout = long_fit(monkeypatch, task, beta=beta, solver=solver)
    targets = np.eye(6)[batch.targets]

    def loss(flat):
        weights = flat.reshape(-1, 6)
        logs = log_softmax(features[:, :-1] @ weights + readout.bias, axis=1)
        gradient = features[:, :-1].T @ (np.exp(logs) - targets) + beta * weights
        return -(logs * targets).sum() + beta / 2 * flat @ flat, gradient.ravel()

    ours = readout.matrix()[:-1].ravel().astype(float)
    best = minimize(loss, ours, jac=True, method="L-BFGS-B")
    assert loss(ours)[0] < 1.01 * best.fun
    assert best.fun < 0.7 * loss(0 * ours)[0]
    # The loss is flat near its minimum, but the weights' length shows the penalty.
    assert np.linalg.norm(ours) == pytest.approx(np.linalg.norm(best.x), rel=0.08)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_predictions_add_up_to_the_symbols_frequencies(monkeypatch, solver):
    """As they do at the minimum. A neuron that hints at one symbol moves the features' mean."""
    rng = np.random.default_rng(0)
    symbols = rng.choice(3, 4001, p=[0.7, 0.2, 0.1]).astype(np.int32)
    spikes = [[0] * rng.binomial(6, 0.3 + 0.2 * after) for after in symbols[1:]]
    task, batch, _ = task_of(symbols, spikes, 1, 3)
    readout = long_fit(monkeypatch, task, beta=0.01, solver=solver, learning_rate=0.5)
    predicted = softmax(readout.scores(batch.states, batch.inputs), axis=1).mean(axis=0)
    np.testing.assert_allclose(predicted, np.bincount(batch.targets) / len(batch), atol=0.02)


def test_dropout_leaves_the_scale_of_the_scores_as_it_is(monkeypatch):
    """Forty neurons say the same, so dropping half of them must change nothing on average."""
    rng = np.random.default_rng(0)
    symbols = rng.integers(0, 2, 6001, np.int32)
    hints = np.where(rng.random(6000) < 0.8, symbols[1:], 1 - symbols[1:])
    task, batch, _ = task_of(symbols, [40 * hint + np.arange(40) for hint in hints], 80, 2)
    readout = long_fit(monkeypatch, task, beta=0, solver="sparse", dropout=0.5, learning_rate=0.1)
    confidence = softmax(readout.scores(batch.states, batch.inputs), axis=1).max(axis=1)
    assert confidence.mean() == pytest.approx(0.8, abs=0.03)


def test_symbols_without_a_column_are_pushed_down_too(monkeypatch):
    """Each input has one follower, whose weight learns only if the others count against it."""
    symbols = np.arange(208, dtype=np.int32) % 8
    task, batch, _ = task_of(symbols, [[symbol] for symbol in symbols[:-1]], 8, 8, False)
    readout = long_fit(monkeypatch, task, beta=0.01, solver="sparse")
    assert softmax(readout.scores(batch.states, batch.inputs), axis=1).max(axis=1).min() > 0.9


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


class Scripted:
    """A descent whose weights are the epochs run, and whose losses are given."""

    def __init__(self, losses):
        self.weights = np.zeros(1)
        self.losses = losses
        self.decays = []

    def run_epoch(self, decay):
        self.weights += 1
        self.decays.append(decay)

    def validation_loss(self):
        return self.losses[len(self.decays) - 1]


@pytest.mark.parametrize(
    ("losses", "least_epochs", "fixed", "kept", "run"),
    [
        ([5, 4, 4.5, 1], 1, None, 2, 3),  # a worse epoch is undone
        ([5, 4, 3.95, 1], 1, None, 3, 3),  # one that gains too little is the last
        ([5, 4, 3, 2], 1, None, 4, 4),
        ([1, 4, 3, 3.5], 2, None, 3, 4),  # the first is not judged
        ([], 1, 6, 6, 6),
    ],
)
def test_early_stopping_keeps_the_best_epoch(losses, least_epochs, fixed, kept, run):
    descent = Scripted(losses)
    weights, epochs = run_epochs(descent, Schedule(0.5, 0.1, least_epochs), 4, fixed)
    assert (weights[0], epochs) == (kept, kept)
    assert descent.decays == [0.5**epoch for epoch in range(run)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_reported_epochs_give_the_same_weights_again(solver):
    task = held_out(problem(0, 6, 2, rows=1000)[0], 400)
    settings = {"kind": "softmax", "beta": 0.1, "solver": solver, "learning_rate": 0.5}
    with fitter_of(task, epochs=30, **settings) as fitter:
        fit = fitter.best()
    assert fit.epochs.max() < 30
    again = fitted(replace(task, epochs=fit.epochs), **settings)
    np.testing.assert_array_equal(again.weights, fit.readout.weights)


def test_a_short_text_gets_a_finer_search_for_beta_than_a_long_one(monkeypatch):
    """It validates on its training rows, so the lowest β that is tried wins."""
    task = problem(0, 6, 2, rows=1000)[0]

    def chosen_beta():
        with fitter_of(task, kind="softmax", solver="joint", learning_rate=1) as fitter:
            return fitter.best().beta

    assert chosen_beta() < 3
    monkeypatch.setattr(joint_softmax, "_LONG_FROM_ROWS", 500)
    assert chosen_beta() == 3


def test_rare_symbols_that_join_only_some_steps_keep_their_probability(monkeypatch):
    """A neuron tells whether the next symbol may be one of the twenty rare ones."""
    rng = np.random.default_rng(0)
    hints = rng.random(20_000) < 0.1
    is_rare = hints & (rng.random(len(hints)) < 0.2)
    symbols = np.append(
        0, np.where(is_rare, 16 + rng.integers(0, 20, len(hints)), rng.integers(0, 16, len(hints)))
    )
    task, batch, _ = task_of(
        symbols.astype(np.int32), [[0, 1 + hint] for hint in hints], 3, 36, False
    )
    readout = long_fit(monkeypatch, task, beta=0, solver="sparse", learning_rate=0.5)
    rare = softmax(readout.scores(batch.states, batch.inputs), axis=1)[:, 16:].sum(axis=1)
    assert block_softmax._head_of(np.bincount(symbols, minlength=48)) == (16, 0.125)
    assert rare[hints[7:]].mean() == pytest.approx(is_rare[hints].mean(), abs=0.03)


@given(st.lists(st.lists(st.integers(0, 5), max_size=6), min_size=1, max_size=11))
def test_spans_add_up_to_their_rows(lists):
    starts = offsets([len(row) for row in lists])
    features = np.array([feature for row in lists for feature in sorted(row)], np.uint16)
    spans = spans_of(Rows(starts[:-1], starts[1:], features), 6)
    counts = np.zeros((len(lists), 6), int)
    for batch, its_spans in enumerate(np.split(spans.spans, spans.starts[1:-1])):
        for feature, first, end in its_spans.tolist():
            counts[batch * BATCH_ROWS :][first:end, feature] += 1
    assert counts.tolist() == [[row.count(feature) for feature in range(6)] for row in lists]
