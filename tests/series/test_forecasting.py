import numpy as np
import pytest
import xarray
from scipy.integrate import solve_ivp

from lsm_text import LsmTextError, series
from lsm_text.series._config import SeriesConfig
from lsm_text.series._field import _cut
from lsm_text.series._forecaster import features

LORENZ = series.lorenz(3000)
SMALL = {"units": 60, "beta": 1e-4}


def test_lorenz_solves_its_equations():
    def slope(_, v):
        return 10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 / 3 * v[2]

    exact = solve_ivp(slope, (0, 1), LORENZ[0], rtol=1e-10, atol=1e-10).y[:, -1]
    np.testing.assert_allclose(LORENZ[50], exact, atol=5e-3)


def test_mackey_glass_has_its_closed_form_before_the_delay():
    level = 1 / (1 + 0.5**9.65)
    exact = level + (0.5 - level) * np.exp(-0.01 * np.arange(200))
    np.testing.assert_allclose(series.mackey_glass(200)[:, 0], exact, atol=1e-5)


def test_fit_is_the_textbook_esn_with_feedback():
    inputs, targets = LORENZ[:400, :2] / 20, LORENZ[:400, 2:] / 40
    options = {"standardize": False, "washout": 30, "feedback_scale": 0.3, "leak_rate": 0.6}
    model = series.fit(inputs, targets, settings={**SMALL, **options})
    matrices, state, rows = model._matrices, np.zeros(60), []

    def step(row, back):
        drive = np.append(row, back) @ matrices.input_weights + matrices.bias
        state[:] = 0.4 * state + 0.6 * np.tanh(matrices.recurrent() @ state + drive)
        return np.concatenate([state, row, [1]])

    rows = np.array(list(map(step, inputs, np.append(0, targets[:-1]))))[30:]
    weights = np.linalg.solve(rows.T @ rows + 1e-4 * np.eye(63), rows.T @ targets[30:])
    outputs = [targets[-1]]
    for row in LORENZ[400:420, :2] / 20:
        outputs.append(step(row, outputs[-1]) @ weights)
    np.testing.assert_allclose(model.predict(LORENZ[400:420, :2] / 20), outputs[1:], atol=1e-6)


def test_t2_and_block_wiring():
    config = SeriesConfig(transform="t2", extended=False, intercept=False)
    assert features(config, np.array([[2.0, 3, 5, 7, 11]]), np.ones((1, 1))).tolist() == [
        [2, 3, 6, 7, 35]
    ]
    wired = series.fit(LORENZ[:200], preset="lorenz")._matrices.input_weights != 0
    assert (wired == np.repeat(np.eye(3, dtype=bool), 100, axis=1)).all()


def test_default_forecast_follows_lorenz_for_several_lyapunov_times():
    model = series.fit(LORENZ[:2500])
    result = series.evaluate(model, LORENZ[:2500], LORENZ[2500:])
    assert result["valid_steps"] > 250
    assert result["nrmse"] < result["persistence_nrmse"] / 1000
    np.testing.assert_allclose(
        model.forecast(20), model.forecast(20, history=LORENZ[:2500]), atol=1e-6
    )


def test_a_slow_series_gets_a_slow_leak_unless_one_is_named():
    slow = series.mackey_glass(4000)
    assert series.fit(slow, settings={"units": 100}).config["esn"]["leak_rate"] <= 0.1
    assert series.fit(slow, settings={"units": 100, "leak_rate": 1}).config["esn"]["leak_rate"] == 1


def test_noise_cannot_be_forecast():
    noise = np.random.default_rng(0).normal(size=2000)
    result = series.evaluate(series.fit(noise[:1500]), noise[:1500], noise[1500:])
    assert result["nrmse"] == pytest.approx(1, abs=0.05)


