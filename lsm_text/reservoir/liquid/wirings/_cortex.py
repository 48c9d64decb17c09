"""The cortex wiring: a balanced network with real time constants, tuned by homeostasis.

A character adds a random weight to most neurons, so a membrane holds a fading random sum of the
last few. Homeostasis leaves only the highest few percent of those sums above threshold. A spike
thus stands for a family of similar contexts, and its latency for how well this one fits.

Relays, two a character, send it round again later with new weights. That gives each neuron a
second family within one character, and lets the previous character count on its own terms.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.config._schema import Config
from lsm_text.reservoir.liquid._dynamics import Dynamics, peak_voltage
from lsm_text.reservoir.liquid._homeostasis import levelled, settle
from lsm_text.reservoir.liquid.anatomy._full import FullNetwork, configured_neurons
from lsm_text.reservoir.liquid.anatomy._network import PLASTICITY
from lsm_text.reservoir.liquid.engines._clock_tables import TILE
from lsm_text.reservoir.liquid.wirings._wiring import Cost, Wiring
from lsm_text.text._tokenizer import UNKNOWN, Statistics

_AUTO_NEURONS, _FEWEST_NEURONS = 5000, 100
_NEURONS_A_RELAY_PAIR = 25  # at least; beyond that, rare characters share their relays
_FREQUENCY_POWER = 0.12  # of a character's coverage; rare ones would waste their synapses
_SAME_CASE = 0.75  # the share of its weights that a capital has in common with its small letter
_NEWLINE_WEIGHT, _NEWLINE_SPREAD = 3.0, 0.5
_RELAY_TAU, _RELAY_DRIVE = 1.0, 2.5  # ms and thresholds: one spike, in the step after the input
_FIRST_LEVEL = 2.6  # weights below threshold, where homeostasis starts
# U, tau_rec and tau_fac: excitation depresses and inhibition facilitates, over a word or so.
_DEPRESSING, _FACILITATING, _STATIC = (0.5, 150.0, 0.0), (0.2, 50.0, 150.0), (1.0, 1e-3, 0.0)


@dataclass(frozen=True)
class _Cast:
    """Who is who. Line neurons come first, and the excitatory and inhibitory relays last."""

    size: int
    line: int
    pairs: int  # of relays
    excitatory: Array

    @property
    def principal(self) -> int:
        return self.size - 2 * self.pairs


# Sources, targets, weights in units of the threshold, delays, and whether they may be dynamic.
_Synapses = tuple[Array, Array, Array, Array, Array]


def _size(config: Config, text: Statistics) -> int:
    return _AUTO_NEURONS if config.network.neurons == "auto" else config.network.neurons


def _cast(config: Config, text: Statistics, rng: np.random.Generator) -> _Cast:
    size, settings = _size(config, text), config.cortex
    require(size >= _FEWEST_NEURONS, f"cortex needs network.neurons of {_FEWEST_NEURONS} or more")
    relayed = config.network.recurrent and bool(settings.relay_delays)
    pairs = min(len(text.counts), size // _NEURONS_A_RELAY_PAIR) * relayed
    principal = size - 2 * pairs
    chosen = rng.permutation(principal) < round(config.network.excitatory_share * size) - pairs
    excitatory = np.concatenate([chosen, np.ones(pairs, bool), np.zeros(pairs, bool)])
    return _Cast(
        size, int(settings.line_share * principal) * ("\n" in text.alphabet), pairs, excitatory
    )


def _neurons(config: Config, cast: _Cast) -> dict[str, Array]:
    neurons = {
        name: np.full(cast.size, value) for name, value in configured_neurons(config).items()
    }
    # The same quantiles in every tile, which the native engine then needs to hold only once.
    quantiles = [NormalDist().inv_cdf((place + 0.5) / TILE) for place in range(TILE)]
    neurons["tau_m"] *= np.exp(config.cortex.tau_spread * np.resize(quantiles, cast.size))
    neurons["tau_syn_in"][: cast.line] = config.cortex.line_tau
    for name in ("tau_m", "tau_syn_ex", "tau_syn_in"):
        neurons[name][cast.principal :] = _RELAY_TAU
    neurons["t_ref"][cast.principal :] = 2 * config.protocol.step
    neurons["V_reset"][cast.principal :] = config.neuron.v_rest
    neurons["I_e"][cast.principal :] = 0
    return neurons


def _random_code(config: Config, text: Statistics, cast: _Cast, rng: np.random.Generator) -> Array:
    """A weight of σ 1 from each symbol onto some principal neurons."""
    chars, shape = text.alphabet + UNKNOWN, (len(text.counts), cast.principal)
    places = {char: symbol for symbol, char in enumerate(chars)}
    small = np.array([places.get(char.lower(), symbol) for symbol, char in enumerate(chars)])
    counts = np.bincount(small, text.counts + 1.0, len(chars))[small]
    relative = counts / np.average(counts, weights=text.counts)
    reached = (
        rng.random(shape, np.float32)
        < config.cortex.coverage * relative[:, None] ** _FREQUENCY_POWER
    )
    code = reached * rng.standard_normal(shape, np.float32)
    # Where a capital differs from its small letter, it is like every other capital.
    capitals = small != np.arange(len(chars))
    if capitals.any():
        alike = rng.random(cast.principal) < _SAME_CASE
        code[capitals] = np.where(alike, code[small[capitals]], code[capitals][0])
    code[:, : cast.line] = np.maximum(code[:, : cast.line], 0)  # their inhibition is the newline's
    return code


def _relay_of(text: Statistics, pairs: int) -> Array:
    """Each symbol's pair. If there are too few, the rarer symbols share the later half."""
    ranks, own = np.argsort(np.argsort(-text.counts, kind="stable")), pairs // 2
    return np.where(ranks < pairs, ranks, own + ranks % (pairs - own))


