"""Small random liquids that reach every corner of the engines."""

from dataclasses import replace

import numpy as np
import pytest

from lsm_text._base.arrays import offsets
from lsm_text.presets._resolving import resolve_config
from lsm_text.presets._units import pool_constants, protocol_of, unit_weight
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork, projections_of
from lsm_text.reservoir.liquid.anatomy._storing import network_arrays, network_from
from lsm_text.reservoir.liquid.engines._native import NativeEngine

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
        pool_constants(config),
        starts,
        rng.binomial(sizes, 0.8),
        rng.uniform(0.2, 1.6, len(sizes)) * unit_weight(config),
        np.ones(len(sizes), bool),
        offsets([len(pools) for pools in stimulated]),
        np.concatenate(stimulated),
        *projections_of(starts, *rng.integers(0, starts[-1], (2, rng.integers(8 * starts[-1])))),
    )
    return (
        PoolNetwork.from_arrays(network.arrays(), SYMBOLS, network.constants),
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
    network = Network(
        neurons,
        rng.random(size) < 0.8,
        sources,
        targets,
        rng.normal(0.1, 0.6, count) * unit[targets],
        step * rng.integers(1, 15, count),
        rng.normal(0.5, 1, (SYMBOLS, size)) * (rng.random((SYMBOLS, size)) < 0.5) * unit,
        plasticity if rng.random() < 0.5 else None,
    )
    return network_from(network_arrays(network), SYMBOLS), config, symbols


LIQUIDS = pytest.mark.parametrize("draw", [random_liquid, random_general_liquid])


def with_neurons_of(network, config):
    """A network of pools, with other constants."""
    return replace(network, constants=pool_constants(config))


def text(config, symbols):
    return Drive(protocol_of(config), symbols)


def random_signal(config, seed, frames=40):
    """Frames of numbers, or else spikes of any weight at any step, the first and the last too."""
    rng = np.random.default_rng([seed, 3])
    protocol = protocol_of(config)
    if rng.random() < 0.5:
        values = rng.normal(0.2, 0.8, (frames, SYMBOLS)) * (rng.random((frames, SYMBOLS)) < 0.6)
        return Drive.of_frames(protocol, values)
    end = frames * protocol.period
    steps = np.append(rng.integers(0, end + 1, 2 * frames), [0, 1, end])
    return Drive.of_spikes(protocol, frames, steps, rng.integers(0, SYMBOLS, len(steps)))


def kernels(network, config):
    protocol = protocol_of(config)
    at_rest = isinstance(network, PoolNetwork) and not network.constants.neuron["I_e"]
    kinds = [False, True] if at_rest and not protocol.noise_mean else [False]
    return [NativeEngine(network, protocol, events) for events in kinds]


def in_pieces(engine, drive, size, watched=None):
    firsts = range(0, len(drive), size)
    parts = [engine.simulate(drive[first : first + size], NO_LIMIT, watched) for first in firsts]
    return Spikes.joined(parts, size * drive.protocol.period)
