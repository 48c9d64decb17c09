"""The cortex wiring: neurons with real time constants, tuned by homeostasis.

A character adds a random weight to most neurons, so a membrane holds a fading random sum of the
last few. Homeostasis leaves only the highest few percent of those sums above threshold. A spike
thus stands for a family of similar contexts, and its latency for how well this one fits.

Relays, two a character, send it round again later with new weights. That gives each neuron a
second family within one character, and lets the previous character count on its own terms.

Numbers and spike trains get the same neurons, without the relays and the line neurons.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text._base.simd import TILE
from lsm_text._base.symbols import UNKNOWN, Statistics
from lsm_text.presets._preset import Cost, Sample, Wiring
from lsm_text.presets._signal import Signal
from lsm_text.presets._units import configured_neuron, in_peaks, protocol_of
from lsm_text.presets.automata._latches import GROUP
from lsm_text.presets.cortex._homeostasis import Practice, levelled, settle
from lsm_text.presets.cortex._latches import (
    CELL_TAU,
    NO_LATCHES,
    Latches,
    SynapseList,
)
from lsm_text.presets.cortex._settings import CortexConfig
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid.anatomy._any import check_network
from lsm_text.reservoir.liquid.anatomy._groups import by_sign
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.anatomy._neuron import threshold_weights
from lsm_text.reservoir.liquid.engines._clock_tables import rounded_weights

_AUTO_NEURONS = 5000
_FEWEST_NEURONS = 100
_NEURONS_A_RELAY_PAIR = 25  # at least; beyond that, rare characters share their relays
_FREQUENCY_POWER = 0.12  # of a character's coverage; rare ones would waste their synapses
_SAME_CASE = 0.75  # the share of its weights that a capital has in common with its small letter
# A newline's inhibition of a line neuron, in σ of the input. The spread of its logarithm lets the
# neurons recover at different places in the line.
_NEWLINE_WEIGHT = 3.0
_NEWLINE_SPREAD = 0.5
# A relay is quick and strongly driven, so that it fires once, in the step after its input.
_RELAY_TAU = 1.0  # ms, but from half a step to a whole one
_RELAY_DRIVE = 2.5  # thresholds
_DELAY_UNIT = 2.0  # ms; a random synapse's delay is a multiple of it
_FIRST_LEVEL = 2.6  # weights below threshold, where homeostasis starts
_HIGHEST_FIRST_LEVEL = 0.5  # of the way to threshold
# Excitation depresses and inhibition facilitates, over a word or so.
_DEPRESSING = {"U": 0.5, "tau_rec": 150.0, "tau_fac": 0.0}
_FACILITATING = {"U": 0.2, "tau_rec": 50.0, "tau_fac": 150.0}
_STATIC = {"U": 1.0, "tau_rec": 1e-3, "tau_fac": 0.0}


@dataclass(frozen=True)
class _Roles:
    """Who is who. Line neurons come first, and the latches and both kinds of relay last."""

    size: int
    line: int
    pairs: int  # of relays
    latches: Latches
    excitatory: Array

    @property
    def principal(self) -> int:
        """How many neurons are neither relays nor latches."""
        return self.first_relay - len(self.latches.excitatory)

    @property
    def first_relay(self) -> int:
        return self.size - 2 * self.pairs


def _size(config: CortexConfig, sample: Sample) -> int:
    return _AUTO_NEURONS if config.network.neurons == "auto" else config.network.neurons


def _pairs_and_line(size: int, config: CortexConfig, text: Statistics) -> tuple[int, int]:
    """How many pairs of relays, and how many line neurons."""
    pairs = 0
    if config.network.recurrent and config.cortex.relay_delays:
        pairs = min(len(text.counts), size // _NEURONS_A_RELAY_PAIR)
    line = int(config.cortex.line_share * (size - 2 * pairs)) if "\n" in text.alphabet else 0
    return pairs, line


def _roles(
    config: CortexConfig,
    size: int,
    pairs: int,
    line: int,
    latches: Latches,
    rng: np.random.Generator,
) -> _Roles:
    require(size >= _FEWEST_NEURONS, f"cortex needs network.neurons of {_FEWEST_NEURONS} or more")
    fixed = np.concatenate([latches.excitatory, np.ones(pairs, bool), np.zeros(pairs, bool)])
    principal = size - len(fixed)
    chosen = (
        rng.permutation(principal) < round(config.network.excitatory_share * size) - fixed.sum()
    )
    return _Roles(size, min(line, principal), pairs, latches, np.concatenate([chosen, fixed]))


def _neurons(config: CortexConfig, roles: _Roles) -> dict[str, Array]:
    configured = configured_neuron(config)
    neurons = {name: np.full(roles.size, value) for name, value in configured.items()}
    # The same quantiles in every tile, which the native engine then needs to hold only once.
    quantiles = [NormalDist().inv_cdf((place + 0.5) / TILE) for place in range(TILE)]
    neurons["tau_m"] *= np.exp(config.cortex.tau_spread * np.resize(quantiles, roles.size))
    neurons["tau_syn_in"][: roles.line] = config.cortex.line_tau
    quick = slice(roles.principal, None)  # the latches' cells and the relays
    step = config.protocol.step
    for name in ("tau_m", "tau_syn_ex", "tau_syn_in"):
        neurons[name][quick] = CELL_TAU * step
        neurons[name][roles.first_relay :] = np.clip(_RELAY_TAU, step / 2, step)
    neurons["t_ref"][quick] = relay_refractory_time(config)
    neurons["V_reset"][quick] = config.neuron.v_rest
    neurons["I_e"][quick] = 0
    return neurons


def relay_refractory_time(config: CortexConfig) -> float:
    """A relay answers a character's first input spike, and sits out the others."""
    protocol = protocol_of(config)
    return protocol.step * min(protocol.pulses[-1] + 1, max(2, protocol.period - 1))


