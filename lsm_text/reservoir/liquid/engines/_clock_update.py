"""The clock kernel's pass over every neuron, a tile at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step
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
    widen,
)
from lsm_text.reservoir.liquid.engines._clock_state import State
from lsm_text.reservoir.liquid.engines._clock_synapses import Synapses
from lsm_text.reservoir.liquid.engines._clock_tables import (
    DRIFTS,
    EXCITATORY_DECAYS,
    EXCITATORY_GAINS,
    INHIBITORY_DECAYS,
    INHIBITORY_GAINS,
    VOLTAGE_DECAYS,
    Neurons,
)

_SHEET_AHEAD = 8 * TILE  # weights by which the cache is warned


class _Pass(NamedTuple):
    """Read beforehand, since the compiler cannot know that the pass's stores leave these alone."""

    constants: Array
    fading: float
    adds_a_sheet: bool
    sheet: Array  # float32
    factor: float  # of the sheet


@kernel_step
def integrate(neurons: Neurons, synapses: Synapses, state: State) -> None:
    """Move every voltage and current one step on, and note the tiles in which any may fire.

    Each call of ``_move_all`` is compiled apart, so that neither has to ask about the sheet again.
    """
    fading = state.fading[0]
    sheets = synapses.narrow_sheets
    if state.waiting_count[0] == 1 and len(sheets):
        sheet = sheets[state.waiting[0].sheet * len(state.voltages) :]
        factor = state.waiting[0].factor * (1 / fading)
        state.waiting_count[0] = 0
        _move_all(neurons, _Pass(neurons.constants, fading, True, sheet, factor), state)
    else:
        add_sheets(synapses, state)
        _move_all(neurons, _Pass(neurons.constants, fading, False, sheets, 0.0), state)
    state.fading[0] *= neurons.common_decay


@kernel_step
def add_sheets(synapses: Synapses, state: State) -> None:
    """In a pass of their own. Two vectors stay in the registers, however many sheets wait."""
    waiting = state.waiting[: state.waiting_count[0]]
    if not len(waiting):
        return
    unfading = 1 / state.fading[0]
    for place in range(0, len(state.voltages), 2 * LANES):
        first = load(state.currents, place)
        second = load(state.currents, place + LANES)
        for index in range(len(waiting)):
            start = waiting[index].sheet * len(state.voltages) + place
            factor = splat_float64(waiting[index].factor * unfading)
            first = multiply_add(_weights_at(start, synapses), factor, first)
            second = multiply_add(_weights_at(start + LANES, synapses), factor, second)
        store(state.currents, place, first)
        store(state.currents, place + LANES, second)
    state.waiting_count[0] = 0


@kernel_step
def _weights_at(start: int, synapses: Synapses) -> Any:
    if len(synapses.narrow_sheets):
        return widen(load(synapses.narrow_sheets, start))
    return load(synapses.wide_sheets, start)


@kernel_step
def _move_all(neurons: Neurons, now: _Pass, state: State) -> None:
    """Each kind of tile has its own loop, since a question for every tile costs a tenth."""
    for stretch in neurons.stretches:
        row = stretch.row
        tiles = range(stretch.first, stretch.end)
        threshold = stretch.lowest_threshold
        two_currents = stretch.two_currents
        if stretch.only_fades:
            for tile in tiles:
                _note(tile, _move_voltages(tile, row, now, state), threshold, state)
        elif stretch.at_rheobase:
            for tile in tiles:
                _note(tile, _move_as_nest_does(tile, row, now, state), threshold, state)
        else:
            for tile in tiles:
                peaks = _move_with_own_decays(tile, row, two_currents, now, state)
                _note(tile, peaks, threshold, state)


@kernel_step
def _note(tile: int, peaks: Any, lowest_threshold: float, state: State) -> None:
    state.tiles[np.uint64(tile)].suspect_lanes = at_least(peaks, splat_float64(lowest_threshold))


@kernel_step
def _first_currents(place: int, now: _Pass, state: State) -> Any:
    """With the sheet, if there is one."""
    currents = load(state.currents, place)
    if now.adds_a_sheet:
        prefetch(now.sheet, place + _SHEET_AHEAD)
        weights = widen(load(now.sheet, place))
        currents = multiply_add(weights, splat_float64(now.factor), currents)
        store(state.currents, place, currents)
    return currents


@kernel_step
def _move_voltages(tile: int, row: int, now: _Pass, state: State) -> Any:
    """The step of a tile whose currents the fading takes care of.

    Like the other two kinds of step, it returns the highest voltage in each lane.
    """
    peaks = splat_float64(-math.inf)
    for lane in range(0, TILE, LANES):  # a whole tile would overflow the registers of AVX2
        place = tile * TILE + lane
        currents = _first_currents(place, now, state)
        peaks = larger(_move_vector(place, currents, row + lane, now, state), peaks)
    return peaks


@kernel_step
def _move_with_own_decays(
    tile: int, first_row: int, two_currents: bool, now: _Pass, state: State
) -> Any:
    constants = now.constants
    peaks = splat_float64(-math.inf)
    for lane in range(0, TILE, LANES):
        place = tile * TILE + lane
        row = first_row + lane
        currents = _first_currents(place, now, state)
        store(state.currents, place, currents * load(constants, row + EXCITATORY_DECAYS))
        if two_currents:
            second = len(state.voltages) + place
            inhibitory = load(state.currents, second)
            store(state.currents, second, inhibitory * load(constants, row + INHIBITORY_DECAYS))
            currents = currents + inhibitory
        peaks = larger(_move_vector(place, currents, row, now, state), peaks)
    return peaks


@kernel_step
def _move_vector(place: int, currents: Any, row: int, now: _Pass, state: State) -> Any:
    decays = load(now.constants, row + VOLTAGE_DECAYS)
    faded = currents * splat_float64(now.fading)
    voltages = multiply_add(load(state.voltages, place), decays, faded)
    store(state.voltages, place, voltages)
    return voltages


@kernel_step
def _move_as_nest_does(tile: int, first_row: int, now: _Pass, state: State) -> Any:
    """With every product and sum rounded as in iaf_psc_exp. The fading stays 1."""
    constants = now.constants
    peaks = splat_float64(-math.inf)
    for lane in range(0, TILE, LANES):
        place = tile * TILE + lane
        row = first_row + lane
        second = len(state.voltages) + place
        excitatory = _first_currents(place, now, state)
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
