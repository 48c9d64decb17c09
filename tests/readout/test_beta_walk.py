import math
from types import SimpleNamespace

import pytest

from lsm_text.readout._beta_search import best_fit
from lsm_text.readout.solvers._protocol import BetaGuess


def walked(loss_at):
    tried = []

    def fit_each(betas):
        for beta in betas:
            tried.append(beta)
            yield SimpleNamespace(beta=beta, loss=loss_at(beta))

    return best_fit(fit_each, BetaGuess(5)).beta, tried


@pytest.mark.parametrize("best", [1, 30, 300, 10_000])
def test_it_finds_a_clear_valley_on_either_side(best):
    assert walked(lambda beta: 0.1 * math.log10(beta / best) ** 2)[0] == best


def test_it_does_not_chase_slight_gains_into_slow_fits():
    """As on states without noise, where every smaller β is a little better."""
    chosen, tried = walked(lambda beta: 0.003 * math.log10(beta))
    assert chosen == min(tried) == 30
