"""All that changes while the clock kernel runs. _clock_kernel.py explains the terms."""

import math
from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned
from lsm_text._base.jit import kernel_step
from lsm_text._base.simd import TILE
from lsm_text.reservoir.liquid.engines._calendar import Calendar, clear, empty_calendar
from lsm_text.reservoir.liquid.engines._clock_synapses import FAN_ROW, Synapses
from lsm_text.reservoir.liquid.engines._clock_tables import Neurons, NoiseInput, Stimulus

_MOST_WAITING = 32  # sheets; with more, these are added at once
_WAITING = np.dtype([("sheet", "i8"), ("factor", "f8")])
# Where its constants begin, and a bit for each lane in which a neuron may have reached threshold.
_TILE = np.dtype([("row", "u4"), ("suspect_lanes", "u4")])
# A dynamic synapse's use u and resources x, as they were at its last spike.
_RELEASE = np.dtype([("u", "f8"), ("x", "f8"), ("step", "f8")])
# The voltage of a refractory neuron. It stays so, and never reaches threshold, without any test.
HELD = math.nan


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
        currents=aligned(2 * tiles * TILE + FAN_ROW, dtype=np.float64),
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
    state.voltages[np.flatnonzero(neurons)] = HELD
    return state


@kernel_step
def back_to_rest(neurons: Neurons, state: State) -> None:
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