def _random_code(
    config: CortexConfig, text: Statistics, roles: _Roles, rng: np.random.Generator
) -> Array:
    """A weight of σ 1 from each symbol onto some principal neurons."""
    chars = text.alphabet + UNKNOWN
    shape = (len(chars), roles.principal)
    symbols = {char: symbol for symbol, char in enumerate(chars)}
    small = np.array([symbols.get(char.lower(), symbol) for symbol, char in enumerate(chars)])
    counts = np.bincount(small, text.counts + 1.0, len(chars))[small]
    relative_counts = counts / np.average(counts, weights=text.counts)
    coverage = config.cortex.coverage * relative_counts[:, None] ** _FREQUENCY_POWER
    reached = rng.random(shape, np.float32) < coverage
    code = np.where(reached, rng.standard_normal(shape, np.float32), 0)
    # Where a capital differs from its small letter, it is like every other capital.
    capitals = small != np.arange(len(chars))
    if capitals.any():
        alike = rng.random(roles.principal) < _SAME_CASE
        code[capitals] = np.where(alike, code[small[capitals]], code[capitals][0])
    line = slice(0, roles.line)
    code[:, line] = np.maximum(code[:, line], 0)  # their inhibition is the newline's
    return code


def _relay_of(text: Statistics, pairs: int) -> Array:
    """Each symbol's pair. If there are too few, the rarer symbols share the later half."""
    ranks = np.argsort(np.argsort(-text.counts, kind="stable"))
    unshared = pairs // 2
    return np.where(ranks < pairs, ranks, unshared + ranks % (pairs - unshared))


def _stimulus(
    config: CortexConfig, text: Statistics, roles: _Roles, rng: np.random.Generator
) -> Array:
    """In units whose potential peaks at the threshold."""
    code = _random_code(config, text, roles, rng)
    if roles.line:
        strengths = _NEWLINE_WEIGHT * rng.lognormal(0, _NEWLINE_SPREAD, roles.line)
        code[text.alphabet.index("\n"), : roles.line] = -strengths
    relays = np.zeros((len(code), roles.pairs), np.float32)
    if roles.pairs:
        relays[np.arange(len(code)), _relay_of(text, roles.pairs)] = _RELAY_DRIVE
    return np.hstack(
        [_input_weight(config) * code, roles.latches.stimulus(len(code)), relays, relays]
    )