def test_adaptive_bias_lets_an_odd_network_learn_an_even_function():
    sine = np.sin(np.arange(400) / 5)

    def error(bias):
        settings = {"units": 20, "esn.bias.scale": 0, "standardize": False, "input_bias": bias}
        model = series.fit(sine[:300], sine[:300] ** 2, settings=settings)
        return np.mean((model.predict(sine[300:])[:, 0] - sine[300:] ** 2) ** 2)

    assert error("auto") < error(0) / 1000


def test_saved_model_forecasts_alike_and_is_guarded(tmp_path):
    model = series.fit(LORENZ[:500], settings={**SMALL, "feedback_scale": 0.1})
    model.save(tmp_path / "run")
    np.testing.assert_array_equal(series.load(tmp_path / "run").forecast(30), model.forecast(30))
    with pytest.raises(LsmTextError, match="--force"):
        model.save(tmp_path / "run")
    np.save(tmp_path / "run" / "readout-1" / "state.npy", np.zeros(3))
    with pytest.raises(LsmTextError, match="state has the wrong shape"):
        series.load(tmp_path / "run")


def test_tuned_settings_can_be_fitted(tmp_path):
    poor = tmp_path / "poor.toml"
    poor.write_text("beta = 1e4\n[esn]\nunits = 40\n")
    result = series.tune(LORENZ[:800], tmp_path / "t.toml", trials=6, config=poor)
    assert result["best"] < result["baseline"] / 2
    config = series.fit(LORENZ[:800], config=tmp_path / "t.toml").config
    assert config["esn"]["units"] == 40
    assert config["esn"]["leak_rate"] == result["settings"]["esn.leak_rate"]


def test_tune_takes_its_configs_seed(tmp_path):
    (tmp_path / "start.toml").write_text("seed = 7\nesn.units = 20\n")
    series.tune(LORENZ[:200], tmp_path / "t.toml", trials=1, config=tmp_path / "start.toml")
    assert series.fit(LORENZ[:200], config=tmp_path / "t.toml").config["seed"] == 7


def ring(steps):
    times = {"time": 0.02 * np.arange(steps), "x": 10 * np.arange(8)}
    return xarray.DataArray(series.lorenz96(steps, size=8), times, ("time", "x"))


def test_one_chunk_is_the_plain_esn():
    field = ring(500)
    forecast = series.fit_field(field.T, {"x": 8}, settings=SMALL).forecast(20)
    plain = series.fit(field.values, settings=SMALL).forecast(20)
    np.testing.assert_array_equal(forecast, plain)
    assert forecast.time[0] == pytest.approx(10)
    assert (forecast.x == field.x).all()


def test_overlap_lets_chunks_see_their_neighbours():
    field = ring(3010)

    def error(overlap):
        model = series.fit_field(
            field[:3000], {"x": 2}, overlap={"x": overlap}, settings={"units": 200}
        )
        return np.abs(
            model.forecast(10, history=field[2900:3000]).values - field[3000:].values
        ).mean()

    assert error(2) < error(0) / 2


@pytest.mark.parametrize(
    ("boundary", "mode"),
    [("periodic", "wrap"), ("reflect", "symmetric"), ("nearest", "edge"), (0.0, "constant")],
)
def test_chunks_read_the_padded_field(boundary, mode):
    frames = np.arange(1.0, 49).reshape(2, 4, 6)
    cut = _cut({"y": 4, "x": 6}, {"y": 2, "x": 3}, {"y": 1, "x": 2}, {"x": boundary})
    padded = np.pad(
        np.pad(frames, ((0, 0), (1, 1), (0, 0)), "wrap"), ((0, 0), (0, 0), (2, 2)), mode
    )
    assert len(cut) == 4
    for chunk in cut:
        y, x = (part.start for part in chunk.core)
        assert (chunk.read(frames) == padded[:, y : y + 4, x : x + 7].reshape(2, -1)).all()


@pytest.mark.parametrize(
    ("chunks", "message"), [({"time": 2}, "not a dimension of space"), ({"x": 3}, "divide")]
)
def test_bad_chunks(chunks, message):
    with pytest.raises(LsmTextError, match=message):
        series.fit_field(ring(100), chunks)
