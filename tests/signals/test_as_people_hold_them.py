"""Long signals, events, units and tables, and a liquid that remembers numbers."""

from dataclasses import replace

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from elephant.conversion import BinnedSpikeTrain
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import FINE, own_network
from sklearn.linear_model import Ridge

from lsm_text import InputSpikes, Liquid, LsmTextError, LsmTextWarning, series
from lsm_text.estimators import LiquidFeatures
from lsm_text.signals._window import delay_for

SMALL = {"neurons": 100}
NOISE = np.random.default_rng(0).uniform(0, 1, (900, 2))
WAVE = np.sin(np.arange(400) / 12)[:, None]


def same(one, other):
    return one.shape == other.shape and one.nnz > 0 and (one != other).nnz == 0


def test_balanced_holds_numbers_in_its_loops():
    signal = NOISE[:, :1]
    wanted = np.roll(signal[:, 0], 4)
    scores = []
    for recurrent in (True, False):
        liquid = Liquid.build(signal, "balanced", {"neurons": 100, "recurrent": recurrent})
        states = liquid.run(signal).toarray()
        scores.append(
            Ridge(10).fit(states[20:700], wanted[20:700]).score(states[700:], wanted[700:])
        )
    assert scores[0] > 0.8
    assert scores[1] < 0.1


@pytest.mark.nest
def test_balanced_on_numbers_has_the_same_spikes_on_nest():
    native, nest = (
        Liquid.build(NOISE, "balanced", SMALL, engine=engine).record(NOISE[:15])
        for engine in ("native", "nest")
    )
    assert len(native) > 5000
    assert np.array_equal(native.times, nest.times)
    assert np.array_equal(native.neurons, nest.neurons)


def test_only_a_long_smooth_signal_gets_a_long_window():
    assert delay_for("auto", [WAVE]) == 6  # cos(6 / 12) is the first below 0.9
    assert delay_for("auto", [NOISE]) == 1
    assert delay_for("auto", [WAVE[:30]]) == delay_for("auto", [np.tile(WAVE, 3)]) == 0


@pytest.fixture(scope="module")
def windowed():
    return Liquid.build(WAVE, settings=SMALL, delay=3)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 80), max_size=4))
def test_a_window_and_traces_go_on_across_pieces(windowed, cuts):
    windowed.reset()
    whole = windowed.record(WAVE[:80]).traces(30)
    windowed.reset()
    traces = np.zeros((1, 100))
    for piece in filter(len, np.split(WAVE[:80], sorted(cuts))):
        traces = np.vstack([traces, windowed.record(piece).traces(30, start=traces[-1])])
    assert whole.any()
    np.testing.assert_allclose(traces[1:], whole, atol=1e-9)


def test_traces_that_start_again_warn_and_a_window_is_saved(windowed, tmp_path):
    windowed.reset()
    windowed.save(tmp_path / "liquid")
    assert same(Liquid.load(tmp_path / "liquid").run(WAVE), windowed.run(WAVE))
    with pytest.warns(LsmTextWarning, match="start="):
        windowed.record(WAVE[:5]).traces(30)


def test_events_and_their_frames_have_the_same_channels():
    events = {"x": [2, 0], "y": [1, 0], "p": [1, 0], "t": [1500, 40_000]}
    spikes = InputSpikes.from_events(events, (3, 2, 2))
    assert spikes.channels.tolist() == [np.ravel_multi_index((1, 1, 2), (2, 2, 3)), 0]
    assert (spikes.times.tolist(), spikes.size) == ([1.5, 40], 12)
    with pytest.raises(LsmTextError, match="outside the sensor"):
        InputSpikes.from_events(events, (2, 2, 2))


def test_a_cameras_frames_get_sparse_input():
    frames = np.random.default_rng(0).poisson(0.05, (60, 2, 34, 34))
    liquid = Liquid.build(frames, settings=SMALL)
    assert liquid.network.stimulus.nnz < 0.15 * 2312 * 100
    assert same(liquid.copy().run(frames), liquid.run(frames.reshape(60, -1)))


