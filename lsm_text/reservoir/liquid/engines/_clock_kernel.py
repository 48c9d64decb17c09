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
from lsm_text._base.simd import TILE, at_least, load_tile, prefetch, store, trailing_zeros
from lsm_text.reservoir.liquid.engines._calendar import (
    Calendar,
    book,
    empty_calendar,
    has_due,
    take_due,
)
from lsm_text.reservoir.liquid.engines._clock_tables import (
    DRIFTS,
    EXCITATORY_DECAYS,
    EXCITATORY_GAINS,
    INHIBITORY_DECAYS,
    INHIBITORY_GAINS,
    NO_SHEET,
    THRESHOLDS,
    VOLTAGE_DECAYS,
    Neurons,
    NoiseInput,
    Stimulus,
    Synapses,
)
from lsm_text.reservoir.liquid.engines._log import (
    NO_SYMBOL,
    Log,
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
# The voltage of a refractory neuron. It stays so, and never reaches threshold, without any test.
_HELD = math.nan


class State(NamedTuple):
    voltages: Array
    currents: Array  # the excitatory ones, and then the inhibitory ones if they are kept apart
    crossings: Array  # a word a tile, and a bit a neuron: whether it has reached threshold
    arrivals: Calendar  # of the bundles that spikes are on their way through
    recoveries: Calendar  # of the neurons that are refractory, at their last such step
    sheets_due: Array  # those that have arrived, and that the next step adds as it passes
    sheet_count: Array  # one number: how many are due
    releases: Array  # a _RELEASE for each dynamic synapse
    uniforms: Array  # scratch space for the noise
    noise_counts: Array  # likewise
    watched: Array  # the neurons whose voltages are written down; usually none
    traces: Array  # [step of this call, watched neuron]


def rest(neurons: Neurons, synapses: Synapses, stimulus: Stimulus, noise: NoiseInput) -> State:
    tiles = neurons.stretches["end"][-1]
    delays = synapses.bundles["delay"]
    refractory_steps = neurons.refractory_steps
    voltages = aligned(tiles * TILE, dtype=np.float64)
    voltages[: len(neurons.first_voltages)] = neurons.first_voltages
    releases = np.zeros(len(synapses.plasticity), _RELEASE)
    releases["step"] = -np.inf
    return State(
        voltages=voltages,
        currents=aligned(2 * tiles * TILE, dtype=np.float64),
        crossings=np.zeros(tiles, np.uint64),
        arrivals=empty_calendar(int(delays.max()), int(delays.sum())),
        recoveries=empty_calendar(int(refractory_steps.max()), len(refractory_steps)),
        sheets_due=np.zeros(len(synapses.bundles), np.int64),
        sheet_count=np.zeros(1, np.int64),
        releases=releases,
        uniforms=np.zeros(len(noise.targets), np.uint32),
        noise_counts=np.zeros(len(noise.targets), np.uint32),
        watched=np.zeros(0, np.int64),
        traces=np.zeros((0, 0)),
    )


def silenced(state: State, neurons: Array) -> State:
    """Those in the mask are held, and never recover."""
    state.voltages[np.flatnonzero(neurons)] = _HELD
    return state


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
        clock.now += 1
        _integrate(synapses.sheets, neurons, state)
        while has_due(clock.now, state.recoveries):
            neuron = take_due(clock.now, state.recoveries)
            state.voltages[neuron] = neurons.resets[neuron]
        _deliver(clock.now, synapses, state)
        symbol = pass_input_on(log, symbols[position] if stimulus.emits[phase] else NO_SYMBOL)
        if symbol != NO_SYMBOL:
            _add_bundle(synapses.bundles[stimulus.first_bundle + symbol], synapses, state)
        if len(noise.targets) and clock.now >= FIRST_NOISY_STEP:
            _add_noise(clock.steps_before + clock.now, noise, state)
        _fire(log, neurons, synapses, state)
        _trace(clock.now - start - 1, neurons, state)
        if clock.now % _FLUSH_EVERY == 0:
            _flush(state.voltages)
            _flush(state.currents)
        phase += 1
        if phase == period:
            position += 1
            phase = 0


@kernel_step
def _integrate(sheets: Array, neurons: Neurons, state: State) -> None:
    """Move every voltage and current one step on, and note which voltages reach threshold."""
    for stretch in neurons.stretches:
        if stretch.at_rheobase:
            _integrate_as_nest_does(stretch, neurons.constants, sheets, state)
        else:
            _integrate_stretch(stretch, neurons.constants, sheets, state)
    state.sheet_count[0] = 0


@kernel_step
def _first_currents(place: int, sheets: Array, state: State) -> Any:
    """Those of a tile. Adding the sheets here spares them a pass of their own over the cache."""
    currents = load_tile(state.currents, place)
    for index in range(state.sheet_count[0]):
        currents = currents + load_tile(sheets, state.sheets_due[index] + place)
    return currents


@kernel_step
def _integrate_stretch(stretch: Any, constants: Array, sheets: Array, state: State) -> None:
    # Loaded once, the constants stay in the processor's registers.
    voltage_decays = load_tile(constants, stretch.row + VOLTAGE_DECAYS)
    excitatory_decays = load_tile(constants, stretch.row + EXCITATORY_DECAYS)
    two_currents = stretch.two_currents
    row = stretch.row
    for tile in range(stretch.first, stretch.end):
        place = tile * TILE
        currents = _first_currents(place, sheets, state)
        voltages = load_tile(state.voltages, place) * voltage_decays + currents
        store(state.currents, place, currents * excitatory_decays)
        if two_currents:
            second = len(state.voltages) + place
            currents = load_tile(state.currents, second)
            voltages = voltages + currents
            store(state.currents, second, currents * load_tile(constants, row + INHIBITORY_DECAYS))
        store(state.voltages, place, voltages)
        state.crossings[tile] = at_least(voltages, load_tile(constants, row + THRESHOLDS))


@kernel_step
def _integrate_as_nest_does(stretch: Any, constants: Array, sheets: Array, state: State) -> None:
    """The same step, with every product and sum rounded as in iaf_psc_exp."""
    row = stretch.row
    for tile in range(stretch.first, stretch.end):
        place = tile * TILE
        second = len(state.voltages) + place
        excitatory = _first_currents(place, sheets, state)
        inhibitory = load_tile(state.currents, second)
        voltages = load_tile(state.voltages, place) * load_tile(constants, row + VOLTAGE_DECAYS)
        voltages = voltages + excitatory * load_tile(constants, row + EXCITATORY_GAINS)
        voltages = voltages + inhibitory * load_tile(constants, row + INHIBITORY_GAINS)
        voltages = voltages + load_tile(constants, row + DRIFTS)
        store(state.voltages, place, voltages)
        store(state.currents, place, excitatory * load_tile(constants, row + EXCITATORY_DECAYS))
        store(state.currents, second, inhibitory * load_tile(constants, row + INHIBITORY_DECAYS))
        state.crossings[tile] = at_least(voltages, load_tile(constants, row + THRESHOLDS))


@kernel_step
def _deliver(now: int, synapses: Synapses, state: State) -> None:
    """Add the weights of the synapses whose delay ends in this step."""
    while has_due(now, state.arrivals):
        bundle = synapses.bundles[take_due(now, state.arrivals)]
        if len(state.releases):
            _add_dynamic_bundle(bundle, now, synapses, state)
        else:
            _add_bundle(bundle, synapses, state)


@kernel_step
def _add_bundle(bundle: Any, synapses: Synapses, state: State) -> None:
    if bundle.sheet != NO_SHEET:
        state.sheets_due[state.sheet_count[0]] = bundle.sheet
        state.sheet_count[0] += 1
    for synapse in range(np.uint64(bundle.first), np.uint64(bundle.end)):
        state.currents[synapses.targets[synapse]] += synapses.weights[synapse]


@kernel_step
def _add_dynamic_bundle(bundle: Any, now: int, synapses: Synapses, state: State) -> None:
    for synapse in range(np.uint64(bundle.first), np.uint64(bundle.end)):
        share = _release(state.releases[synapse], synapses.plasticity[synapse], now)
        state.currents[synapses.targets[synapse]] += share * synapses.weights[synapse]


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
def _add_noise(step: int, noise: NoiseInput, state: State) -> None:
    draw_noise(noise.noise, step, state.uniforms, state.noise_counts)
    for neuron in range(len(noise.targets)):
        state.currents[noise.targets[neuron]] += state.noise_counts[neuron] * noise.weights[neuron]


@kernel_step
def _fire(log: Log, neurons: Neurons, synapses: Synapses, state: State) -> None:
    now = log.clock[0].now
    for tile in range(len(state.crossings)):
        bits = state.crossings[tile]
        while bits:
            neuron = np.uint64(tile * TILE + trailing_zeros(bits))
            bits &= bits - _ONE  # which clears the lowest
            record_spike(log, neuron)
            _reset(neuron, now, neurons, state)
            _send(neuron, now, synapses, state)


@kernel_step
def _reset(neuron: int, now: int, neurons: Neurons, state: State) -> None:
    if neurons.refractory_steps[neuron]:
        state.voltages[neuron] = _HELD
        book(neuron, now + neurons.refractory_steps[neuron], state.recoveries)
    else:
        state.voltages[neuron] = neurons.resets[neuron]


@kernel_step
def _send(neuron: int, now: int, synapses: Synapses, state: State) -> None:
    """Book a spike's arrivals, and have their synapses on the way to the cache meanwhile."""
    for number in range(synapses.bundle_starts[neuron], synapses.bundle_starts[neuron + _ONE]):
        bundle = synapses.bundles[number]
        book(number, now + bundle.delay, state.arrivals)
        prefetch(synapses.targets, bundle.first)
        prefetch(synapses.weights, bundle.first)
        prefetch(synapses.weights, bundle.first + _WEIGHTS_A_CACHE_LINE)


@kernel_step
def _trace(row: int, neurons: Neurons, state: State) -> None:
    for column, neuron in enumerate(state.watched):
        voltage = state.voltages[neuron]
        state.traces[row, column] = neurons.resets[neuron] if math.isnan(voltage) else voltage


@kernel_step
def _flush(values: Array) -> None:
    for index in range(len(values)):
        values[index] = 0.0 if abs(values[index]) < _FLUSH_BELOW else values[index]
