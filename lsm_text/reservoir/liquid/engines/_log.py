"""The log of spikes that both kernels append to. Its tail is the spikes still on their way."""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import kernel_step

CLOCK = np.dtype(
    [
        ("now", "i8"),  # the step reached
        ("count", "i8"),  # of spikes in the log
        ("arriving", "i8"),  # the symbol whose input spike arrives in one step, or -1
        ("in_flight", "i8"),  # and in two
    ]
)


class Log(NamedTuple):
    clock: Array  # one CLOCK
    steps: Array  # int64
    neurons: Array  # int32


def empty_log(room: int) -> Log:
    return Log(
        np.array([(0, 0, -1, -1)], CLOCK), np.empty(room, np.int64), np.empty(room, np.int32)
    )


@kernel_step
def record_spike(log: Log, neuron: int) -> None:
    clock = log.clock[0]
    log.steps[clock.count], log.neurons[clock.count] = clock.now, neuron
    clock.count += 1


@kernel_step
def pass_input_on(log: Log, leaving: int) -> int:
    """The symbol whose input spike arrives in this step, as that of ``leaving`` sets out."""
    clock = log.clock[0]
    arrived, clock.arriving, clock.in_flight = clock.arriving, clock.in_flight, leaving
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