@pytest.mark.filterwarnings("ignore:homeostasis cannot")
def test_a_channel_that_was_silent_in_training_does_not_break_prediction():
    times = np.linspace(1, 399, 150)
    late = InputSpikes(times, np.arange(150) % 5, 400)
    named = LiquidFeatures(neurons=100).fit([InputSpikes(times, np.arange(150) % 3, 400, size=5)])
    assert named.transform([late]).any()
    unnamed = LiquidFeatures(neurons=100).fit([InputSpikes(times, np.arange(150) % 3, 400)])
    with pytest.warns(LsmTextWarning, match="size="):
        assert unnamed.transform([late]).any()
    with pytest.warns(LsmTextWarning, match="multiply seconds by 1000"):
        unnamed.transform([InputSpikes(times / 1000, 0, 0.4)])


def test_neos_and_elephants_objects_are_read_rightly_or_refused():
    assert InputSpikes([0.5 * pq.s, 1.5 * pq.s], 0, 2 * pq.s).times.tolist() == [500, 1500]
    analog = neo.AnalogSignal(NOISE, units="mV", sampling_rate=1 * pq.kHz)
    with pytest.raises(LsmTextError, match="AnalogSignal"):
        LiquidFeatures().fit([analog, analog])
    trains = [neo.SpikeTrain(np.sort(times) * pq.s, t_stop=1 * pq.s) for times in NOISE[:80].T]
    binned = BinnedSpikeTrain(trains, bin_size=10 * pq.ms)
    liquid = Liquid.build(binned, settings=SMALL)
    assert same(liquid.copy().run(binned), liquid.run(binned.to_array().T))


def test_aeons_layout_warns_and_can_be_named():
    cases = np.stack([NOISE[:150].T, NOISE[150:300].T])
    with pytest.warns(LsmTextWarning, match="channels_first"):
        LiquidFeatures(neurons=100).fit(cases)
    named = LiquidFeatures(neurons=100, channels_first=True).fit_transform(cases)
    assert np.array_equal(named, LiquidFeatures(neurons=100).fit_transform(cases.swapaxes(1, 2)))


def test_tables_are_matched_by_name():
    table = pd.DataFrame(NOISE[:200] * [1, 50], columns=["a", "b"])
    turned = table[["b", "a"]]
    features = LiquidFeatures(neurons=100).fit([table, table])
    assert np.array_equal(features.transform([turned]), features.transform([table]))
    model = series.fit(table, table["a"], settings={"units": 20})
    assert np.array_equal(model.predict(turned), model.predict(table))
    with pytest.warns(LsmTextWarning, match="by their places"):
        features.transform([table.rename(columns={"b": "c"})])


def test_random_state_gives_each_member_its_own_liquid():
    first, again, other = (
        LiquidFeatures(neurons=100, random_state=state).fit_transform([NOISE[:30]])
        for state in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.nest
@pytest.mark.parametrize(
    ("model", "words"), [("hh_psc_alpha", "set step"), ("iaf_psc_exp_ps", "precise")]
)
def test_a_model_that_the_grid_does_not_suit_warns(model, words):
    network = replace(own_network(), neuron_model=model, neurons={}, delays=2.0)
    with pytest.warns(LsmTextWarning, match=words):
        Liquid(network, engine="nest").run(np.zeros((1, network.stimulus.shape[0])))


@pytest.mark.nest
def test_an_inhibitory_synapse_at_zero_goes_on_learning():
    network = replace(
        own_network(), weights=0.0, synapse_model="stdp_synapse", plasticity={"Wmax": -50.0}
    )
    liquid = Liquid(network, FINE, engine="nest")
    liquid.run(np.ones((30, network.stimulus.shape[0])))
    assert liquid.network.weights.min() < -0.01
