"""A frame that shows a stretch of a signal: its value, and its changes over some earlier delays.

One sample of a smooth signal says little, and a membrane holds only the last few. The changes give
each neuron the shape of the stretch.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require

DIFFERENCES = 8  # that a frame shows of each channel
_LONGEST_DELAY = 1000
_MOST_CHANNELS = 2  # for a window unasked; more tell enough at each instant
_FEWEST_WINDOWS = 5  # that a usual sequence must hold
_CORRELATION = 0.9  # that samples one delay apart may still have


def delay_for(delay: Any, sample: Sequence[Any]) -> int:
    """The samples between those of a window; 0 is no window. ``auto`` looks at the signal alone."""
    is_count = isinstance(delay, Integral) and 0 <= int(delay) <= _LONGEST_DELAY
    require(is_count or delay == "auto", f"delay must be auto, or from 0 to {_LONGEST_DELAY:,}")
    are_numbers = isinstance(sample[0], np.ndarray)
    if delay != "auto":
        require(are_numbers or not delay, "delay is for numbers, and not for text or spike trains")
        return int(delay)
    if not are_numbers or any(frames.shape[1] > _MOST_CHANNELS for frames in sample):
        return 0
    longest = int(np.median([len(frames) for frames in sample])) // (_FEWEST_WINDOWS * DIFFERENCES)
    for delay in range(1, min(longest, _LONGEST_DELAY)):
        if _correlation(sample, delay) < _CORRELATION:
            return delay
    return min(longest, _LONGEST_DELAY)


def _correlation(sample: Sequence[Array], delay: int) -> float:
    """From the mean squared change over this delay, which is 2 σ² (1 - correlation)."""
    long = [frames for frames in sample if len(frames) > delay]
    changes = sum(np.mean((frames[delay:] - frames[:-delay]) ** 2) for frames in long)
    variances = sum(frames.var(axis=0).mean() for frames in long)
    return 1 - changes / (2 * variances) if variances else 0.0


def windowed(frames: Array, delay: int, before: Array | None = None) -> Array:
    """The values, and then each change. Before its start a signal stays at its first value."""
    if not delay or not len(frames):
        return np.tile(frames, DIFFERENCES + 1) if delay else frames
    whole = frames if before is None else np.vstack([before, frames])
    now = np.arange(len(whole) - len(frames), len(whole))
    delayed = [whole[np.maximum(now - step * delay, 0)] for step in range(DIFFERENCES + 1)]
    return np.hstack([frames, *-np.diff(delayed, axis=0)])
