"""The measures of activity against closed forms and Elephant, and the charge against a sum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lsm_text
from lsm_text import Liquid, Network, analysis, plots
from lsm_text.analysis._dynamics import activity_and_charge, one_more_spike
from lsm_text.reservoir.liquid._recording import Recording


def recording(fires, step=1.0):
    """From a mask by step and neuron."""
    steps, neurons = np.nonzero(fires)
    return Recording(
        (steps + 1) * step, neurons, np.zeros(0), step, len(fires) * step, fires.shape[1]
    )


def test_independent_neurons_have_the_closed_forms():
    found = analysis.activity(recording(np.random.default_rng(0).random((40_000, 100)) < 0.05))
    expected = {"rate_hz": 50, "cv": 0.95**0.5, "fano": 0.95, "synchrony": 0.1}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.02)


def test_neurons_in_step_are_regular_and_synchronous():
    fires = np.zeros((4000, 7), bool)
    fires[::50] = True
    found = analysis.activity(recording(fires, step=0.5))
    assert found.pop("peak_hz") % 40 == 0  # a comb's harmonics are all as strong
    assert found == pytest.approx({"rate_hz": 40, "cv": 0, "fano": 0, "synchrony": 1})


@pytest.mark.parametrize(("hertz", "step"), [(22, 2.0), (180, 0.1)])
def test_the_peak_is_the_frequency_of_the_rate(hertz, step):
    seconds = np.arange(round(2000 / step))[:, None] * step / 1000
    probabilities = 0.02 * step * (1 + np.sin(2 * np.pi * hertz * seconds))
    fires = np.random.default_rng(0).random((len(seconds), 100)) < probabilities
    assert analysis.activity(recording(fires, step))["peak_hz"] == hertz


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([0.003, 0.05]))
def test_cv_and_fano_are_elephants(seed, probability):
    statistics = pytest.importorskip("elephant.statistics")
    fires = np.random.default_rng(seed).random((1000, 20)) < probability
    found = analysis.activity(recording(fires))
    trains = [np.flatnonzero(column) for column in fires.T]
    cvs = [statistics.cv(statistics.isi(train)) for train in trains if len(train) > 2]
    windows = [[train[train // 100 == n] for n in range(10)] for train in trains if len(train)]
    assert found["cv"] == pytest.approx(np.mean(cvs))
    assert found["fano"] == pytest.approx(
        np.mean([statistics.fanofactor(each) for each in windows])
    )


def test_silence_has_only_a_rate_and_bad_input_is_named():
    silent = recording(np.zeros((300, 3), bool))
    assert set(analysis.activity(silent).values()) == {0, None}
    with pytest.raises(lsm_text.LsmTextError, match="after_ms must leave"):
        analysis.activity(silent, after_ms=300)
    with pytest.raises(lsm_text.LsmTextError, match="must be a recording"):
        analysis.activity([1.0, 2.0])


def test_the_charge_is_weight_times_time_constant_and_one_more_spike_dies_in_a_chain():
    """Input fires neuron 0 once a frame. It fires neuron 1, which inhibits neuron 2."""
    neurons = {"tau_syn_ex": 1.0, "tau_syn_in": 3.0, "t_ref": 6.0}
    weights = [9000.0, -1000.0]
    chain = Network(neurons, [True, False, False], [0, 1], [1, 2], weights, 2.0, [[8000.0, 0, 0]])
    liquid = Liquid(chain)._simulation
    symbols = np.zeros(40, np.int32)
    charge = activity_and_charge(liquid, symbols)["charge"]
    assert charge == pytest.approx({"input": 0.4, "excitatory": 0.45, "inhibitory": 0.15})
    differing = one_more_spike(liquid, symbols, "native")
    assert differing[0] > 0
    assert not any(differing[3:])


def test_one_more_spike_lasts_in_a_liquid_that_sustains_itself():
    text = "the quick brown fox jumps over it"
    last = []
    for psc in (0.1, 0.4):
        liquid = Liquid.build(text, preset="balanced", settings={"neurons": 1000, "psc": psc})
        last.append(one_more_spike(liquid._simulation, liquid._encoder.symbols(text), "native")[-1])
    assert last[0] < 0.5
    assert last[1] > 100


def test_diagnose_reports_them_for_pools_too(runs):
    report = analysis.diagnose(runs["paper"], lags=1, progress=False)
    model = lsm_text.load(runs["paper"])
    assert set(report["activity"]) == {"rate_hz", "cv", "fano", "synchrony", "peak_hz"}
    assert len(report["one_more_spike"]) == 20
    altered = model.altered(model.network)._run
    written_out = activity_and_charge(altered.blueprint.simulation("native"), altered.text())
    assert report["charge"] == pytest.approx(written_out["charge"])


def test_the_raster_of_a_busy_liquid_is_a_sample(runs):
    busy = lsm_text.load(runs["balanced"]).altered(settings={"noise_rate": 20_000})
    ax = plots.raster(busy, "The miller counts the river. " * 2)
    assert 5000 < sum(len(dots.get_offsets()) for dots in ax.collections) < 13_000
    assert "in a sample of all 320" in ax.get_ylabel()
