"""What users hand to a liquid, sorted into text, frames of numbers and spike trains."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.signals._input_spikes import InputSpikes, from_neo, is_neo_train
from lsm_text.text.corpus import Corpus

_KINDS = "text, an array of (frames, channels), InputSpikes, or a list of neo.SpikeTrain"
_LARGEST = 1e100


class Trains(NamedTuple):
    spikes: InputSpikes
    listed: int | None  # how many trains there were, if each channel was given one

    @property
    def channels(self) -> int:
        """As far as they tell."""
        return self.listed or int(self.spikes.channels.max(initial=-1)) + 1


Input = str | Array | Trains


def as_input(given: Any) -> Input:
    """Numbers become an array of (frames, channels); a flat one is a single channel."""
    if isinstance(given, Corpus):
        return given.text
    if isinstance(given, str | Trains):
        return given
    if isinstance(given, InputSpikes):
        return Trains(given, given.size)
    trains = _neo_trains(given)
    if trains:
        return Trains(from_neo(trains), len(trains))
    return _frames(given)


def as_sample(given: Any) -> list[Input]:
    """One input, or a list of them."""
    return as_inputs(given) if _is_several(given) else [as_input(given)]


def as_inputs(given: Any) -> list[Input]:
    """Several, of one kind."""
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    require(is_listed, f"give a list of sequences or texts, not one {type(given).__name__}")
    inputs = []
    for number, item in enumerate(given):
        try:
            inputs.append(as_input(item))
        except LsmTextError as error:
            raise LsmTextError(f"in sequence {number}: {error}") from None
    require(inputs, "there are no sequences; give one or more")
    kinds = {str if isinstance(item, str) else type(item) for item in inputs}
    require(len(kinds) == 1, "the sequences mix text, numbers or spike trains; give one kind")
    return inputs


def on_known_channels(given: Input, channels: int) -> Input:
    """Without the spikes of channels that were silent in training, and so were never wired."""
    if not isinstance(given, Trains) or given.listed or given.channels <= channels:
        return given
    warn(
        f"the training sequences had only {channels:,} channels, so spikes on later ones are left "
        "out; InputSpikes(size=...) names them all"
    )
    spikes = given.spikes
    kept = spikes.channels < channels
    return Trains(InputSpikes(spikes.times[kept], spikes.channels[kept], spikes.duration), None)


def _is_several(given: Any) -> bool:
    """Lists of equally many plain numbers are the rows of one array, as they are for ``run``."""
    if getattr(given, "ndim", 0) == 1 and given.dtype.kind in "OU":
        given = list(given)
    if not isinstance(given, list | tuple):
        return getattr(given, "ndim", 0) in (3, 5)
    if not given or isinstance(given[0], Number) or is_neo_train(given[0]):
        return False
    first = given[0]
    if not isinstance(first, list | tuple) or not first or not isinstance(first[0], Number):
        return True
    return any(not isinstance(row, list | tuple) or len(row) != len(first) for row in given)


def _neo_trains(given: Any) -> list[Any]:
    if is_neo_train(given):
        return [given]
    is_list = isinstance(given, list | tuple) or type(given).__name__ == "SpikeTrainList"
    return list(given) if is_list and len(given) and is_neo_train(given[0]) else []


def _frames(given: Any) -> Array:
    if isinstance(given, os.PathLike):
        raise LsmTextError(f"a liquid reads no files; give lsm_text.read_corpus({given!r})")
    if hasattr(given, "t_stop") and hasattr(given, "sampling_period"):
        raise LsmTextError(
            "an AnalogSignal is no spike train, and a liquid knows no units; give its numbers, as "
            "in signal.rescale('mV').magnitude"
        )
    if hasattr(given, "bin_size"):  # Elephant's BinnedSpikeTrain, which has a row a train
        given = given.to_array().T
    if np.ma.is_masked(given):
        raise LsmTextError("the input has masked values; fill the gaps or cut them out")
    try:
        values = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        if values.dtype == object and values.ndim:
            values = values.astype(float)
    except (TypeError, ValueError):
        raise LsmTextError(f"the input is ragged, or is not all numbers; give {_KINDS}") from None
    if values.dtype.kind not in "biuf" or not values.ndim:
        found = f"an array of {values.dtype}" if values.ndim else type(given).__name__
        raise LsmTextError(f"the input must be {_KINDS}, not {found}")
    if values.ndim == 4:  # an event camera's (time, polarity, height, width)
        values = values.reshape(len(values), math.prod(values.shape[1:]))
    if values.ndim > 2:
        raise LsmTextError(f"the input has the shape {values.shape}; give (frames, channels)")
    frames = values.astype(float, copy=False)
    if frames.ndim == 1:
        frames = frames[:, None]
    if not np.abs(frames).max(initial=0) < _LARGEST:
        frame, channel = np.argwhere(~(np.abs(frames) < _LARGEST))[0]
        value = "NaN" if np.isnan(frames[frame, channel]) else f"{frames[frame, channel]:g}"
        raise LsmTextError(
            f"frame {frame}, channel {channel} is {value}; every value must be finite and below "
            f"{_LARGEST:g} in size, so rescale, fill the gaps or cut them out"
        )
    return frames
