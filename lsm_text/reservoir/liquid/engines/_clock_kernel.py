"""Every neuron at every step, in vector instructions: the way for any network.

In the variables of _clock_tables.py, one step of a neuron is

    V <- exp(-step / tau_m) V + I_ex + I_in,    I <- exp(-step / tau_syn) I + what arrives

A neuron whose V has reached threshold fires, and is held at its reset while it is refractory. The
order is NEST's: the voltages, the currents' decay, what arrives, and then the threshold.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import kernel_step, unmanaged_kernel
from lsm_text._base.simd import LANES, at_least, load, prefetch, store, trailing_zeros
from lsm_text.reservoir.liquid.engines._clock_tables import (
    DRIFTS,
    EXCITATORY_DECAYS,
    EXCITATORY_GAINS,
    INHIBITORY_DECAYS,
    INHIBITORY_GAINS,
    THRESHOLDS,
    TILE,
    VOLTAGE_DECAYS,
    Neurons,
    NoiseInput,
    Stimulus,
    Synapses,
)
from lsm_text.reservoir.liquid.engines._log import (
    NO_SYMBOL,
    Log,
    first_spike_since,
    pass_input_on,
    record_spike,
)
from lsm_text.reservoir.liquid.engines._noise import FIRST_NOISY_STEP, draw_noise

# Subnormal numbers are far too small to matter and slow to multiply, so they are cleared in time.
_FLUSH_EVERY = 256  # steps
_FLUSH_BELOW = 1e-100
_WEIGHTS_A_CACHE_LINE = 8
_ONE = np.uint64(1)
# A dynamic synapse's use u and resources x, as they were at its last spike.
_RELEASE = np.dtype([("u", "f8"), ("x", "f8"), ("step", "f8")])


class State(NamedTuple):
    voltages: Array
    currents: Array  # the excitatory ones, and then the inhibitory ones if they are kept apart
    crossings: Array  # a word a tile, and a bit a neuron: whether it has reached threshold
    next_arrivals: Array  # for each delay, the log's first spike that has not yet taken that long
    releases: Array  # a _RELEASE for each dynamic synapse
    uniforms: Array  # scratch space for the noise
    noise_counts: Array  # likewise
    watched: Array  # the neurons whose voltages are written down; usually none
    traces: Array  # [step of this call, watched neuron]


def rest(neurons: Neurons, synapses: Synapses, stimulus: Stimulus, noise: NoiseInput) -> State:
    tiles = len(neurons.constant_rows)
    voltages = aligned(tiles * TILE, dtype=np.float64)
    voltages[: len(neurons.first_voltages)] = neurons.first_voltages
    releases = np.zeros(len(synapses.plasticity), _RELEASE)
    releases["step"] = -np.inf
    return State(
        voltages=voltages,
        currents=aligned(2 * tiles * TILE, dtype=np.float64),
        crossings=np.zeros(tiles, np.uint64),
        next_arrivals=np.zeros(len(synapses.delays), np.int64),
        releases=releases,
        uniforms=np.zeros(len(noise.targets), np.uint32),
        noise_counts=np.zeros(len(noise.targets), np.uint32),
        watched=np.zeros(0, np.int64),
        traces=np.zeros((0, 0)),
    )


@unmanaged_kernel
def advance(
    symbols: Array,
    start: int,
    log: Log,
    neurons: Neurons,
    synapses: Synapses,
    stimulus: Stimulus,
    noise: NoiseInput,
    state: State,
) -> None:
    """Step until the symbols, which began at the step ``start``, end or the log might fill up."""
    clock = log.clock[0]
    period = len(stimulus.emits)
    for index, delay in enumerate(synapses.delays):
        state.next_arrivals[index] = first_spike_since(clock.now + 1 - delay, log)
    first_refractory = first_spike_since(clock.now + 1 - neurons.longest_refractory, log)
    position, phase = divmod(clock.now - start, period)
    while position < len(symbols) and clock.count + len(neurons.resets) <= len(log.steps):
        clock.now += 1
        _integrate(neurons, state)
        first_refractory = _hold_refractory(first_refractory, log, neurons, state)
        _deliver(log, synapses, state)
        symbol = pass_input_on(log, symbols[position] if stimulus.emits[phase] else NO_SYMBOL)
        if symbol != NO_SYMBOL:
            _stimulate(symbol, stimulus, state)
        if len(noise.targets) and clock.now >= FIRST_NOISY_STEP:
            _add_noise(clock.steps_before + clock.now, noise, state)
        first_new_spike = clock.count
        _fire(log, neurons, state)
        for column, neuron in enumerate(state.watched):
            state.traces[clock.now - start - 1, column] = state.voltages[neuron]
        _prefetch_synapses(first_new_spike, log, synapses)
        if clock.now % _FLUSH_EVERY == 0:
            _flush(state.voltages)
            _flush(state.currents)
        phase += 1
        if phase == period:
            position += 1
            phase = 0


@kernel_step
def _integrate(neurons: Neurons, state: State) -> None:
    """Move every voltage and current one step on, and note which voltages reach threshold."""
    voltages = state.voltages
    currents = state.currents
    constants = neurons.constants
    first_inhibitory = len(voltages)
    for tile in range(len(state.crossings)):
        if neurons.at_rheobase[tile]:
            _integrate_as_nest_does(tile, neurons, state)
            continue
        row = neurons.constant_rows[tile]
        two_currents = neurons.two_currents[tile]
        crossings = np.uint64(0)
        for lane in range(0, TILE, LANES):
            place = tile * TILE + lane
            current = load(currents, place)
            voltage = load(voltages, place) * load(constants, row + VOLTAGE_DECAYS + lane) + current
            store(currents, place, current * load(constants, row + EXCITATORY_DECAYS + lane))
            if two_currents:
                current = load(currents, first_inhibitory + place)
                voltage = voltage + current
                decay = load(constants, row + INHIBITORY_DECAYS + lane)
                store(currents, first_inhibitory + place, current * decay)
            store(voltages, place, voltage)
            threshold = load(constants, row + THRESHOLDS + lane)
            crossings |= at_least(voltage, threshold) << np.uint64(lane)
        state.crossings[tile] = crossings


@kernel_step
def _integrate_as_nest_does(tile: int, neurons: Neurons, state: State) -> None:
    """The same step for one tile, with every product and sum rounded as in iaf_psc_exp."""
    constants = neurons.constants
    first_inhibitory = len(state.voltages)
    crossings = np.uint64(0)
    for lane in range(0, TILE, LANES):
        place = tile * TILE + lane
        row = neurons.constant_rows[tile] + lane
        excitatory = load(state.currents, place)
        inhibitory = load(state.currents, first_inhibitory + place)
        voltage = load(state.voltages, place) * load(constants, row + VOLTAGE_DECAYS)
        voltage = voltage + excitatory * load(constants, row + EXCITATORY_GAINS)
        voltage = voltage + inhibitory * load(constants, row + INHIBITORY_GAINS)
        voltage = voltage + load(constants, row + DRIFTS)
        store(state.voltages, place, voltage)
        excitatory = excitatory * load(constants, row + EXCITATORY_DECAYS)
        inhibitory = inhibitory * load(constants, row + INHIBITORY_DECAYS)
        store(state.currents, place, excitatory)
        store(state.currents, first_inhibitory + place, inhibitory)
        crossings |= at_least(voltage, load(constants, row + THRESHOLDS)) << np.uint64(lane)
    state.crossings[tile] = crossings


@kernel_step
def _hold_refractory(first: int, log: Log, neurons: Neurons, state: State) -> int:
    """Undo the step of the neurons that are refractory, which is cheaper than testing them all.

    ``first``, which is returned updated, is the log's first spike that is recent enough to matter.
    """
    clock = log.clock[0]
    while first < clock.count and log.steps[first] < clock.now - neurons.longest_refractory:
        first += 1
    for spike in range(first, clock.count):
        neuron = np.uint64(log.neurons[spike])
        if log.steps[spike] + neurons.refractory_steps[neuron] >= clock.now:
            state.voltages[neuron] = neurons.resets[neuron]
            tile, bit = divmod(neuron, np.uint64(TILE))
            state.crossings[tile] &= ~(_ONE << bit)
    return first


@kernel_step
def _deliver(log: Log, synapses: Synapses, state: State) -> None:
    """Add the weights of the synapses whose delay ends in this step."""
    now = log.clock[0].now
    count = log.clock[0].count
    for index, delay in enumerate(synapses.delays):
        spike = state.next_arrivals[index]
        while spike < count and log.steps[spike] + delay == now:
            source = np.uint32(log.neurons[spike])
            first = np.uint64(synapses.starts[source, index])
            end = np.uint64(synapses.starts[source, index + 1])
            if len(state.releases):
                for synapse in range(first, end):
                    share = _release(state.releases[synapse], synapses.plasticity[synapse], now)
                    state.currents[synapses.targets[synapse]] += share * synapses.weights[synapse]
            else:
                for synapse in range(first, end):
                    state.currents[synapses.targets[synapse]] += synapses.weights[synapse]
            spike += 1
        state.next_arrivals[index] = spike


@kernel_step
def _release(last: Any, synapse: Any, now: int) -> float:
    """The share x u of its weight that a Tsodyks-Markram synapse passes on, h after its last spike.

    x <- 1 + (x - x u - 1) exp(-h / tau_rec),    u <- U + u (1 - U) exp(-h / tau_fac)
    """
    h = now - last.step
    facilitation_left = math.exp(-h / synapse.tau_fac) if synapse.tau_fac else 0.0
    x = 1 + (last.x - last.x * last.u - 1) * math.exp(-h / synapse.tau_rec)
    u = synapse.U + last.u * (1 - synapse.U) * facilitation_left
    last.x = x
    last.u = u
    last.step = now
    return x * u


@kernel_step
def _stimulate(symbol: int, stimulus: Stimulus, state: State) -> None:
    for entry in range(stimulus.starts[symbol], stimulus.starts[symbol + 1]):
        state.currents[stimulus.targets[entry]] += stimulus.weights[entry]


@kernel_step
def _add_noise(step: int, noise: NoiseInput, state: State) -> None:
    draw_noise(noise.noise, step, state.uniforms, state.noise_counts)
    for neuron in range(len(noise.targets)):
        state.currents[noise.targets[neuron]] += state.noise_counts[neuron] * noise.weights[neuron]


@kernel_step
def _fire(log: Log, neurons: Neurons, state: State) -> None:
    for tile in range(len(state.crossings)):
        bits = state.crossings[tile]
        while bits:
            neuron = tile * TILE + trailing_zeros(bits)
            bits &= bits - _ONE  # which clears the lowest
            state.voltages[neuron] = neurons.resets[neuron]
            record_spike(log, neuron)


@kernel_step
def _prefetch_synapses(first: int, log: Log, synapses: Synapses) -> None:
    """Have the new spikes' synapses on their way to the cache before they are needed."""
    for spike in range(first, log.clock[0].count):
        synapse = synapses.starts[np.uint32(log.neurons[spike]), 0]
        prefetch(synapses.targets, synapse)
        prefetch(synapses.weights, synapse)
        prefetch(synapses.weights, synapse + _WEIGHTS_A_CACHE_LINE)


@kernel_step
def _flush(values: Array) -> None:
    for index in range(len(values)):
        values[index] = values[index] if abs(values[index]) > _FLUSH_BELOW else 0.0
