"""Small random liquids that reach every corner of the engines."""

import numpy as np
import pytest

from lsm_text._base.arrays import offsets
from lsm_text.config._presets import resolve_config
from lsm_text.reservoir.liquid._dynamics import Dynamics
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._full import FullNetwork
from lsm_text.reservoir.liquid.anatomy._pools import PoolNetwork, projections_of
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
    driven = dynamics.drift or dynamics.noise_mean
    kinds = [False] if driven or isinstance(network, FullNetwork) else [False, True]
    return [NativeEngine(network, config, events) for events in kinds]


def in_pieces(engine, symbols, size, period):
    firsts = range(0, len(symbols), size)
    parts = [engine.simulate(symbols[first : first + size], NO_LIMIT) for first in firsts]
    steps = [part.steps + first * period for part, first in zip(parts, firsts, strict=True)]
    return Spikes(np.concatenate(steps), np.concatenate([part.neurons for part in parts]))