def _stimulus(config: Config, text: Statistics, cast: _Cast, rng: np.random.Generator) -> Array:
    """In units of the threshold."""
    code = _random_code(config, text, cast, rng)
    if cast.line:
        strengths = _NEWLINE_WEIGHT * rng.lognormal(0, _NEWLINE_SPREAD, cast.line)
        code[text.alphabet.index("\n"), : cast.line] = -strengths
    relays = np.zeros((len(code), cast.pairs), np.float32)
    if cast.pairs:
        relays[np.arange(len(code)), _relay_of(text, cast.pairs)] = _RELAY_DRIVE
    return np.hstack([_input_weight(config) * code, relays, relays])


def _in_peaks(config: Config) -> float:
    """The settings' unit of weight, in units whose potential peaks at the threshold."""
    neuron, dynamics = config.neuron, Dynamics.of(config)
    peak = peak_voltage(neuron.c_m, neuron.tau_m, neuron.tau_syn)
    return float(dynamics.unit_weight * peak / dynamics.threshold)


def _input_weight(config: Config) -> float:
    return config.protocol.stimulus_weight * _in_peaks(config)


def _relay_synapses(
    config: Config, text: Statistics, cast: _Cast, rng: np.random.Generator
) -> list[_Synapses]:
    """A pair's excitatory relay carries the positive weights, and its inhibitory one the rest."""
    settings, waves = config.cortex, []
    leaders = np.argsort(-text.counts, kind="stable")[: cast.pairs]
    for delay, weight in zip(settings.relay_delays, settings.relay_weights, strict=True):
        code = weight * _input_weight(config) * _random_code(config, text, cast, rng)[leaders]
        pairs, targets = np.nonzero(code)
        weights, each = code[pairs, targets], np.ones(len(pairs))
        sources = cast.principal + pairs + cast.pairs * (weights < 0)
        waves.append((sources, targets, weights, delay * each, each * (settings.dynamic == "all")))
    return waves


