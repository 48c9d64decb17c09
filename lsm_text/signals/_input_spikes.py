"""Spike trains as input to a liquid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require
from lsm_text.reservoir.liquid.anatomy._checks import numbers, require_each

_MOST_CHANNELS = 2**31
_ROUNDING = 1e-6  # ms by which a change of units may have moved a time past either end


@dataclass(frozen=True, eq=False, repr=False)
class InputSpikes:
    """Spikes on a liquid's input channels.

    Each acts as a spike of a NEST ``spike_generator`` with a delay of one step. A time between two
    steps counts as the later one.

    Parameters
    ----------
    times : array_like
        Of each spike, in ms from the start of the call, and in any order.
    channels : array_like of int
        Of each spike, counted from 0. One number serves for all.
    duration : float
        Of the call, in ms. It is rounded up to whole frames.
    size : int, optional
        How many channels there are, with those that are silent here.

    Examples
    --------
    >>> lsm_text.InputSpikes(times=[12.5, 4.0, 31.0], channels=[0, 1, 0], duration=40)
    <lsm_text.InputSpikes: 3 spikes in 40 ms>
    """

    times: Any
    channels: Any
    duration: float
    size: int | None = field(default_factory=lambda: None)

    def __post_init__(self) -> None:
        duration = _milliseconds("duration", self.duration)
        is_time = duration.ndim == 0 and 0 <= duration < np.inf
        require(is_time, f"duration must be one time of 0 ms or more, not {self.duration!r:.40}")
        times = np.atleast_1d(_milliseconds("times", self.times))
        require(times.ndim == 1, f"times has the shape {times.shape}; give one entry a spike")
        require_each(~np.isnan(times), "times", times, "is not a number")
        inside = (times >= -_ROUNDING) & (times <= duration + _ROUNDING)
        require_each(inside, "times", times, f"ms is outside the call, from 0 to {duration:g} ms")
        channels = _channels(self.channels, len(times))
        if self.size is not None:
            is_count = isinstance(self.size, Integral) and 1 <= self.size < _MOST_CHANNELS
            require(is_count, f"size must be a count of channels, not {self.size!r:.40}")
            require_each(channels < self.size, "channels", channels, f"is beyond size, {self.size}")
        times = np.clip(times, 0, duration)
        for array in (times, channels):
            array.flags.writeable = False  # they are checked only here
        vars(self).update(times=times, channels=channels, duration=float(duration))

    @classmethod
    def from_events(cls, events: Any, sensor_size: Sequence[int]) -> "InputSpikes":
        """The events of a camera or a cochlea, as Tonic gives them.

        The channels are in the order of a frame of the shape (polarity, height, width).

        Parameters
        ----------
        events : structured array or dict
            With the fields ``x``, and ``t`` in µs from 0, and perhaps ``y`` and ``p``.
        sensor_size : sequence of int
            The width, and then any height and number of polarities.

        Returns
        -------
        InputSpikes
            Which last until the last event.
        """
        fields = getattr(getattr(events, "dtype", None), "names", None) or ()
        fields = events.keys() if hasattr(events, "keys") else fields
        require({"x", "t"} <= set(fields), "events must have the fields x and t")
        sizes = np.atleast_1d(numbers("sensor_size", sensor_size)).tolist()
        are_counts = len(sizes) <= 3 and all(type(size) is int and size > 0 for size in sizes)
        require(are_counts, "sensor_size must be the width, the height and the polarities")
        times = numbers("t", events["t"]) / 1000
        channels = np.zeros(len(times), np.int64)
        for name, size in reversed(list(zip("xyp", [*sizes, 1, 1], strict=False))):
            values = (
                numbers(name, events[name]).astype(np.int64) if name in fields else 0 * channels
            )
            if name == "p":  # which some files give as -1 and 1, or as all 1 for a single kind
                values = np.maximum(values, 0) * (size > 1)
            inside = (values >= 0) & (values < size)
            require_each(inside, name, values, f"is outside the sensor, which has {size} there")
            channels = channels * size + values
        return cls(times, channels, times.max(initial=0), math.prod(sizes))

    def __repr__(self) -> str:
        return f"<lsm_text.InputSpikes: {len(self.times):,} spikes in {self.duration:g} ms>"


def _milliseconds(name: str, times: Any) -> Array:
    """Plain numbers are ms already. Neo's and Elephant's quantities know their unit."""
    if isinstance(times, list | tuple) and any(hasattr(time, "rescale") for time in times):
        return np.array([_milliseconds(name, time) for time in times])
    if hasattr(times, "rescale"):
        try:
            times = times.rescale("ms").magnitude
        except ValueError:
            raise LsmTextError(f"{name} is in {times.dimensionality}, which is no time") from None
    return numbers(name, times).astype(float)


def _channels(given: Any, spikes: int) -> Array:
    channels = numbers("channels", given)
    require(
        channels.shape in ((), (spikes,)),
        f"channels has the shape {channels.shape}; give one number, or one a spike ({spikes:,})",
    )
    channels = np.full(spikes, channels, float)
    is_index = (channels >= 0) & (channels < _MOST_CHANNELS) & (np.floor(channels) == channels)
    require_each(is_index, "channels", channels, "is no channel; they are counted from 0")
    return channels.astype(np.int64)


def is_neo_train(given: Any) -> bool:
    """Told without importing Neo, which is an extra."""
    return hasattr(given, "t_stop") and hasattr(given, "rescale") and getattr(given, "ndim", 0) == 1


def from_neo(trains: Sequence[Any]) -> InputSpikes:
    """Train i is channel i. The call lasts from the first ``t_start`` to the last ``t_stop``."""
    require(all(map(is_neo_train, trains)), "the list has spike trains and other things in it")
    start = min(float(_milliseconds("t_start", train.t_start)) for train in trains)
    stop = max(float(_milliseconds("t_stop", train.t_stop)) for train in trains)
    times = [_milliseconds("times", train.times) - start for train in trains]
    channels = np.repeat(np.arange(len(trains)), [len(part) for part in times])
    return InputSpikes(np.concatenate(times), channels, stop - start)
