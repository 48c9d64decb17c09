from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import fitted, held_out, problem, task_of
from scipy.special import softmax

from lsm_text.config._schema import ReadoutConfig
from lsm_text.readout.online._gradient_learner import GradientLearner
from lsm_text.readout.online._rates import learners_for
from lsm_text.readout.online._table import Rule
from lsm_text.readout.weights._probabilities import negative_log_likelihood
from lsm_text.readout.weights._readout import Readout


def uncalibrated(readout):
    return replace(readout, calibration=np.ones(1, np.float32))


@given(st.integers(0, 10**6), st.sampled_from([0.3, 30]), st.booleans())
def test_recursive_least_squares_is_the_batch_solution_after_every_row(seed, beta, with_input):
    task, batch, features = problem(seed, 5, 2, rows=400, with_input=with_input)
    readout = uncalibrated(fitted(held_out(task, 107), beta=beta))
    settings = ReadoutConfig(features="all" if with_input else "states")
    (learner,) = learners_for(readout, settings, beta)
    scores = learner.learn(batch[100:])

    def solved(rows):
        gram = features[:rows].T @ features[:rows] + beta * np.eye(features.shape[1])
        return np.linalg.solve(gram, features[:rows].T @ np.eye(5)[batch.targets[:rows]])

    for row in (100, 101, 250, 392):
        np.testing.assert_allclose(scores[row - 100], features[row] @ solved(row), atol=1e-4)
    np.testing.assert_allclose(learner.readout().matrix(), solved(393), atol=1e-4)


def blank_readout_and_its_lesson():
    """A readout of zeros that has seen each feature three times, and rows without double spikes."""
    rng = np.random.default_rng(0)
    symbols = rng.integers(0, 4, 60, np.int32)
    spikes = [np.flatnonzero(rng.random(9) < 0.4) for _ in range(59)]
    task, batch, features = task_of(symbols, spikes, 9, 4)
    readout = Readout.dense(np.zeros((14, 4)), task.log_prior)
    return replace(readout, visits=np.full(13, 3, np.float32)), batch, features[:, :-1]


def test_least_mean_squares_follows_its_equation():
    readout, batch, features = blank_readout_and_its_lesson()
    found = GradientLearner(readout, Rule(False, 0.9, 0.5), "all").learn(batch)
    weights = np.zeros((13, 4))
    visits = np.full(13, 3.0)
    for row, x in enumerate(features):
        np.testing.assert_allclose(found[row], x @ weights, atol=1e-5)
        steps = 0.9 / (visits + 0.5) * x
        weights -= np.outer(steps, x @ weights - np.eye(4)[batch.targets[row]]) / (1 + steps @ x)
        visits += x


def test_adagrad_follows_its_equation():
    readout, batch, features = blank_readout_and_its_lesson()
    found = GradientLearner(readout, Rule(True, 0.7, 0.0), "all").learn(batch)
    weights, squares = np.zeros((2, 13, 4))
    for row, x in enumerate(features):
        np.testing.assert_allclose(found[row], x @ weights, atol=1e-4)
        p = softmax(x @ weights)
        gradient = np.outer(x, p - np.eye(4)[batch.targets[row]])
        squares += gradient**2
        weights -= 0.7 * gradient / np.sqrt(0.5 + 3 * 3**1.15 * (p * (1 - p) + 0.002) + squares)


@pytest.mark.parametrize(
    ("rule", "rows"),
    [(Rule(False, 0.1, 1.0), 1), (Rule(True, 0.1, 0.0), 2), (Rule(True, 0.1, 0.0, 0.1, 0.1), 3)],
)
def test_only_a_rule_with_fast_weights_keeps_room_for_them(rule, rows):
    readout, batch, _ = blank_readout_and_its_lesson()
    learner = GradientLearner(readout, rule, "all")
    learner.learn(batch)
    assert learner._table.counters["filled"][0] == rows * len(readout.weights)


@given(st.integers(0, 10**6), st.sampled_from(["ridge", "softmax"]), st.integers(60, 290))
def test_a_gradient_learner_predicts_with_what_came_before_alone(seed, kind, row):
    """Trained on few rows, so that features, columns and whole blocks are new."""
    task, batch, _ = problem(seed, 37, 5)
    readout = fitted(held_out(task, 60), kind=kind, beta=1, solver="sparse")
    weights = readout.weights.copy()
    rule = Rule(kind == "softmax", 0.3, 1.0)
    whole, part = GradientLearner(readout, rule, "all"), GradientLearner(readout, rule, "all")
    part.learn(batch[53:row])
    one = batch[row : row + 1]
    expected = part.readout().logits(one.states, one.inputs)[0]
    np.testing.assert_allclose(whole.learn(batch[53:])[row - 53], expected, atol=1e-3)
    np.testing.assert_array_equal(readout.weights, weights)


def test_fast_weights_learn_at_once_and_then_fade():
    task, batch, _ = problem(0, 6, 2)
    readout = fitted(task, kind="softmax", beta=1, solver="sparse")
    one, other = (batch.take(np.flatnonzero(batch.inputs == symbol)[:1]) for symbol in (0, 1))
    learner = GradientLearner(readout, Rule(True, 0.0, 0.0, fast_rate=0.1), "all")
    before, after = (learner.learn(one)[0, one.targets[0]] for _ in range(2))
    learner.learn(other.take(np.zeros(7000, int)))
    assert after > before + 0.01
    assert learner.learn(one)[0, one.targets[0]] == pytest.approx(before, abs=1e-4)


@pytest.mark.parametrize("scale", [0.2, 5])
def test_gains_alone_mend_weights_of_the_wrong_size(scale):
    task, batch, _ = problem(0, 6, 2, rows=3000)
    readout = fitted(task, kind="softmax", beta=1, solver="sparse")
    wrong = replace(readout, weights=scale * readout.weights)
    late = batch[1500:]
    logits = GradientLearner(wrong, Rule(True, 0.0, 0.0, gain_rate=0.2), "all").learn(batch)[1500:]
    right, static = (each.logits(late.states, late.inputs) for each in (readout, wrong))
    best, mended, worst = (
        negative_log_likelihood(each, late.targets) for each in (right, logits, static)
    )
    assert mended - best < 0.2 * (worst - best)


@given(st.integers(0, 10**6), st.integers(1, 200))
def test_fast_weights_and_gains_know_nothing_of_a_row_before_predicting_it(seed, row):
    task, batch, _ = problem(seed, 6, 2)
    readout = fitted(task, kind="softmax", beta=1, solver="sparse")
    rule = Rule(True, 0.1, 0.0, 1.0, 1.0)
    other = replace(batch, targets=np.append(batch.targets[:row], (batch.targets[row:] + 1) % 6))
    one, two = (GradientLearner(readout, rule, "all").learn(each) for each in (batch, other))
    np.testing.assert_array_equal(one[: row + 1], two[: row + 1])
    assert (one[row + 1 :] != two[row + 1 :]).any()
