"""Every neuron at every step, in vector instructions: the way for any network.

It keeps NEST's order within a step: the voltages, the currents' decay, what arrives, and then the
threshold. _clock_tables.py explains its variables.
"""

import math
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import kernel_step, unmanaged_kernel
from lsm_text._base.simd import LANES, at_least, load, prefetch, store, trailing_zeros
from lsm_text.reservoir.liquid.engines._clock_tables import TILE, Neurons, Stimulus, Synapses
from lsm_text.reservoir.liquid.engines._log import Log, first_at_least, pass_input_on, record_spike

_FLUSH_EVERY = 256  # steps


class State(NamedTuple):
    voltages: Array
    currents: Array  # the excitatory ones, and then the inhibitory ones if they are kept apart
    above: Array  # a bit a neuron: whether it has reached threshold
    arrived: Array  # for each delay, the log's first spike that has not yet taken that long
    releases: Array  # a row of (u, x, the last spike's step) for each dynamic synapse


def rest(neurons: Neurons, synapses: Synapses, stimulus: Stimulus) -> State:
    padded = TILE * len(neurons.rows)
    voltages = aligned(padded, dtype=np.float64)
    voltages[: len(neurons.start)] = neurons.start
    releases = np.zeros_like(synapses.plasticity)
    releases[:, 2] = -np.inf
    return State(
        voltages=voltages,
        currents=aligned(2 * padded, dtype=np.float64),
        above=np.zeros(padded // TILE, np.uint64),
        arrived=np.zeros(len(synapses.delays), np.int64),
        releases=releases,
    )


@unmanaged_kernel
def advance(
    symbols: Array,
    start: int,
    log: Log,
    neurons: Neurons,
    synapses: Synapses,
    stimulus: Stimulus,
    state: State,
) -> None:
    """Step until the symbols, which began at the step ``start``, end or the log might fill up."""
    clock, period = log.clock[0], len(stimulus.emits)
    for index, delay in enumerate(synapses.delays):
        state.arrived[index] = first_at_least(log.steps, 0, clock.count, clock.now - delay + 1)
    held = first_at_least(log.steps, 0, clock.count, clock.now - neurons.longest_refractory + 1)
    position, phase = divmod(clock.now - start, period)
    while position < len(symbols) and clock.count + len(neurons.resets) <= len(log.steps):
        clock.now += 1
        _integrate(neurons, state)
        held = _hold_refractory(held, log, neurons, state)
        _deliver(log, synapses, state)
        symbol = pass_input_on(log, symbols[position] if stimulus.emits[phase] else -1)
        if symbol >= 0:
            for entry in range(stimulus.starts[symbol], stimulus.starts[symbol + 1]):
                state.currents[stimulus.targets[entry]] += stimulus.weights[entry]
        fired = clock.count
        _fire(log, neurons, state)
        _fetch_synapses(fired, log, synapses)
        if clock.now % _FLUSH_EVERY == 0:
            _flush(state.voltages)
            _flush(state.currents)
        phase += 1
        if phase == period:
            position, phase = position + 1, 0


@kernel_step
def _integrate(neurons: Neurons, state: State) -> None:
    voltages, currents, constants = state.voltages, state.currents, neurons.constants
    for tile in range(len(state.above)):
        row, two_currents = neurons.rows[tile], neurons.two_currents[tile]
        above = np.uint64(0)
        for lane in range(0, TILE, LANES):
            place = tile * TILE + lane
            current = load(currents, place)
            voltage = load(voltages, place) * load(constants, row + lane) + current
            store(currents, place, current * load(constants, row + TILE + lane))
            if two_currents:
                current = load(currents, len(voltages) + place)
                voltage = voltage + current
                store(
                    currents,
                    len(voltages) + place,
                    current * load(constants, row + 2 * TILE + lane),
                )
            store(voltages, place, voltage)
            above |= at_least(voltage, load(constants, row + 3 * TILE + lane)) << np.uint64(lane)
        state.above[tile] = above


@kernel_step
def _hold_refractory(held: int, log: Log, neurons: Neurons, state: State) -> int:
    """Undo the step of the neurons that fired lately. ``held`` is the first spike that may have."""
    clock = log.clock[0]
    while held < clock.count and log.steps[held] < clock.now - neurons.longest_refractory:
        held += 1
    for spike in range(held, clock.count):
        neuron = np.uint64(log.neurons[spike])
        if log.steps[spike] + neurons.refractory[neuron] >= clock.now:
            state.voltages[neuron] = neurons.resets[neuron]
            state.above[neuron // np.uint64(TILE)] &= ~(np.uint64(1) << neuron % np.uint64(TILE))
    return held


@kernel_step
def _deliver(log: Log, synapses: Synapses, state: State) -> None:
    now, count = log.clock[0].now, log.clock[0].count
    for index, delay in enumerate(synapses.delays):
        spike = state.arrived[index]
        while spike < count and log.steps[spike] + delay == now:
            source = np.uint32(log.neurons[spike])
            first = np.uint64(synapses.starts[source, index])
            end = np.uint64(synapses.starts[source, index + 1])
            if len(state.releases):
                for synapse in range(first, end):
                    share = _release(synapse, now, synapses.plasticity, state.releases)
                    state.currents[synapses.targets[synapse]] += share * synapses.weights[synapse]
            else:
                for synapse in range(first, end):
                    state.currents[synapses.targets[synapse]] += synapses.weights[synapse]
            spike += 1
        state.arrived[index] = spike


@kernel_step
def _release(synapse: int, now: int, plasticity: Array, releases: Array) -> float:
    """The share of its weight that a Tsodyks-Markram synapse passes on, h after its last spike.

    x <- 1 + (x - x u - 1) exp(-h / tau_rec),    u <- U + u (1 - U) exp(-h / tau_fac)
    """
    base, tau_rec, tau_fac = plasticity[synapse, 0], plasticity[synapse, 1], plasticity[synapse, 2]
    u, x, h = releases[synapse, 0], releases[synapse, 1], now - releases[synapse, 2]
    x = 1 + (x - x * u - 1) * math.exp(-h / tau_rec)
    u = base + u * (1 - base) * (math.exp(-h / tau_fac) if tau_fac else 0.0)
    releases[synapse, 0], releases[synapse, 1], releases[synapse, 2] = u, x, now
    return x * u


@kernel_step
def _fire(log: Log, neurons: Neurons, state: State) -> None:
    for tile in range(len(state.above)):
        bits = state.above[tile]
        while bits:
            neuron = tile * TILE + trailing_zeros(bits)
            bits &= bits - np.uint64(1)
            state.voltages[neuron] = neurons.resets[neuron]
            record_spike(log, neuron)


@kernel_step
def _fetch_synapses(first: int, log: Log, synapses: Synapses) -> None:
    """Have the new spikes' synapses on their way to the cache before they are needed."""
    for spike in range(first, log.clock[0].count):
        synapse = synapses.starts[np.uint32(log.neurons[spike]), 0]
        prefetch(synapses.targets, synapse)
        prefetch(synapses.weights, synapse)
        prefetch(synapses.weights, synapse + 8)


@kernel_step
def _flush(values: Array) -> None:
    """Subnormal numbers are far too small to matter and slow to multiply."""
    for index in range(len(values)):
        values[index] = values[index] if abs(values[index]) > 1e-100 else 0.0
