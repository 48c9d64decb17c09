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
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import kernel_step, unmanaged_kernel
from lsm_text._base.simd import (
    LANES,
    TILE,
    at_least,
    larger,
    load,
    multiply_add,
    prefetch,
    splat_float64,
    store,
    trailing_zeros,
    widen,
)
from lsm_text.reservoir.liquid._inputs import NO_SYMBOL
from lsm_text.reservoir.liquid.engines._calendar import (
    Calendar,
    book,
    clear,
    empty_calendar,
    take_due,
)
from lsm_text.reservoir.liquid.engines._clock_synapses import NO_SHEET, PACKET_SYNAPSES, Synapses
from lsm_text.reservoir.liquid.engines._clock_tables import (
    DRIFTS,
    EXCITATORY_DECAYS,
    EXCITATORY_GAINS,
    FLUSH_BELOW,
    FLUSH_EVERY,
    INHIBITORY_DECAYS,
    INHIBITORY_GAINS,
    THRESHOLDS,
    VOLTAGE_DECAYS,
    Neurons,
    NoiseInput,
    Stimulus,
)
from lsm_text.reservoir.liquid.engines._log import (
    Log,
    has_input_due,
    has_restart_due,
    pass_input_on,
    record_spike,
    restart_clock,
    take_input,
)
from lsm_text.reservoir.liquid.engines._noise import FIRST_NOISY_STEP, draw_noise

_SHEET_AHEAD = 8 * TILE  # weights by which the cache is warned
_MOST_WAITING = 32  # sheets; more get a pass of their own
_WAITING = np.dtype([("sheet", "i8"), ("factor", "f8")])
# Where its constants begin, and whether any of its neurons may have reached threshold.
_TILE = np.dtype([("row", "u4"), ("is_suspect", "u4")])
_ONE = np.uint64(1)
# A dynamic synapse's use u and resources x, as they were at its last spike.
_RELEASE = np.dtype([("u", "f8"), ("x", "f8"), ("step", "f8")])
# The voltage of a refractory neuron. It stays so, and never reaches threshold, without any test.
_HELD = math.nan


class State(NamedTuple):
    voltages: Array
    currents: Array  # the excitatory ones, and then the inhibitory ones if they are kept apart
    fading: Array  # one number, by which every stored current must be multiplied
    waiting: Array  # of _WAITING
    waiting_count: Array  # one number
    tiles: Array  # of _TILE
    due: Array  # scratch space for what the calendars give, and for the suspect tiles
    arrivals: Calendar  # of the bundles that spikes are on their way through
    recoveries: Calendar  # of the neurons that are refractory, at their last such step
    releases: Array  # a _RELEASE for each dynamic synapse
    uniforms: Array  # scratch space for the noise
    noise_counts: Array  # likewise
    watched: Array  # the neurons whose voltages are written down; usually none
    traces: Array  # mV, by [step of this call, watched neuron]


