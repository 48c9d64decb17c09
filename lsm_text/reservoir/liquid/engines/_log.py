"""The log of spikes that both kernels append to. Its tail is the spikes still on their way.

It also holds the clock, and the input that is still to come.
"""

from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step
from lsm_text.reservoir.liquid._inputs import NO_FRAMES, NO_SPIKES, NO_SYMBOL

CLOCK = np.dtype(
    [
        ("now", "i8"),  # the step reached
        ("steps_before", "i8"),  # of the text before the liquid started; the noise goes by them
        ("origin", "i8"),  # the step at which the liquid was last at rest
        ("inputs_done", "i8"),
        ("restarts_done", "i8"),
        ("count", "i8"),  # of spikes in the log
        ("arriving", "i8"),  # the symbol whose input spike arrives in one step
        ("in_flight", "i8"),  # and in two
    ]
)


class Log(NamedTuple):
    clock: Array  # one CLOCK
    steps: Array  # int64
    neurons: Array  # int32
    inputs: Array  # of SENT: the input spikes that are no character's
    restarts: Array  # the steps after which the liquid goes back to rest


def empty_log(room: int, steps_before: int = 0) -> Log:
    clock = np.zeros(1, CLOCK)
    clock["steps_before"] = steps_before
    clock["arriving"] = NO_SYMBOL
    clock["in_flight"] = NO_SYMBOL
    return Log(clock, np.empty(room, np.int64), np.empty(room, np.int32), NO_SPIKES, NO_FRAMES)


@kernel_step
def record_spike(log: Log, neuron: int) -> None:
    clock = log.clock[0]
    place = np.uint64(clock.count)  # unsigned, which spares the tests for negative indices
    log.steps[place] = clock.now
    log.neurons[place] = neuron
    clock.count += 1


@kernel_step
def pass_input_on(log: Log, leaving: int) -> int:
    """The symbol whose input spike arrives in this step, as that of ``leaving`` sets out."""
    clock = log.clock[0]
    arrived = clock.arriving
    clock.arriving = clock.in_flight
    clock.in_flight = leaving
    return arrived


@kernel_step
def has_input_due(log: Log) -> bool:
    """Whether a listed input spike arrives in this step."""
    clock = log.clock[0]
    return clock.inputs_done < len(log.inputs) and log.inputs[clock.inputs_done].step < clock.now


@kernel_step
def take_input(log: Log) -> Any:
    clock = log.clock[0]
    clock.inputs_done += 1
    return log.inputs[clock.inputs_done - 1]


@kernel_step
def has_restart_due(log: Log) -> bool:
    clock = log.clock[0]
    done = clock.restarts_done
    return done < len(log.restarts) and log.restarts[done] == clock.now


@kernel_step
def restart_clock(log: Log) -> None:
    clock = log.clock[0]
    clock.restarts_done += 1
    clock.origin = clock.now
    clock.steps_before = 0
    clock.arriving = NO_SYMBOL
    clock.in_flight = NO_SYMBOL


@kernel_step
def first_at_least(values: Array, low: int, high: int, wanted: int) -> int:
    """Binary search in ``values[low:high]``, without a branch to mispredict."""
    while low < high:
        middle = (low + high) >> 1
        below = values[middle] < wanted
        low = middle + 1 if below else low
        high = high if below else middle
    return low


@kernel_step
def first_spike_since(step: int, log: Log) -> int:
    return first_at_least(log.steps, 0, log.clock[0].count, step)
