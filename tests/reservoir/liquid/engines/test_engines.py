"""Both native kernels against NEST, and against themselves cut into pieces."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lsm_text
from lsm_text._base.arrays import offsets
from lsm_text.analysis._verify import mismatches
from lsm_text.config._presets import resolve_config
from lsm_text.reservoir.liquid._dynamics import Dynamics
from lsm_text.reservoir.liquid._liquid import Liquid
from lsm_text.reservoir.liquid._spikes import Spikes, count_spikes
from lsm_text.reservoir.liquid.anatomy._full import FullNetwork
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork, projections_of
from lsm_text.reservoir.liquid.engines import _native as native
from lsm_text.reservoir.liquid.engines._native import NativeEngine
from lsm_text.reservoir.liquid.engines._nest import NestEngine

SYMBOLS, NO_LIMIT = 5, 10**9


def random_liquid(seed):
    """From nearly silent to saturated, with autapses, doubled synapses and shared pools."""
    rng = np.random.default_rng(seed)
    step = rng.choice([0.1, 0.25, 1.0])
    stim, quiet = rng.integers(1, 6), rng.integers(0, 8)
    tau_m = step * np.exp(rng.uniform(-2, 4))
    rest = rng.choice([0.0, -70.0])
    values = {
        **{"step": step, "tau_stim": step * stim, "tau_quiet": step * quiet},
        **{"tau_window": step * rng.integers(1, stim + quiet + 1)},
        **{"delay": step * rng.integers(1, 15), "t_ref": step * rng.integers(0, 5)},
        **{"tau_m": tau_m, "tau_syn": rng.choice([tau_m, step * np.exp(rng.uniform(-2, 2))])},
        **{"v_rest": rest, "v_th": rest + 20, "v_reset": rest + rng.choice([0, -7, 12])},
        **{"c_m": rng.uniform(0.5, 250), "stimulus_rate": rng.uniform(100, 1000) / step},
        **{"psc": np.exp(rng.uniform(-5, 0.5)), "inhibition": rng.uniform(0, 6)},
    }
    values["background"] = (rng.random() < 0.2) * rng.uniform(-5, 30) * values["c_m"] / tau_m
    values = {key: float(value) for key, value in values.items()}
    config = resolve_config("paper", None, {**values, "weight_unit": "threshold"})
    sizes = rng.integers(1, 15, rng.integers(1, 8))
    starts = offsets(sizes)
    stimulated = [np.flatnonzero(rng.random(len(sizes)) < 0.5) for _ in range(SYMBOLS)]
    network = PoolNetwork(
        starts,
        rng.binomial(sizes, 0.8),
        rng.uniform(0.2, 1.6, len(sizes)) * Dynamics.of(config).unit_weight,
        np.ones(len(sizes), bool),
        offsets([len(pools) for pools in stimulated]),
        np.concatenate(stimulated),
        *projections_of(starts, *rng.integers(0, starts[-1], (2, rng.integers(8 * starts[-1])))),
    )
    return (
        PoolNetwork.from_arrays(network.arrays(), SYMBOLS),
        config,
        rng.integers(-1, SYMBOLS, 60, np.int32),
    )


def random_general_liquid(seed):
    """Every parameter differs by neuron or synapse; half have dynamic synapses."""
    _, config, symbols = random_liquid(seed)
    rng, step = np.random.default_rng([seed, 1]), config.protocol.step
    size = rng.choice([1, 20, 70, 130])
    count = rng.integers(8 * size)

    def times(low, high, count=size):
        return step * np.exp(rng.uniform(low, high, count))

    rest, tau_m, c_m = rng.uniform(-70, 0, size), times(-1, 4), rng.uniform(0.5, 250, size)
    tau_ex = np.where(rng.random(size) < 0.1, tau_m, times(-2, 2))
    neurons = {
        **{"C_m": c_m, "tau_m": tau_m, "t_ref": step * rng.integers(0, 5, size)},
        **{"tau_syn_ex": tau_ex, "tau_syn_in": tau_ex if rng.random() < 0.2 else times(-2, 3)},
        **{"E_L": rest, "V_th": rest + rng.uniform(15, 25, size)},
        **{"V_reset": rest + rng.uniform(-7, 12, size), "V_m": rest + rng.uniform(-5, 26, size)},
        "I_e": rng.uniform(-10, 22, size) * c_m / tau_m,
    }
    unit = 20 * c_m / np.minimum(tau_m, tau_ex)
    sources, targets = rng.integers(0, size, (2, count))
    plasticity = {
        **{"U": rng.uniform(0.05, 1, count), "tau_rec": times(0, 6, count)},
        "tau_fac": times(0, 6, count) * (rng.random(count) < 0.7),
    }
    network = FullNetwork(
        neurons,
        rng.random(size) < 0.8,
        sources,
        targets,
        rng.normal(0.1, 0.6, count) * unit[targets],
        step * rng.integers(1, 15, count),
        rng.normal(0.5, 1, (SYMBOLS, size)) * (rng.random((SYMBOLS, size)) < 0.5) * unit,
        plasticity if rng.random() < 0.5 else None,
    )
    return FullNetwork.from_arrays(network.arrays(), SYMBOLS), config, symbols


LIQUIDS = pytest.mark.parametrize("draw", [random_liquid, random_general_liquid])


def kernels(network, config):
    dynamics = Dynamics.of(config)
    kinds = [False] if dynamics.drift or isinstance(network, FullNetwork) else [False, True]
    return [NativeEngine(network, config, events) for events in kinds]


def in_pieces(engine, symbols, size, period):
    firsts = range(0, len(symbols), size)
    parts = [engine.simulate(symbols[first : first + size], NO_LIMIT) for first in firsts]
    steps = [part.steps + first * period for part, first in zip(parts, firsts, strict=True)]
    return Spikes(np.concatenate(steps), np.concatenate([part.neurons for part in parts]))


@pytest.mark.nest
@LIQUIDS
@settings(max_examples=300)
@given(st.integers(0, 10**9), st.sampled_from([1, 7, 60]))
def test_native_spikes_are_nests(draw, seed, size):
    network, config, symbols = draw(seed)
    expected = in_pieces(NestEngine(network, config), symbols, size, Dynamics.of(config).period)
    for engine in kernels(network, config):
        assert mismatches(engine.simulate(symbols, NO_LIMIT), expected) == 0


@LIQUIDS
@given(st.integers(0, 10**9), st.sampled_from([1, 2, 13]))
def test_pieces_equal_the_whole_even_when_the_log_overflows(draw, seed, size):
    network, config, symbols = draw(seed)
    symbols = np.tile(symbols, 5)
    whole = kernels(network, config)[0].simulate(symbols, NO_LIMIT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(native, "_ROOM", 4)
        for engine in kernels(network, config):
            assert (
                mismatches(in_pieces(engine, symbols, size, Dynamics.of(config).period), whole) == 0
            )


def test_the_random_liquids_range_from_quiet_to_busy():
    loads = []
    for network, config, symbols in map(random_liquid, range(100)):
        spikes = kernels(network, config)[0].simulate(symbols, NO_LIMIT)
        loads.append(len(spikes) / network.size / len(symbols))
    assert np.mean(np.array(loads) > 0) > 0.85
    assert np.mean(np.array(loads) > 1.5) > 0.15
    assert np.mean(np.array(loads) < 0.5) > 0.15


@pytest.mark.parametrize(
    "part", ["tau_syn_in", "V_m", "t_ref", "U", "tau_rec", "tau_fac", "delays"]
)
def test_the_general_liquids_spikes_depend_on_each_part(part):
    """Or else agreeing with NEST would say nothing of that part."""
    changed = 0
    for network, config, symbols in map(random_general_liquid, range(20)):
        arrays = network.arrays()
        for name in {part, f"neuron_{part}", f"synapse_{part}"} & set(arrays):
            arrays[name] = np.full_like(arrays[name], arrays[name].max(initial=0))
        engines = (NativeEngine(n, config) for n in (network, network.from_arrays(arrays, SYMBOLS)))
        changed += mismatches(*(engine.simulate(symbols, NO_LIMIT) for engine in engines)) > 0
    assert changed >= 4


@LIQUIDS
@given(st.integers(0, 10**9), st.integers(1, 4))
def test_a_state_counts_the_spikes_in_its_bins(draw, seed, bins):
    network, config, symbols = draw(seed)
    window = round(config.protocol.tau_window / config.protocol.step)
    bins = min(bins, window)
    liquid = Liquid(network, config.changed({"read": "excitatory", "bins": bins}), "native")
    spikes, period = liquid.simulate(symbols), liquid.dynamics.period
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
    assert "".join(map(str, Dynamics.of(config).bins)) == expected


@given(st.sampled_from([50, 5000, 2**24]), st.integers(0, 300), st.integers(0, 99))
def test_a_states_neurons_come_sorted(size, count, seed):
    neurons = np.random.default_rng(seed).integers(0, size, count, np.int32)
    _, state = count_spikes(
        np.ones(count, np.int64), neurons, np.ones(size, bool), 1, np.zeros(1, int)
    )
    assert state.tolist() == sorted(neurons)


def test_mismatches_counts_both_sides():
    one, other = (Spikes(np.array([1, 2, step]), np.array([4, 4, 7], np.int32)) for step in (2, 3))
    assert (mismatches(one, one), mismatches(one, other)) == (0, 2)


@pytest.mark.nest
def test_two_live_models_share_the_nest_kernel(runs):
    models = [lsm_text.load(runs[preset]) for preset in ("paper", "pooled")]
    expected = [model.generate("The", 6, seed=0)[3:] for model in models]
    streams = [model.stream("The", 6, seed=0, engine="nest") for model in models]
    pairs = list(zip(*streams, strict=True))
    assert ["".join(chars) for chars in zip(*pairs, strict=True)] == expected
