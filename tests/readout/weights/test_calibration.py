import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from lsm_text.readout.weights._bigram import Bigram
from lsm_text.readout.weights._calibrating import fit_curves, fit_temperature
from lsm_text.readout.weights._calibration import FACTORS, calibration_of, logits_of
from lsm_text.readout.weights._curves_kernel import Sample, loss_and_gradient, moments
from lsm_text.readout.weights._probabilities import negative_log_likelihood, normalise

KNOTS = -0.32 + 0.08 * np.arange(20)


def drawn(seed=0, rows=6000, size=12):
    rng = np.random.default_rng(seed)
    probabilities = rng.dirichlet(np.full(size, 0.3), rows) + 1e-9
    targets = (probabilities.cumsum(axis=1) > rng.random((rows, 1))).argmax(axis=1)
    return probabilities.astype(np.float32), targets


def design(scores, factors):
    """[row, symbol, knot, factor]: what a logit gains from each of the calibration's numbers."""
    roots = np.sign(scores) * np.sqrt(np.abs(scores))
    hats = np.stack([np.interp(roots, KNOTS, unit) for unit in np.eye(20)], axis=-1)
    return hats[..., None] * np.stack(np.broadcast_arrays(*factors), axis=-1)[:, :, None]


def uneven_scores():
    """Rows of scores, the tables of a text with an ornament in it, and every factor by hand."""
    rng = np.random.default_rng(1)
    text = np.concatenate([rng.integers(0, 4, 200), np.tile([4, 4, 3], 30)]).astype(np.int32)
    log_prior = np.log(rng.dirichlet(np.ones(6))).astype(np.float32)
    curves = rng.normal(0, 0.2, 20 * FACTORS).astype(np.float32)
    calibration = calibration_of(curves, log_prior, Bigram.of(text[:-1], text[1:], 6))
    inputs, targets = rng.integers(0, 6, (2, 300), np.int32)
    scores = rng.normal(0.1, 0.3, (300, 6)).astype(np.float32)

    counts, contexts = np.zeros((2, 6, 6))
    np.add.at(counts, (text[:-1], text[1:]), 1)
    padded = [0, 0, 0, 0, *text]
    for window in {tuple(padded[first : first + 6]) for first in range(len(text) - 1)}:
        contexts[window[-2:]] += 1
    followers = np.maximum((counts > 0).sum(axis=1, keepdims=True), 1)
    totals = contexts.sum(axis=1, keepdims=True)
    log_bigram = np.log((contexts + followers * np.exp(log_prior)) / (totals + followers))[inputs]
    preceders = (counts > 0).sum(axis=0) + 0.5
    excess = counts * totals / np.maximum(contexts * counts.sum(axis=1, keepdims=True), 1)
    confidence = scores.max(axis=1, keepdims=True).clip(0, 1.2) - 0.5
    noise = (
        np.log(np.linalg.norm(np.minimum(scores, 0), axis=1, keepdims=True).clip(0, 0.5) + 0.01) + 3
    )
    factors = [np.ones_like(scores), log_prior, np.log(preceders / preceders.sum()), log_bigram]
    factors += [(counts > 0)[inputs], 0.1 * log_bigram**2, confidence, noise]
    factors += [confidence * log_bigram, noise * log_bigram, np.log(np.maximum(excess, 1))[inputs]]
    features = design(scores, factors).reshape(300, 6, -1)
    return Sample(scores, inputs, targets), calibration, features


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
    sample, calibration, features = uneven_scores()
    logits_of(sample.scores, sample.inputs, calibration)
    np.testing.assert_allclose(sample.scores, features @ calibration.numbers, atol=0.03)


def test_the_two_curves_of_earlier_formats_keep_their_meaning():
    sample, calibration, _ = uneven_scores()
    curves = np.random.default_rng(2).standard_normal((2, 20), np.float32)
    features = design(sample.scores, [np.ones_like(sample.scores), calibration.log_prior])
    logits_of(sample.scores, sample.inputs, calibration._replace(numbers=curves.ravel()))
    np.testing.assert_allclose(sample.scores, np.einsum("rskf,fk->rs", features, curves), atol=0.01)


def test_the_gradient_and_the_hessian_are_those_of_the_likelihood():
    sample, calibration, features = uneven_scores()
    logs = log_softmax(features @ calibration.numbers, axis=1)
    expected = np.einsum("rs,rsi->ri", np.exp(logs), features)
    loss, gradient = loss_and_gradient(sample, calibration)
    means, second = moments(sample, calibration)
    assert loss == pytest.approx(-logs[range(300), sample.targets].sum(), rel=1e-3)
    observed = features[range(300), sample.targets]
    np.testing.assert_allclose(
        gradient.ravel(), (expected - observed).sum(axis=0), atol=0.1, rtol=0.01
    )
    np.testing.assert_allclose(means.reshape(300, -1), expected, atol=0.06)
    products = np.einsum("rs,rsi,rsj->ij", np.exp(logs), features, features, optimize=True)
    np.testing.assert_allclose(second.reshape(products.shape), products, atol=0.5, rtol=0.02)


def test_an_ornament_counts_once_however_often_it_repeats():
    plain = np.random.default_rng(0).integers(0, 3, 500, np.int32)
    tables = []
    for repeats in (5, 500):
        text = np.concatenate([plain, np.tile(np.int32([0, 0, 3]), repeats)])
        tables.append(Bigram.of(text[:-1], text[1:], 4))
    short, long = tables
    assert np.array_equal(short.contexts, long.contexts)
    ornament = long.pairs == 0 * 4 + 3
    assert long.repetition(4)[ornament] > short.repetition(4)[ornament] + 1


def test_curves_recover_probabilities_from_shrunken_scores():
    probabilities, targets = drawn()
    scores = 0.5 * probabilities**1.5
    prior = np.full(12, -np.log(12), np.float32)
    inputs = np.zeros(len(scores), np.int32)
    tables = calibration_of(np.ones(1, np.float32), prior, Bigram.empty())
    curves = fit_curves(Sample(scores, inputs, targets.astype(np.int32)), tables)
    logits_of(scores, inputs, tables._replace(numbers=curves))
    best = negative_log_likelihood(np.log(probabilities), targets)
    assert negative_log_likelihood(scores, targets) < 1.02 * best
    assert np.abs(normalise(scores) - probabilities).mean() < 0.006
