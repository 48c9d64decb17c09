"""Every neuron at every step, in vector instructions: the way for any network.

In the variables of _clock_tables.py, one step of a neuron is

    V <- exp(-step / tau_m) V + I_ex + I_in,    I <- exp(-step / tau_syn) I + what arrives

A neuron whose V has reached threshold fires, and is held at its reset while it is refractory. The
order is NEST's: the voltages, the currents' decay, what arrives, and then the threshold.
_plain.py has the same step in plain NumPy.

Writing to memory is what a step spends most on. So the decay that most currents share is applied to
one number, the *fading*, and a current is stored as I / fading. It is then written only when
something arrives. A sheet that arrives is not added at once, but *waits* for the next step's pass
over the currents.
"""

import math
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step, unmanaged_kernel
from lsm_text._base.simd import LANES, TILE, prefetch, trailing_zeros
from lsm_text.reservoir.liquid._inputs import NO_SYMBOL
from lsm_text.reservoir.liquid.engines._calendar import book, take_due
from lsm_text.reservoir.liquid.engines._clock_arrivals import add_input, add_noise, deliver
from lsm_text.reservoir.liquid.engines._clock_state import HELD, State, back_to_rest
from lsm_text.reservoir.liquid.engines._clock_synapses import Synapses
from lsm_text.reservoir.liquid.engines._clock_tables import (
    FLUSH_BELOW,
    FLUSH_EVERY,
    THRESHOLDS,
    Neurons,
    NoiseInput,
    Stimulus,
)
from lsm_text.reservoir.liquid.engines._clock_update import integrate
from lsm_text.reservoir.liquid.engines._log import (
    Log,
    has_input_due,
    has_restart_due,
    pass_input_on,
    record_spike,
    restart_clock,
    take_input,
)
from lsm_text.reservoir.liquid.engines._noise import FIRST_NOISY_STEP

_ONE = np.uint64(1)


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
    position, phase = divmod(clock.now - start, period)
    while position < len(symbols) and clock.count + len(neurons.resets) <= len(log.steps):
        if has_restart_due(log):
            restart_clock(log)
            back_to_rest(neurons, state)
        clock.now += 1
        since_rest = clock.now - clock.origin
        integrate(neurons, synapses, state)
        for neuron in state.due[: take_due(clock.now, state.recoveries, state.due)]:
            state.voltages[neuron] = neurons.resets[neuron]
        deliver(clock.now, synapses, state)
        symbol = pass_input_on(log, symbols[position] if stimulus.emits[phase] else NO_SYMBOL)
        if symbol != NO_SYMBOL:
            add_input(symbol, 1.0, stimulus, synapses, state)
        while has_input_due(log):
            spike = take_input(log)
            add_input(spike.channel, spike.weight, stimulus, synapses, state)
        if len(noise.targets) and since_rest >= FIRST_NOISY_STEP:
            add_noise(clock.steps_before + since_rest, noise, state)
        _fire(log, neurons, synapses, state)
        _trace(clock.now - start - 1, neurons, state)
        if since_rest % FLUSH_EVERY == 0:
            _renew(state)
        phase += 1
        if phase == period:
            position += 1
            phase = 0


@kernel_step
def _fire(log: Log, neurons: Neurons, synapses: Synapses, state: State) -> None:
    """All spikes are found before any is sent, so that their bundles are fetched side by side."""
    clock = log.clock[0]
    first_spike = clock.count
    suspects = 0
    for number in range(len(state.tiles)):
        state.due[np.uint64(suspects)] = number
        suspects += state.tiles[number].suspect_lanes != 0  # an `if` would be mispredicted
    for tile in state.due[:suspects]:
        bits = _crossings(tile, neurons.constants, state)
        while bits:
            neuron = np.uint64(tile * TILE + trailing_zeros(bits))
            bits &= bits - _ONE  # which clears the lowest
            record_spike(log, neuron)
            prefetch(synapses.bundle_starts, neuron)
            prefetch(neurons.refractory_steps, neuron)
    now = clock.now
    fired = log.neurons[first_spike : clock.count]
    if len(synapses.fan_weights):  # a neuron's one bundle has its own number
        for neuron in fired:
            _reset(np.uint64(neuron), now, neurons, state)
            book(neuron, now + synapses.bundles[np.uint32(neuron)].delay, state.arrivals)
        return
    for neuron in fired:
        prefetch(synapses.bundles, synapses.bundle_starts[np.uint32(neuron)])
        _reset(np.uint64(neuron), now, neurons, state)
    for neuron in fired:
        _send(np.uint64(neuron), now, synapses, state)


@kernel_step
def _crossings(tile: int, constants: Array, state: State) -> Any:
    """A bit for each of a tile's neurons: whether it has reached threshold."""
    bits = np.uint64(0)
    lanes = np.uint64(state.tiles[tile].suspect_lanes)
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - _ONE
        for vector in range(0, TILE, LANES):
            place = vector + lane
            voltage = state.voltages[np.uint64(tile * TILE + place)]
            threshold = constants[np.uint64(state.tiles[tile].row + THRESHOLDS + place)]
            bits |= np.uint64(voltage >= threshold) << np.uint64(place)
    return bits


@kernel_step
def _reset(neuron: int, now: int, neurons: Neurons, state: State) -> None:
    if neurons.refractory_steps[neuron]:
        state.voltages[neuron] = HELD
        book(neuron, now + neurons.refractory_steps[neuron], state.recoveries)
    else:
        state.voltages[neuron] = neurons.resets[neuron]


@kernel_step
def _send(neuron: int, now: int, synapses: Synapses, state: State) -> None:
    """Book a spike's arrivals, and have their synapses on the way to the cache meanwhile."""
    for number in range(synapses.bundle_starts[neuron], synapses.bundle_starts[neuron + _ONE]):
        bundle = synapses.bundles[number]
        book(number, now + bundle.delay, state.arrivals)
        prefetch(synapses.packets, bundle.first)
        prefetch(synapses.packets, bundle.first + 1)


@kernel_step
def _trace(row: int, neurons: Neurons, state: State) -> None:
    for column, neuron in enumerate(state.watched):
        voltage = state.voltages[neuron]
        if math.isnan(voltage):
            voltage = neurons.resets[neuron]
        scale = neurons.scale
        state.traces[row, column] = scale.origin[neuron] + scale.unit[neuron] * voltage


@kernel_step
def _renew(state: State) -> None:
    """Move the fading into the currents, and clear what has all but vanished."""
    fading = state.fading[0]
    for place in range(len(state.currents)):
        state.currents[place] *= fading
    state.fading[0] = 1
    _flush(state.voltages)
    _flush(state.currents)


@kernel_step
def _flush(values: Array) -> None:
    for index in range(len(values)):
        values[index] *= abs(values[index]) >= FLUSH_BELOW  # an `if` would be a slow masked store