def _input_weight(config: CortexConfig) -> float:
    return config.protocol.stimulus_weight * in_peaks(config)


def _relay_synapses(
    config: CortexConfig, text: Statistics, roles: _Roles, rng: np.random.Generator
) -> list[SynapseList]:
    """A pair's excitatory relay carries the positive weights, and its inhibitory one the rest."""
    settings = config.cortex
    commonest = np.argsort(-text.counts, kind="stable")[: roles.pairs]
    whole_input = _input_weight(config) * config.protocol.pulses  # in one relay spike
    waves = []
    for delay, weight in zip(settings.relay_delays, settings.relay_weights, strict=True):
        code = weight * whole_input * _random_code(config, text, roles, rng)[commonest]
        pairs, targets = np.nonzero(code)
        weights = code[pairs, targets]
        sources = roles.first_relay + np.where(weights < 0, roles.pairs + pairs, pairs)
        dynamic = np.full(len(pairs), settings.dynamic == "all")
        waves.append(SynapseList(sources, targets, weights, np.full(len(pairs), delay), dynamic))
    return waves


def _random_synapses(config: CortexConfig, roles: _Roles, rng: np.random.Generator) -> SynapseList:
    """Each axon has one delay, up to ``network.delay``."""
    network = config.network
    count = roles.principal
    require(network.fan_out < count, f"network.fan_out must be below the {count} principal neurons")
    sources = np.repeat(np.arange(count), network.fan_out if network.recurrent else 0)
    if config.cortex.reach:  # on a sheet whose edges are joined
        across, down = np.round(rng.normal(0, config.cortex.reach, (2, len(sources)))).astype(int)
        targets = (sources + across + down * round(count**0.5)) % count
    else:
        targets = rng.integers(0, count, len(sources))
    inhibits_a_line_neuron = (targets < roles.line) & ~roles.excitatory[sources]
    kept = (targets != sources) & ~inhibits_a_line_neuron
    sources, targets = sources[kept], targets[kept]
    weights = np.where(roles.excitatory, 1, -network.inhibition) * network.psc * in_peaks(config)
    most_units = max(1, int(network.delay // _DELAY_UNIT))
    delays = np.minimum(_DELAY_UNIT * rng.integers(1, most_units + 1, count), network.delay)
    delays = np.ceil(delays / config.protocol.step - 1e-9) * config.protocol.step
    dynamic = np.ones(len(sources), bool)
    return SynapseList(sources, targets, weights[sources], delays[sources], dynamic)


def _plasticity(synapses: SynapseList) -> dict[str, Array]:
    plasticity = {}
    for name, static in _STATIC.items():
        dynamic = np.where(synapses.weights < 0, _FACILITATING[name], _DEPRESSING[name])
        plasticity[name] = np.where(synapses.dynamic, dynamic, static)
    return plasticity


def _wire(config: CortexConfig, text: Statistics, rng: np.random.Generator) -> Network:
    size = _size(config, text)
    pairs, line = _pairs_and_line(size, config, text)
    latches = Latches.of(config, text, end=size - 2 * pairs)
    roles = _roles(config, size, pairs, line, latches, rng)
    stimulus = _stimulus(config, text, roles, rng)
    parts = [*_relay_synapses(config, text, roles, rng), _random_synapses(config, roles, rng)]
    protocol = protocol_of(config)
    network = _network(config, roles, stimulus, parts)
    practice = Practice.on_text(Drive(protocol, text.symbols), rng)
    levels = _levels(network, config, practice, roles, rng)
    if latches.automata:  # only now, or homeostasis would undo the gates
        parts += latches.loops(protocol)
        parts += latches.gates(np.arange(roles.line, roles.principal), protocol.step, rng)
        network = _network(config, roles, stimulus, parts)
    return _rounded(levelled(network, levels), protocol.step)


def _wire_signal(config: CortexConfig, signal: Signal, rng: np.random.Generator) -> Network:
    roles = _roles(config, _size(config, signal), pairs=0, line=0, latches=NO_LATCHES, rng=rng)
    stimulus = _input_weight(config) * signal.random_code(roles.size, config.cortex.coverage, rng)
    network = _network(config, roles, stimulus, [_random_synapses(config, roles, rng)])
    levels = _levels(network, config, Practice.on_signal(signal.sample), roles, rng)
    return _rounded(levelled(network, levels), config.protocol.step)


def _rounded(network: Network, step: float) -> Network:
    """The weights of the input and the relays move by less than 1 in 10⁷, which buys speed."""
    stimulus = network.stimulus.copy()
    stimulus.data = rounded_weights(network, step, stimulus.indices, stimulus.data)
    weights = network.weights.copy()
    relayed = network.synapse_groups["relay"]
    weights[relayed] = rounded_weights(network, step, network.targets[relayed], weights[relayed])
    return replace(network, stimulus=stimulus, weights=weights)


def _network(
    config: CortexConfig, roles: _Roles, stimulus: Array, parts: list[SynapseList]
) -> Network:
    """From weights whose potential peaks at the threshold."""
    neurons = _neurons(config, roles)
    synapses = SynapseList(*map(np.concatenate, zip(*parts, strict=True)))
    exciting = threshold_weights(neurons, "tau_syn_ex")
    inhibiting = threshold_weights(neurons, "tau_syn_in")
    units = np.where(synapses.weights > 0, exciting[synapses.targets], inhibiting[synapses.targets])
    weights = synapses.weights * units
    plasticity = None
    if config.cortex.dynamic != "none":
        plasticity = _plasticity(synapses)
        weights /= plasticity["U"]  # so that a rested synapse is as strong as a static one
    network = Network(
        neurons=neurons,
        excitatory=roles.excitatory,
        sources=synapses.sources,
        targets=synapses.targets,
        weights=weights,
        delays=synapses.delays,
        stimulus=stimulus * np.where(stimulus > 0, exciting, inhibiting),
        plasticity=plasticity,
    )
    check_network(network, config.protocol.step)
    return _with_groups(network, roles.pairs, roles.line, roles.latches.groups())


def _label(network: Network, config: CortexConfig, text: Statistics) -> Network:
    return _with_groups(network, *_pairs_and_line(network.size, config, text), {})


def _with_groups(network: Network, pairs: int, line: int, latches: dict[str, Array]) -> Network:
    neurons = np.arange(network.size)
    relays = neurons >= network.size - 2 * pairs
    cells = np.isin(neurons, latches.get(GROUP, []))
    principal = ~relays & ~cells
    groups = {"principal": principal, "line": neurons < line, "relay": relays, **latches}
    synapse_groups = {"random": principal[network.sources], "relay": relays[network.sources]}
    if latches:
        synapse_groups[GROUP] = cells[network.targets]
        synapse_groups["gate"] = cells[network.sources] & principal[network.targets]
    return replace(
        network,
        groups=by_sign(network.excitatory) | groups,
        synapse_groups=by_sign(network.excitatory[network.sources]) | synapse_groups,
    )


def _levels(
    network: Network,
    config: CortexConfig,
    practice: Practice,
    roles: _Roles,
    rng: np.random.Generator,
) -> Array:
    settings = config.cortex
    principal = np.arange(roles.size) < roles.principal
    spread = rng.lognormal(-(settings.rate_spread**2) / 2, settings.rate_spread, roles.size)
    rates = np.where(principal, settings.rate * spread, np.nan)
    whole_input = _input_weight(config) * config.protocol.pulses
    first_level = min(1 - _FIRST_LEVEL * whole_input, _HIGHEST_FIRST_LEVEL)
    levels = settle(network, practice, rates, np.where(principal, first_level, 0))
    if not settings.homeostasis:
        levels[principal] = np.median(levels[principal])
    return levels


def _cost(config: CortexConfig, sample: Sample) -> Cost:
    symbols = sample.channels
    settings = config.cortex
    pairs = min(symbols, _size(config, sample) / _NEURONS_A_RELAY_PAIR)
    from_relays = pairs * len(settings.relay_delays)
    synapses = config.network.fan_out + settings.coverage * (from_relays + symbols / 2)
    return Cost(stored=24.0 * synapses, drawing=100.0 * synapses + 30 * symbols)


WIRING = Wiring(_size, _wire, _cost, _label, _wire_signal)