def _random_synapses(config: Config, cast: _Cast, rng: np.random.Generator) -> _Synapses:
    """Each axon has one delay, from 2 ms to ``network.delay``."""
    network, count = config.network, cast.principal
    require(network.fan_out < count, f"network.fan_out must be below the {count} principal neurons")
    sources = np.repeat(np.arange(count), network.fan_out * network.recurrent)
    if config.cortex.reach:  # on a sheet whose edges are joined
        across, down = np.round(rng.normal(0, config.cortex.reach, (2, len(sources)))).astype(int)
        targets = (sources + across + down * round(count**0.5)) % count
    else:
        targets = rng.integers(0, count, len(sources))
    kept = (targets != sources) & ((targets >= cast.line) | cast.excitatory[sources])
    sources, targets = sources[kept], targets[kept]
    weights = np.where(cast.excitatory, 1, -network.inhibition) * network.psc * _in_peaks(config)
    delays = np.minimum(
        2.0 * rng.integers(1, max(1, int(network.delay // 2)) + 1, count), network.delay
    )
    delays = np.ceil(delays / config.protocol.step - 1e-9) * config.protocol.step
    return sources, targets, weights[sources], delays[sources], np.ones(len(sources))


def _wire(config: Config, text: Statistics, rng: np.random.Generator) -> FullNetwork:
    settings, cast = config.cortex, _cast(config, text, rng)
    neurons, stimulus = _neurons(config, cast), _stimulus(config, text, cast, rng)
    groups = [*_relay_synapses(config, text, cast, rng), _random_synapses(config, cast, rng)]
    sources, targets, weights, delays, dynamic = map(np.concatenate, zip(*groups, strict=True))
    exciting, inhibiting = (
        (neurons["V_th"] - neurons["E_L"])
        / peak_voltage(neurons["C_m"], neurons["tau_m"], neurons[name])
        for name in ("tau_syn_ex", "tau_syn_in")
    )
    weights = weights * np.where(weights > 0, exciting[targets], inhibiting[targets])
    plasticity = None
    if settings.dynamic != "none":
        rows = np.array([_STATIC, _DEPRESSING, _FACILITATING])[
            (dynamic * (1 + (weights < 0))).astype(int)
        ]
        plasticity, weights = dict(zip(PLASTICITY, rows.T, strict=True)), weights / rows[:, 0]
    stimulus = stimulus * np.where(stimulus > 0, exciting, inhibiting)
    network = FullNetwork(
        neurons, cast.excitatory, sources, targets, weights, delays, stimulus, plasticity
    )
    network.check(config.protocol.step, len(text.counts))
    return _tuned(network, config, text, cast, rng)


def _tuned(
    network: FullNetwork, config: Config, text: Statistics, cast: _Cast, rng: np.random.Generator
) -> FullNetwork:
    settings, principal = config.cortex, np.arange(cast.size) < cast.principal
    spread = rng.lognormal(-(settings.rate_spread**2) / 2, settings.rate_spread, cast.size)
    rates = np.where(principal, settings.rate * spread, np.nan)
    first = principal * min(1 - _FIRST_LEVEL * _input_weight(config), 0.5)
    levels = settle(network, config, text.symbols, rates, first, rng)
    if not settings.homeostasis:
        levels[principal] = np.median(levels[principal])
    return levelled(network, levels)


def _cost(config: Config, text: Statistics) -> Cost:
    symbols, settings = len(text.counts), config.cortex
    relayed = min(symbols, _size(config, text) / _NEURONS_A_RELAY_PAIR) * len(settings.relay_delays)
    synapses = config.network.fan_out + settings.coverage * (relayed + symbols / 2)
    return Cost(stored=24.0 * synapses, drawing=100.0 * synapses + 30 * symbols)


def _search(trial: Any, config: Config) -> dict[str, Any]:
    """Homeostasis undoes the input's strength, so the time constants and the rate are searched."""
    later = trial.suggest_float("relay_weights", 0.3, 2, log=True)
    return {
        "neuron.tau_m": trial.suggest_float("tau_m", 10, 30, log=True),
        "neuron.tau_syn": trial.suggest_float("tau_syn", 3, 15, log=True),
        "network.psc": trial.suggest_float("psc", 0.001, 0.05, log=True),
        "cortex.rate": trial.suggest_float("rate", 0.01, 0.08, log=True),
        "cortex.coverage": trial.suggest_float("coverage", 0.3, 1),
        "cortex.line_share": trial.suggest_float("line_share", 0, 0.2),
        "cortex.relay_weights": [later * weight for weight in config.cortex.relay_weights],
    }


WIRING = Wiring(_size, _wire, _cost, _search)