def rest(neurons: Neurons, synapses: Synapses, stimulus: Stimulus, noise: NoiseInput) -> State:
    tiles = neurons.stretches["end"][-1]
    delays = synapses.bundles["delay"]
    refractory_steps = neurons.refractory_steps
    voltages = aligned(tiles * TILE, dtype=np.float64)
    voltages[: len(neurons.first_voltages)] = neurons.first_voltages
    releases = np.zeros(len(synapses.plasticity), _RELEASE)
    releases["step"] = -np.inf
    each_tile = np.zeros(tiles, _TILE)
    stretches = neurons.stretches
    each_tile["row"] = np.repeat(stretches["row"], stretches["end"] - stretches["first"])
    return State(
        voltages=voltages,
        currents=aligned(2 * tiles * TILE + PACKET_SYNAPSES, dtype=np.float64),
        fading=np.ones(1),
        waiting=np.zeros(_MOST_WAITING, _WAITING),
        waiting_count=np.zeros(1, np.int64),
        tiles=each_tile,
        due=np.zeros(max(len(refractory_steps), synapses.bundle_starts[-1]), np.uint32),
        arrivals=empty_calendar(int(delays.max()), int(delays.sum())),
        recoveries=empty_calendar(int(refractory_steps.max()), len(refractory_steps)),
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
        if has_restart_due(log):
            restart_clock(log)
            _back_to_rest(neurons, state)
        clock.now += 1
        since_rest = clock.now - clock.origin
        _integrate(neurons, synapses, state)
        for neuron in state.due[: take_due(clock.now, state.recoveries, state.due)]:
            state.voltages[neuron] = neurons.resets[neuron]
        _deliver(clock.now, synapses, state)
        symbol = pass_input_on(log, symbols[position] if stimulus.emits[phase] else NO_SYMBOL)
        if symbol != NO_SYMBOL:
            _add_input(symbol, 1.0, stimulus, synapses, state)
        while has_input_due(log):
            spike = take_input(log)
            _add_input(spike.channel, spike.weight, stimulus, synapses, state)
        if len(noise.targets) and since_rest >= FIRST_NOISY_STEP:
            _add_noise(clock.steps_before + since_rest, noise, state)
        _fire(log, neurons, synapses, state)
        _trace(clock.now - start - 1, neurons, state)
        if since_rest % FLUSH_EVERY == 0:
            _renew(state)
        phase += 1
        if phase == period:
            position += 1
            phase = 0


@kernel_step
def _back_to_rest(neurons: Neurons, state: State) -> None:
    for neuron in range(len(neurons.first_voltages)):
        state.voltages[neuron] = neurons.first_voltages[neuron]
    for place in range(len(state.currents)):
        state.currents[place] = 0
    state.fading[0] = 1
    state.waiting_count[0] = 0
    clear(state.arrivals)
    clear(state.recoveries)
    for release in state.releases:
        release.step = -math.inf


@kernel_step
def _integrate(neurons: Neurons, synapses: Synapses, state: State) -> None:
    """Move every voltage and current one step on, and note the tiles in which any may fire."""
    # Read once, since the compiler cannot know that the stores below leave them alone.
    fading = state.fading[0]
    waiting = state.waiting[: state.waiting_count[0]]
    constants = neurons.constants
    for stretch in neurons.stretches:
        row = stretch.row
        only_fades = stretch.only_fades
        at_rheobase = stretch.at_rheobase
        two_currents = stretch.two_currents
        lowest_threshold = splat_float64(stretch.lowest_threshold)
        for tile in range(stretch.first, stretch.end):
            _add_sheets(tile, waiting, fading, synapses, state)
            if only_fades:
                peaks = _move_voltages(tile, constants, row, fading, state)
            elif at_rheobase:
                peaks = _move_as_nest_does(tile, constants, row, state)
            else:
                peaks = _move_with_own_decays(tile, constants, row, fading, two_currents, state)
            state.tiles[np.uint64(tile)].is_suspect = at_least(peaks, lowest_threshold) != 0
    state.waiting_count[0] = 0
    state.fading[0] *= neurons.common_decay


@kernel_step
def _add_sheets(tile: int, waiting: Array, fading: float, synapses: Synapses, state: State) -> None:
    """Half a tile at a time stays in the registers, however many sheets there are."""
    for place in range(tile * TILE, (tile + 1) * TILE if len(waiting) else 0, 2 * LANES):
        first = load(state.currents, place)
        second = load(state.currents, place + LANES)
        for index in range(len(waiting)):
            start = waiting[index].sheet * len(state.voltages) + place
            factor = splat_float64(waiting[index].factor * (1 / fading))
            first = multiply_add(_weights_at(start, synapses), factor, first)
            second = multiply_add(_weights_at(start + LANES, synapses), factor, second)
        store(state.currents, place, first)
        store(state.currents, place + LANES, second)


@kernel_step
def _weights_at(start: int, synapses: Synapses) -> Any:
    if len(synapses.narrow_sheets):
        prefetch(synapses.narrow_sheets, start + _SHEET_AHEAD)
        return widen(load(synapses.narrow_sheets, start))
    return load(synapses.wide_sheets, start)


@kernel_step
def _move_voltages(tile: int, constants: Array, row: int, fading: float, state: State) -> Any:
    """The step of a tile whose currents the fading takes care of.

    Like the other two kinds of step, it returns the highest voltage in each lane.
    """
    peaks = splat_float64(-math.inf)
    for lane in range(0, TILE, LANES):  # a whole tile would overflow the registers of AVX2
        place = tile * TILE + lane
        currents = load(state.currents, place) * splat_float64(fading)
        peaks = larger(_move_vector(place, currents, constants, row + lane, state), peaks)
    return peaks


@kernel_step
def _move_with_own_decays(
    tile: int, constants: Array, first_row: int, fading: float, two_currents: bool, state: State
) -> Any:
    peaks = splat_float64(-math.inf)
    for lane in range(0, TILE, LANES):
        place = tile * TILE + lane
        row = first_row + lane
        currents = load(state.currents, place)
        store(state.currents, place, currents * load(constants, row + EXCITATORY_DECAYS))
        if two_currents:
            second = len(state.voltages) + place
            inhibitory = load(state.currents, second)
            store(state.currents, second, inhibitory * load(constants, row + INHIBITORY_DECAYS))
            currents = currents + inhibitory
        currents = currents * splat_float64(fading)
        peaks = larger(_move_vector(place, currents, constants, row, state), peaks)
    return peaks


@kernel_step
def _move_vector(place: int, currents: Any, constants: Array, row: int, state: State) -> Any:
    decays = load(constants, row + VOLTAGE_DECAYS)
    voltages = multiply_add(load(state.voltages, place), decays, currents)
    store(state.voltages, place, voltages)
    return voltages


@kernel_step
def _move_as_nest_does(tile: int, constants: Array, first_row: int, state: State) -> Any:
    """With every product and sum rounded as in iaf_psc_exp. The fading stays 1."""
    peaks = splat_float64(-math.inf)
    for lane in range(0, TILE, LANES):
        place = tile * TILE + lane
        row = first_row + lane
        second = len(state.voltages) + place
        excitatory = load(state.currents, place)
        inhibitory = load(state.currents, second)
        voltages = load(state.voltages, place) * load(constants, row + VOLTAGE_DECAYS)
        voltages = voltages + excitatory * load(constants, row + EXCITATORY_GAINS)
        voltages = voltages + inhibitory * load(constants, row + INHIBITORY_GAINS)
        voltages = voltages + load(constants, row + DRIFTS)
        store(state.voltages, place, voltages)
        store(state.currents, place, excitatory * load(constants, row + EXCITATORY_DECAYS))
        store(state.currents, second, inhibitory * load(constants, row + INHIBITORY_DECAYS))
        peaks = larger(voltages, peaks)
    return peaks


@kernel_step
def _deliver(now: int, synapses: Synapses, state: State) -> None:
    """Add the weights of the synapses whose delay ends in this step."""
    due = state.due[: take_due(now, state.arrivals, state.due)]
    for number in due:  # so that the cache misses overlap
        prefetch(synapses.packets, synapses.bundles[number].first)
        prefetch(synapses.packets, synapses.bundles[number].first + 1)
    unfading = 1 / state.fading[0]
    for number in due:
        if len(state.releases):
            _add_dynamic_bundle(synapses.bundles[number], now, synapses, state)
        else:
            _add_bundle(synapses.bundles[number], 1.0, unfading, synapses, state)


@kernel_step
def _add_input(
    channel: int, weight: float, stimulus: Stimulus, synapses: Synapses, state: State
) -> None:
    """A negative weight swaps excitation and inhibition, so it takes the mirrored bundle."""
    first = stimulus.first_bundle if weight > 0 else stimulus.first_mirrored
    bundle = synapses.bundles[first + channel]
    _add_bundle(bundle, abs(weight), 1 / state.fading[0], synapses, state)


@kernel_step
def _add_bundle(
    bundle: Any, factor: float, unfading: float, synapses: Synapses, state: State
) -> None:
    if bundle.sheet != NO_SHEET:
        _let_wait(bundle.sheet, factor, synapses, state)
    scale = factor * unfading
    for number in range(np.uint64(bundle.first), np.uint64(bundle.end)):
        packet = synapses.packets[number]
        for entry in range(PACKET_SYNAPSES):
            state.currents[packet.targets[entry]] += packet.weights[entry] * scale


@kernel_step
def _let_wait(sheet: int, factor: float, synapses: Synapses, state: State) -> None:
    count = state.waiting_count[0]
    pairing = synapses.pairings[sheet]
    if count and state.waiting[count - 1].sheet == pairing.partner:  # whose factor is 1 as well
        state.waiting[count - 1].sheet = pairing.sum
        return
    if count == len(state.waiting):
        for tile in range(len(state.tiles)):
            _add_sheets(tile, state.waiting, state.fading[0], synapses, state)
        count = 0
    state.waiting[count].sheet = sheet
    state.waiting[count].factor = factor
    state.waiting_count[0] = count + 1


@kernel_step
def _add_dynamic_bundle(bundle: Any, now: int, synapses: Synapses, state: State) -> None:
    unfading = 1 / state.fading[0]
    for number in range(bundle.first, bundle.end):
        packet = synapses.packets[number]
        for entry in range(PACKET_SYNAPSES):
            if packet.weights[entry]:
                synapse = number * PACKET_SYNAPSES + entry
                share = _release(state.releases[synapse], synapses.plasticity[synapse], now)
                state.currents[packet.targets[entry]] += share * packet.weights[entry] * unfading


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
    unfading = 1 / state.fading[0]
    for neuron in range(len(noise.targets)):
        amount = state.noise_counts[neuron] * noise.weights[neuron]
        state.currents[noise.targets[neuron]] += amount * unfading


@kernel_step
def _fire(log: Log, neurons: Neurons, synapses: Synapses, state: State) -> None:
    """All spikes are found before any is sent, so that their bundles are fetched side by side."""
    clock = log.clock[0]
    first_spike = clock.count
    suspects = 0
    for number in range(len(state.tiles)):
        state.due[np.uint64(suspects)] = number
        suspects += state.tiles[number].is_suspect  # a hot loop: an `if` would be mispredicted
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
    for neuron in fired:
        prefetch(synapses.bundles, synapses.bundle_starts[np.uint32(neuron)])
        _reset(np.uint64(neuron), now, neurons, state)
    for neuron in fired:
        _send(np.uint64(neuron), now, synapses, state)


@kernel_step
def _crossings(tile: int, constants: Array, state: State) -> Any:
    """A bit for each of a tile's neurons: whether it has reached threshold."""
    bits = np.uint64(0)
    for lane in range(0, TILE, LANES):
        voltages = load(state.voltages, tile * TILE + lane)
        thresholds = load(constants, state.tiles[tile].row + THRESHOLDS + lane)
        bits |= at_least(voltages, thresholds) << np.uint64(lane)
    return bits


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
        values[index] = 0.0 if abs(values[index]) < FLUSH_BELOW else values[index]
