"""The clock kernel's pass over every neuron, a tile at a time."""

import math
from typing import Any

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


@kernel_step
def integrate(neurons: Neurons, synapses: Synapses, state: State) -> None:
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
            add_sheets(tile, waiting, fading, synapses, state)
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
def add_sheets(tile: int, waiting: Array, fading: float, synapses: Synapses, state: State) -> None:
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
