"""The log of spikes that both kernels append to. Its tail is the spikes still on their way."""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step

NO_SYMBOL = -1
CLOCK = np.dtype(
    [
        ("now", "i8"),  # the step reached
        ("steps_before", "i8"),  # of the text before the liquid started; the noise goes by them
        ("count", "i8"),  # of spikes in the log
        ("arriving", "i8"),  # the symbol whose input spike arrives in one step
        ("in_flight", "i8"),  # and in two
    ]
)


class Log(NamedTuple):
    clock: Array  # one CLOCK
    steps: Array  # int64
    neurons: Array  # int32


def empty_log(room: int, steps_before: int = 0) -> Log:
    clock = np.zeros(1, CLOCK)
    clock["steps_before"] = steps_before
    clock["arriving"] = NO_SYMBOL
    clock["in_flight"] = NO_SYMBOL
    return Log(clock, np.empty(room, np.int64), np.empty(room, np.int32))


@kernel_step
def record_spike(log: Log, neuron: int) -> None:
    clock = log.clock[0]
    log.steps[clock.count] = clock.now
    log.neurons[clock.count] = neuron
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
