"""From spikes to states."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from liquids import (
    LIQUIDS,
)

from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.presets._resolving import resolve_config
from lsm_text.presets._units import protocol_of
from lsm_text.reservoir.liquid._spikes import count_spikes


@LIQUIDS
@given(st.integers(0, 10**9), st.integers(1, 4))
def test_a_state_counts_the_spikes_in_its_bins(draw, seed, bins):
    network, config, symbols = draw(seed)
    window = round(config.protocol.tau_window / config.protocol.step)
    bins = min(bins, window)
    liquid = LiquidBlueprint(config.changed({"read": "excitatory", "bins": bins}), network).start(
        "native"
    )
    spikes, period = liquid.simulate(symbols), liquid.protocol.period
    expected = np.zeros((len(symbols), bins, network.size))
    for step, neuron in zip(spikes.steps, spikes.neurons, strict=True):
        char, phase = divmod(step - 1, period)
        if (inside := phase - (period - window)) >= 0:
            expected[char, int(inside / window * bins + 1e-9), neuron] += network.excitatory[neuron]
    liquid.reset()
    np.testing.assert_array_equal(liquid.run(symbols).dense(), expected.reshape(len(symbols), -1))


@pytest.mark.parametrize(("step", "expected"), [(2, "0001223"), (1, "00011222233333")])
def test_bin_edges_count_from_the_inputs_arrival(step, expected):
    protocol = {"step": step, "tau_stim": 2, "tau_quiet": 12, "stimulus_rate": 500}
    config = resolve_config("paper", None, {**protocol, "bins": [0, 2, 6], "delay": 2, "t_ref": 2})
    assert "".join(map(str, protocol_of(config).bins)) == expected


@given(st.sampled_from([50, 5000, 2**24]), st.integers(0, 300), st.integers(0, 99))
def test_a_states_neurons_come_sorted(size, count, seed):
    neurons = np.random.default_rng(seed).integers(0, size, count, np.int32)
    _, state = count_spikes(
        np.ones(count, np.int64), neurons, np.ones(size, bool), 1, np.zeros(1, int)
    )
    assert state.tolist() == sorted(neurons)
