"""Every neuron at every step, in one vectorised loop: the way for small, busy networks."""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.simd import kernel_step, njit_unmanaged, trailing_zeros
from lsm_text.reservoir.liquid._dynamics import Dynamics
from lsm_text.reservoir.liquid._pools import PoolNetwork
from lsm_text.reservoir.liquid.engines._log import Log, first_at_least, pass_input_on, record_spike


class Anatomy(NamedTuple):
    synapse_starts: Array
    synapse_targets: Array
    weights: Array  # of each neuron's outgoing synapses
    pool_starts: Array
    pool_weights: Array
    stimulus_starts: Array
    stimulus_pools: Array
    emits: Array


class Physics(NamedTuple):
    v_decay: float
    i_decay: float
    i_to_v: float
    drift: float
    threshold: float
    reset: float
    delay: int
    refractory: int


class State(NamedTuple):
    voltage: Array
    current: Array
    above: Array  # a byte a neuron: whether it has reached threshold
    words: Array  # the same bytes, eight at a time
    flagged: Array


def constants(network: PoolNetwork, dynamics: Dynamics) -> tuple[Anatomy, Physics]:
    sources, targets = network.edges()
    anatomy = Anatomy(
        offsets(np.bincount(sources, minlength=network.size)).astype(np.uint64),
        targets[np.argsort(sources, kind="stable")].astype(np.uint32),
        np.where(network.excitatory, dynamics.excitatory_weight, dynamics.inhibitory_weight),
        network.pool_starts,
        network.pool_weights,
        network.stimulus_starts,
        network.stimulus_pools,
        dynamics.emits(),
    )
    return anatomy, Physics(*(getattr(dynamics, name) for name in Physics._fields))


def rest(network: PoolNetwork) -> State:
    padded = -(-network.size // 64) * 64
    words = np.zeros(padded // 8, np.uint64)
    flagged = np.zeros(len(words) + 1, np.int64)
    return State(np.zeros(padded), np.zeros(padded), words.view(np.uint8), words, flagged)


@njit_unmanaged
def advance(
    symbols: Array, start: int, log: Log, anatomy: Anatomy, physics: Physics, state: State
) -> None:
    """NEST's order within a step: voltage, current, arrivals, then the threshold."""
    clock, size, period = log.clock[0], len(anatomy.weights), len(anatomy.emits)
    arrived = first_at_least(log.steps, 0, clock.count, clock.now - physics.delay + 1)
    held = first_at_least(log.steps, 0, clock.count, clock.now - physics.refractory + 1)
    position, phase = divmod(clock.now - start, period)
    while position < len(symbols) and clock.count + size < len(log.steps):
        clock.now += 1
        _integrate(physics, state)
        held = _hold_refractory(held, log, physics, state)
        arrived = _deliver(arrived, log, anatomy, physics, state)
        symbol = pass_input_on(log, symbols[position] if anatomy.emits[phase] else -1)
        if symbol >= 0:
            _stimulate(symbol, anatomy, state)
        _fire(size, log, physics, state)
        phase += 1
        if phase == period:
            position, phase = position + 1, 0
            _flush(state.voltage)
            _flush(state.current)


@kernel_step
def _integrate(physics: Physics, state: State) -> None:
    voltage, current = state.voltage, state.current
    for neuron in range(len(voltage)):
        level = voltage[neuron] * physics.v_decay + current[neuron] * physics.i_to_v + physics.drift
        voltage[neuron] = level
        current[neuron] *= physics.i_decay
        state.above[neuron] = level >= physics.threshold


@kernel_step
def _hold_refractory(held: int, log: Log, physics: Physics, state: State) -> int:
    clock = log.clock[0]
    while held < clock.count and log.steps[held] < clock.now - physics.refractory:
        held += 1
    for spike in range(held, clock.count):
        state.voltage[log.neurons[spike]] = physics.reset
        state.above[log.neurons[spike]] = 0
    return held


@kernel_step
def _deliver(arrived: int, log: Log, anatomy: Anatomy, physics: Physics, state: State) -> int:
    clock, starts = log.clock[0], anatomy.synapse_starts
    while arrived < clock.count and log.steps[arrived] + physics.delay == clock.now:
        source = log.neurons[arrived]
        weight = anatomy.weights[source]
        for synapse in range(starts[source], starts[source + 1]):
            state.current[anatomy.synapse_targets[synapse]] += weight
        arrived += 1
    return arrived


@kernel_step
def _stimulate(symbol: int, anatomy: Anatomy, state: State) -> None:
    for entry in range(anatomy.stimulus_starts[symbol], anatomy.stimulus_starts[symbol + 1]):
        pool = anatomy.stimulus_pools[entry]
        for neuron in range(anatomy.pool_starts[pool], anatomy.pool_starts[pool + 1]):
            state.current[neuron] += anatomy.pool_weights[pool]


@kernel_step
def _fire(size: int, log: Log, physics: Physics, state: State) -> None:
    """Spikes fall at random, so they are found eight at a time, with few branches to mispredict."""
    found = 0
    for word in range(len(state.words)):
        state.flagged[found] = word
        found += state.words[word] != 0
    for index in range(found):
        bits = state.words[state.flagged[index]]
        while bits:
            neuron = 8 * state.flagged[index] + trailing_zeros(bits) // 8
            bits &= bits - np.uint64(1)
            state.voltage[neuron] = physics.reset
            if neuron < size:  # a background current also lifts the padding
                record_spike(log, neuron)


@kernel_step
def _flush(values: Array) -> None:
    """Subnormal numbers are far too small to matter and slow to multiply."""
    for index in range(len(values)):
        values[index] = values[index] if abs(values[index]) > 1e-100 else 0.0
