"""The few typical blocks on which values of β are compared."""

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers._protocol import Pilot

# A pilot takes every eighth block by size, or every fourth if those are too few to judge by. It
# leaves out the two largest, which are costly and untypical.
_STRIDES = (8, 4)
_SKIPS = 2
_PILOT_FROM_ROWS = 50_000  # on fewer, whole fits are quick enough
_LEAST_SHARE = 0.05  # of the training rows
_LEAST_VALIDATION = 2000  # rows


def pilot_of(
    task: Task, input_blocks: Array, largest_first: Array, most_rows: float
) -> Pilot | None:
    """``input_blocks`` has each input symbol's block. There is no pilot if none would be fair."""
    if len(task.train) < _PILOT_FROM_ROWS:
        return None
    for stride in _STRIDES:
        blocks = largest_first[_SKIPS::stride]
        inputs = np.isin(input_blocks, blocks)
        share = len(task.train.with_inputs(inputs)) / len(task.train)
        validation_rows = len(task.validation.with_inputs(inputs))
        if share > _LEAST_SHARE and validation_rows >= _LEAST_VALIDATION:
            rows = np.bincount(input_blocks, task.counts)[blocks]
            return Pilot(np.isin(input_blocks, blocks[_needed(rows, most_rows)]))
    return None


def _needed(rows: Array, most_rows: float) -> Array:
    """A mask that drops the first blocks for as long as there are more rows than needed."""
    rows_from_here = np.cumsum(rows[::-1])[::-1]
    too_many = rows_from_here > most_rows
    # What stays has at least a tenth of the most, so that it can still tell values of β apart.
    leaves_enough = rows_from_here - rows > most_rows / 10
    return ~(too_many & leaves_enough)
