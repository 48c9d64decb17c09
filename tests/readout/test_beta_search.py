import math
from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_text.readout._beta_search import best_fit, beta_at, ladder, survey
from lsm_text.readout.solvers._protocol import BetaGuess


class Trial(NamedTuple):
    beta: float
    loss: float


def valley(best, tried):
    def fit_each(betas):
        for beta in betas:
            tried.append(beta)
            yield Trial(beta, math.log10(beta / best) ** 2)

    return fit_each


def test_the_grid():
    assert [beta_at(index) for index in range(-3, 4)] == [0.03, 0.1, 0.3, 1, 3, 10, 30]
    assert ladder(BetaGuess(2, stride=2, steps_below=1, steps_above=2)) == [1, 10, 100, 1000]


@given(st.integers(-5, 5), st.integers(-5, 5))
def test_the_walk_ends_in_the_valley_without_a_detour(start, best):
    tried = []
    assert best_fit(valley(beta_at(best), tried), BetaGuess(start)).beta == beta_at(best)
    assert len(tried) == len(set(tried)) <= abs(best - start) + 3


def test_a_walk_that_may_only_rise_stays_at_its_start():
    assert best_fit(valley(0.01, []), BetaGuess(0, only_upwards=True)).beta == 1


@pytest.mark.parametrize("best", [3e-5, 1, 3e4])
def test_a_survey_grows_until_it_holds_the_valley(best):
    betas = [trial.beta for trial in survey(valley(best, []), BetaGuess(0))]
    assert min(betas) < best < max(betas)
    assert best in betas


def test_slight_gains_are_not_chased_into_slow_fits():
    """As on states without noise, where every smaller β is a little better."""
    tried = []

    def fit_each(betas):
        for beta in betas:
            tried.append(beta)
            yield Trial(beta, 0.003 * math.log10(beta))

    assert best_fit(fit_each, BetaGuess(5)).beta == min(tried) == 30
