"""What the clock kernel adds to the currents in a step: spikes, input and noise."""

import math
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step
from lsm_text._base.simd import prefetch
from lsm_text.reservoir.liquid.engines._calendar import take_due
from lsm_text.reservoir.liquid.engines._clock_state import State
from lsm_text.reservoir.liquid.engines._clock_synapses import (
    FAN_ROW,
    NO_SHEET,
    PACKET_SYNAPSES,
    Synapses,
)
from lsm_text.reservoir.liquid.engines._clock_tables import NoiseInput, Stimulus
from lsm_text.reservoir.liquid.engines._clock_update import add_sheets
from lsm_text.reservoir.liquid.engines._noise import draw_noise

_TARGETS_AHEAD = 256  # by which the cache is warned, along a long fan


@kernel_step
def deliver(now: int, synapses: Synapses, state: State) -> None:
    """Add the weights of the synapses whose delay ends in this step."""
    due = state.due[: take_due(now, state.arrivals, state.due)]
    if len(synapses.fan_weights):
        return _add_fans(due, synapses, state)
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
def _add_fans(sources: Array, synapses: Synapses, state: State) -> None:
    targets = synapses.fan_targets
    for source in sources:
        prefetch(targets, FAN_ROW * np.int64(synapses.bundles[source].first))
        prefetch(targets, FAN_ROW * np.int64(synapses.bundles[source].first + 2))
    unfading = 1 / state.fading[0]
    for source in sources:
        amount = synapses.fan_weights[source] * unfading
        row = np.uint64(synapses.bundles[source].first)
        while row < synapses.bundles[source].end:  # LLVM would unroll a range, and mispredict more
            first = row * np.uint64(FAN_ROW)
            prefetch(targets, first + np.uint64(_TARGETS_AHEAD))
            for entry in range(FAN_ROW):
                state.currents[targets[first + np.uint64(entry)]] += amount
            row += np.uint64(1)


@kernel_step
def add_input(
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
    if count and state.waiting[count - 1].sheet == pairing.partner:  # both have a factor of 1
        state.waiting[count - 1].sheet = pairing.sum
        return
    if count == len(state.waiting):
        add_sheets(synapses, state)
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
def add_noise(step: int, noise: NoiseInput, state: State) -> None:
    draw_noise(noise.noise, step, state.uniforms, state.noise_counts)
    unfading = 1 / state.fading[0]
    for neuron in range(len(noise.targets)):
        amount = state.noise_counts[neuron] * noise.weights[neuron]
        state.currents[noise.targets[neuron]] += amount * unfading
