import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax

from lsm_text.readout.weights import _calibrating as calibrating
from lsm_text.readout.weights._calibrating import fit_curves, fit_temperature
from lsm_text.readout.weights._calibration import logits_of
from lsm_text.readout.weights._probabilities import negative_log_likelihood, normalise

KNOTS = -0.32 + 0.08 * np.arange(20)


def drawn(seed=0, rows=6000, size=12):
    rng = np.random.default_rng(seed)
    probabilities = rng.dirichlet(np.full(size, 0.3), rows) + 1e-9
    targets = (probabilities.cumsum(axis=1) > rng.random((rows, 1))).argmax(axis=1)
    return probabilities.astype(np.float32), targets


def design(scores, log_prior):
    """[row, symbol, number]: what a logit gains from each of the calibration's numbers."""
    roots = np.sign(scores) * np.sqrt(np.abs(scores))
    hats = np.stack([np.interp(roots, KNOTS, unit) for unit in np.eye(20)], axis=-1)
    return np.concatenate([hats, hats * log_prior[:, None]], axis=-1)


def uneven_scores():
    rng = np.random.default_rng(1)
    scores = rng.normal(0.1, 0.3, (300, 6)).astype(np.float32)
    return scores, rng.integers(0, 6, 300), np.log(rng.dirichlet(np.ones(6))).astype(np.float32)


def test_temperature_undoes_a_known_scaling():
    probabilities, targets = drawn()
    assert fit_temperature(2.5 * np.log(probabilities), targets)[0] == pytest.approx(0.4, abs=0.02)


def test_on_little_text_the_temperature_is_pulled_towards_one():
    probabilities, targets = drawn(rows=12)
    scores = 0.4 * np.log(probabilities)

    def loss(inverse):
        logs = log_softmax(inverse * scores, axis=1)
        return -logs[range(12), targets].sum() + 5 * (inverse - 1) ** 2

    assert fit_temperature(scores, targets)[0] == pytest.approx(minimize_scalar(loss).x, abs=1e-3)


def test_logits_follow_the_curves():
    scores, _, log_prior = uneven_scores()
    curves = np.random.default_rng(2).standard_normal(40, np.float32)
    expected = design(scores, log_prior) @ curves
    logits_of(scores, curves, log_prior)
    np.testing.assert_allclose(scores, expected, atol=0.01)


def test_the_gradient_and_the_hessian_are_those_of_the_likelihood():
    scores, targets, log_prior = uneven_scores()
    features = design(scores, log_prior)
    probabilities = softmax(scores, axis=1)
    knots, fractions = calibrating._knots_below(scores)
    found = calibrating._moments(knots, fractions, probabilities, targets, log_prior)
    expected = (
        features[range(300), targets].sum(axis=0),
        np.einsum("rs,rsi->ri", probabilities, features),
        np.einsum("rs,rsi,rsj->ij", probabilities, features, features),
    )
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=0.01)


def test_curves_recover_probabilities_from_shrunken_scores():
    probabilities, targets = drawn()
    scores = 0.5 * probabilities**1.5
    prior = np.full(12, -np.log(12), np.float32)
    logits_of(scores, fit_curves(scores, targets, prior), prior)
    best = negative_log_likelihood(np.log(probabilities), targets)
    assert negative_log_likelihood(scores, targets) < 1.02 * best
    assert np.abs(normalise(scores) - probabilities).mean() < 0.005
