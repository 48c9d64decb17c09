"""Noisy, trending, seasonal and short series, whose best one-step error is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from lsm_text import LsmTextError, LsmTextWarning, series
from lsm_text.series._divergence import warn_if_diverged
from lsm_text.series._linear import fit_autoregression

SMALL = {"units": 40}
KINDS = {
    "walk": lambda noise, t: np.cumsum(noise),
    "trend": lambda noise, t: np.cumsum(noise + 1.5),
    "level": lambda noise, t: 100 + noise,
    "ringing": lambda noise, t: lfilter([1], [1, -1.4, 0.7], noise),
    "season": lambda noise, t: np.cumsum(noise) + 6 * (t % 12 > 8) + 0.3 * t,
}


def scored(data, **more):
    cut = len(data) * 4 // 5
    model = series.fit(data[:cut], settings={**SMALL, **more})
    return series.evaluate(model, data[:cut], data[cut:])


@pytest.mark.filterwarnings("ignore:one step ahead")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(st.integers(0, 999))
@pytest.mark.filterwarnings("ignore:the closed loop loses")
def test_the_default_nears_the_noise_that_drives_the_series(kind, seed):
    noise = np.random.default_rng(seed).normal(size=500)
    result = scored(KINDS[kind](noise, np.arange(500)))
    assert result["nrmse"] < 1.1 * min(result["persistence_nrmse"], result["autoregression_nrmse"])
    assert result["mse"] < (1.7 if kind == "season" else 1.2) * np.mean(noise[400:] ** 2)


@given(st.integers(0, 999), st.integers(30, 150))
def test_a_short_walk_is_not_overfitted(seed, rows):
    walk = np.cumsum(np.random.default_rng(seed).normal(size=(rows + 200, 1)), axis=0)
    errors = fit_autoregression([walk[:rows]]).predict(walk[:-1])[rows:] - walk[rows + 1 :]
    assert np.median(np.abs(errors)) < 1.5 * np.median(np.abs(np.diff(walk[rows:], axis=0)))


def test_the_reservoir_joins_in_where_it_helps():
    noisy = series.lorenz(1500) + np.random.default_rng(0).normal(0, 0.5, (1500, 3))
    result = scored(noisy, units=100)
    assert result["nrmse"] < 0.85 * result["autoregression_nrmse"]


def test_a_short_sawtooth_goes_on_after_saving(tmp_path):
    teeth = 3.0 + np.arange(72) % 12
    series.fit(teeth[:48], settings=SMALL).save(tmp_path / "run")
    model = series.load(tmp_path / "run")
    for forecast in (model.forecast(24), model.forecast(24, history=teeth[:60])):
        np.testing.assert_allclose(forecast[:, 0], teeth[48:], atol=1e-4)
    np.testing.assert_allclose(model.predict(teeth[47:-1])[:, 0], teeth[48:], atol=1e-4)


def test_losing_and_diverging_are_told(recwarn):
    walk = np.cumsum(np.random.default_rng(0).normal(1, 1, (200, 1)), axis=0)
    warn_if_diverged(walk[100:], walk[:100])
    assert not recwarn
    with pytest.warns(LsmTextWarning, match="diverges: from step 9 "):
        warn_if_diverged(2.0 ** np.arange(20)[:, None], walk[:100])
    with pytest.warns(LsmTextWarning, match="loses to") as caught:
        scored(walk, beta=1e6)
    assert len(caught) == 2


@pytest.mark.parametrize("lengths", [(200, 200, 200), (150, 260)])
@pytest.mark.parametrize("fixed", [{}, {"beta": 1e-6}])
def test_several_sequences_are_not_joined(lengths, fixed):
    waves = [np.sin(np.arange(n) / 3 + 2 * place) for place, n in enumerate((*lengths, 120))]
    model = series.fit(waves[:-1], settings={**SMALL, **fixed})
    forecast = model.forecast(20, history=waves[-1][:100])
    np.testing.assert_allclose(forecast[:, 0], waves[-1][100:], atol=0.02)


def test_a_list_of_rows_is_still_one_series():
    rows = series.lorenz(200)
    one, other = (series.fit(data, settings=SMALL).forecast(3) for data in (rows, rows.tolist()))
    np.testing.assert_array_equal(one, other)
    with pytest.raises(LsmTextError, match="sequence 2 of the series has 2 columns"):
        series.fit([rows, rows[:, :2]])
