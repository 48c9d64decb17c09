"""Both native kernels against NEST, against plain NumPy, and against themselves cut into pieces."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from liquids import (
    LIQUIDS,
    NO_LIMIT,
    SYMBOLS,
    in_pieces,
    kernels,
    random_general_liquid,
    random_liquid,
    random_signal,
    text,
    with_neurons_of,
)

import lsm_text
from lsm_text import analysis
from lsm_text.analysis._verify import mismatches
from lsm_text.presets._resolving import resolve_config
from lsm_text.presets._units import pool_constants, unit_weight
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._any import in_full
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork, projections_of
from lsm_text.reservoir.liquid.anatomy._storing import network_arrays, network_from
from lsm_text.reservoir.liquid.engines import _clock_tables as clock_tables
from lsm_text.reservoir.liquid.engines import _native as native
from lsm_text.reservoir.liquid.engines import _plain as plain
from lsm_text.reservoir.liquid.engines._native import NativeEngine
from lsm_text.reservoir.liquid.engines._nest import NestEngine


@pytest.mark.nest
@LIQUIDS
@settings(max_examples=100)
@given(st.integers(0, 10**9), st.sampled_from([1, 7, 60]), st.booleans())
def test_native_spikes_are_nests(draw, seed, size, is_text):
    network, config, symbols = draw(seed)
    drive = text(config, symbols) if is_text else random_signal(config, seed)
    expected = in_pieces(NestEngine(network, drive.protocol), drive, size)
    for engine in kernels(network, config):
        assert mismatches(engine.simulate(drive, NO_LIMIT), expected) == 0


@LIQUIDS
@settings(max_examples=40)
@given(st.integers(0, 10**9), st.booleans(), st.booleans())
def test_both_kernels_take_the_plain_step(draw, seed, is_text, noisy):
    network, config, symbols = draw(seed)
    if noisy:
        config = config.changed({"noise_rate": 100 / config.protocol.step, "noise_weight": -0.2})
    drive = text(config, symbols[:40]) if is_text else random_signal(config, seed)
    expected = plain.simulate(in_full(network), drive)
    watched = np.arange(0, network.size, 9)
    for engine in kernels(network, config):
        found = in_pieces(engine, drive, 7, watched)
        assert mismatches(found, expected) == 0
        np.testing.assert_allclose(found.voltages, expected.voltages[:, watched], 1e-9, 1e-6)


@LIQUIDS
@given(st.integers(0, 10**9), st.booleans(), st.booleans())
def test_a_restart_within_a_call_equals_a_reset(draw, seed, is_text, noisy):
    network, config, symbols = draw(seed)
    if noisy:
        config = config.changed({"noise_rate": 100 / config.protocol.step})
    lengths = [9, 1, 14, 2]
    parts = [random_signal(config, seed + n, length) for n, length in enumerate(lengths)]
    if is_text:
        parts = [text(config, np.roll(symbols, n)[:length]) for n, length in enumerate(lengths)]
    for engine in kernels(network, config):
        together = in_pieces(engine, Drive.each_from_rest(parts), 5)
        start = 0
        for part in parts:
            engine.reset()
            inside = (together.steps > start) & (together.steps <= start + part.steps)
            its_own = Spikes(together.steps[inside] - start, together.neurons[inside])
            assert mismatches(engine.simulate(part, NO_LIMIT), its_own) == 0
            start += part.steps


@pytest.mark.nest
@settings(max_examples=40)
@given(
    tau_m=st.sampled_from([0.5, 1, 2, 2.5, 5, 10]),
    c_m=st.sampled_from([1, 10, 250]),
    step=st.sampled_from([0.1, 0.25, 1.0]),
    rest=st.sampled_from([0, -70]),
    seed=st.integers(0, 1000),
)
def test_at_rheobase_the_engines_round_alike(tau_m, c_m, step, rest, seed):
    """The current alone holds each neuron at threshold, so only rounding can make it fire."""
    network, _, symbols = random_liquid(seed)
    values = {"tau_m": tau_m, "c_m": c_m, "background": 20 * c_m / tau_m, "tau_syn": 2}
    values |= {"v_rest": rest, "v_reset": rest, "v_th": rest + 20, "t_ref": 2, "delay": 1}
    values |= {"step": step, "tau_stim": 1, "tau_quiet": 9}
    config = resolve_config("paper", None, values)
    symbols = np.concatenate([np.full(50, -1, np.int32), symbols[:5], np.full(90, -1, np.int32)])
    network = with_neurons_of(network, config)
    drive = text(config, symbols)
    expected = NestEngine(network, drive.protocol).simulate(drive, NO_LIMIT)
    found = NativeEngine(network, drive.protocol).simulate(drive, NO_LIMIT)
    assert mismatches(found, expected) == 0


@pytest.mark.nest
def test_verify_shows_the_first_differing_spike(text_file, monkeypatch):
    rheobase = {"tau_m": 5, "background": 4, "recurrent": False, "engine": "native"}
    model = lsm_text.train(text_file, preset="paper", max_chars=1500, settings=rheobase)
    assert analysis.verify(model, 200)["first_mismatch"] is None
    monkeypatch.setattr(clock_tables, "_NEAR_RHEOBASE", -1)  # which rounds otherwise
    rheobase["background"] += 1e-15
    model = lsm_text.train(text_file, preset="paper", max_chars=1500, settings=rheobase)
    result = analysis.verify(model, 200)
    first = result["first_mismatch"]
    assert result["mismatches"] > 0
    assert 0 < first["below_threshold"] < 1e-9
    assert first["char"] == (first["time"] - 0.05) // 4


@LIQUIDS
@given(st.integers(0, 10**9), st.sampled_from([1, 2, 13]))
def test_pieces_equal_the_whole_even_when_the_log_overflows(draw, seed, size):
    network, config, symbols = draw(seed)
    drive = text(config, np.tile(symbols, 5)) if seed % 3 else random_signal(config, seed, 300)
    whole = kernels(network, config)[0].simulate(drive, NO_LIMIT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(native, "_ROOM", 4)
        for engine in kernels(network, config):
            assert mismatches(in_pieces(engine, drive, size), whole) == 0


@given(st.integers(0, 10**9))
def test_a_neuron_released_just_under_threshold_fires_on_both_kernels(seed):
    """It is then far above what its inputs alone would give, which is what the ceiling bounds."""
    network, config, symbols = random_liquid(seed)
    held = {"v_reset": config.neuron.v_th - 0.5, "t_ref": 9 * config.protocol.step, "background": 0}
    clock, events = kernels(with_neurons_of(network, config.changed(held)), config)
    drive = text(config, symbols)
    assert mismatches(clock.simulate(drive, NO_LIMIT), events.simulate(drive, NO_LIMIT)) == 0


def test_a_released_neuron_fires_on_a_spike_too_weak_to_fire_one_at_rest():
    """Its own spike returns as it is released at 19.9 of 20 mV, long after the input has faded."""
    values = {"step": 1, "tau_stim": 1, "tau_quiet": 9, "stimulus_rate": 1000, "t_ref": 20}
    values |= {"tau_m": 5, "tau_syn": 0.1, "v_reset": 19.9, "delay": 21, "psc": 0.5}
    config = resolve_config("paper", None, {**values, "weight_unit": "threshold"})
    starts = np.array([0, 1])
    zero = np.zeros(1, np.int64)
    input_weight = np.array([1.5 * unit_weight(config)])
    pool = (starts, np.ones(1, np.int64), input_weight, np.ones(1, bool), starts, zero)
    network = PoolNetwork(pool_constants(config), *pool, *projections_of(starts, zero, zero))
    drive = text(config, np.array([0] + [-1] * 7, np.int32))
    clock, events = (engine.simulate(drive, NO_LIMIT) for engine in kernels(network, config))
    assert len(clock) > 2
    assert mismatches(clock, events) == 0


@given(st.integers(0, 10**9))
def test_silencing_equals_a_threshold_out_of_reach(seed):
    network, config, symbols = random_liquid(seed)
    silenced = np.random.default_rng(seed).random(network.size) < 0.3
    lesioned = network.in_full()
    drive = text(config, symbols)
    lesioned.neurons["V_th"][silenced] = 1e6
    expected = NativeEngine(lesioned, drive.protocol).simulate(drive, NO_LIMIT)
    for engine in kernels(network, config):
        engine.silence(silenced)
        assert mismatches(engine.simulate(drive, NO_LIMIT), expected) == 0


def test_the_random_liquids_range_from_quiet_to_busy():
    loads = []
    for network, config, symbols in map(random_liquid, range(100)):
        spikes = kernels(network, config)[0].simulate(text(config, symbols), NO_LIMIT)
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
        arrays = network_arrays(network)
        drive = text(config, symbols)
        for name in {part, f"neuron_{part}", f"synapse_{part}"} & set(arrays):
            arrays[name] = np.full_like(arrays[name], arrays[name].max(initial=0))
        engines = (
            NativeEngine(n, drive.protocol) for n in (network, network_from(arrays, SYMBOLS))
        )
        changed += mismatches(*(engine.simulate(drive, NO_LIMIT) for engine in engines)) > 0
    assert changed >= 4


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


@pytest.mark.parametrize("narrow", [True, False])
def test_sheets_that_wait_and_pair_up_give_the_plain_spikes(runs, narrow):
    """All the channels at once are more than can wait, and negative ones lay it out anew midway."""
    blueprint = lsm_text.load(runs["cortex"])._run.blueprint
    network = blueprint.anatomy
    if not narrow:
        network = replace(network, weights=network.weights * 1.0000001)
    protocol = blueprint.protocol
    engine = NativeEngine(network, protocol)
    synapses = engine._tables[1]
    assert bool(len(synapses.narrow_sheets)) == narrow
    assert (synapses.pairings["sum"] >= 0).any()
    rng = np.random.default_rng(0)
    channels = network.stimulus.shape[0]
    values = np.eye(channels)[rng.integers(0, channels, 60)] + 0.02 * rng.random((60, channels))
    values[30:, 0] = -0.5
    drive = Drive.of_frames(protocol, values)
    parts = [engine.simulate(drive[first : first + 1], 10**9) for first in range(60)]
    found = Spikes.joined(parts, protocol.period).keys()
    assert len(found) > 500
    assert np.array_equal(found, plain.simulate(network, drive).keys())
