"""From a user's input to a drive, with the alphabet or the standardisation that a liquid has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.config._grid import NEST_TICK
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid.anatomy._checks import require_each
from lsm_text.signals._given import Input, Trains
from lsm_text.signals._window import DIFFERENCES, windowed
from lsm_text.text._given import text_for_rows
from lsm_text.text._tokenizer import Tokenizer

_MANY_SPIKES = 10
_CONSTANT = 1e-12  # of a channel's size; a smaller σ is only rounding


@dataclass(frozen=True)
class Encoder:
    channels: int
    tokenizer: Tokenizer | None = None
    means: Array | None = None  # of each channel, if numbers are standardised
    deviations: Array | None = None
    delay: int = 0  # of the window that makes the channels from the user's columns, if there is one
    names: list[str] | None = None  # of those columns, if they came in a table

    @property
    def columns(self) -> int:
        return self.channels // (DIFFERENCES + 1) if self.delay else self.channels

    @classmethod
    def for_text(cls, tokenizer: Tokenizer) -> "Encoder":
        return cls(tokenizer.size, tokenizer)

    @classmethod
    def fit(
        cls, sample: Sequence[Any], delay: int = 0, names: list[str] | None = None
    ) -> "Encoder":
        """To some inputs of one kind."""
        if isinstance(sample[0], str):
            tokenizer = Tokenizer.fit("".join(sample))
            require(len(tokenizer.alphabet) > 1, "the sample needs two different characters")
            return cls.for_text(tokenizer)
        if isinstance(sample[0], Trains):
            has_spikes = any(len(trains.spikes.times) for trains in sample)
            require(has_spikes, "the sample has no spikes, so no rate can be set by it")
            return cls(max(trains.channels for trains in sample))
        widths = sorted({frames.shape[1] for frames in sample})
        require(
            len(widths) == 1,
            f"the sequences have from {widths[0]} to {widths[-1]} columns; give each as (frames, "
            "channels), with the same channels, and transpose any that is (channels, frames); "
            "spike times go into InputSpikes",
        )
        frames = np.concatenate([windowed(frames, delay) for frames in sample])
        require(frames.size, "the sample is empty")
        means = frames.mean(axis=0)
        deviations = frames.std(axis=0)
        varies = deviations > _CONSTANT * np.abs(means)
        require(varies.any(), "no channel of the sample varies, so no rate can be set by it")
        return cls(len(means), None, means, np.where(varies, deviations, 1.0), delay, names)

    def drive(self, given: Input, protocol: Protocol, before: Array | None = None) -> Drive:
        """A window reaches back into the frames ``before``."""
        if isinstance(given, str):
            return Drive(protocol, self.symbols(given))
        if isinstance(given, Trains):
            return self._spikes(given, protocol)
        return Drive.of_frames(protocol, self.standardised(given, before))

    def each_from_rest(self, inputs: Sequence[Any], protocol: Protocol) -> Drive:
        """Some inputs of one kind, none of them empty, with a restart before each."""
        if not isinstance(inputs[0], np.ndarray):
            return Drive.each_from_rest([self.drive(given, protocol) for given in inputs])
        firsts = offsets([len(frames) for frames in inputs])[:-1]
        return Drive.of_frames(
            protocol, np.concatenate([self.standardised(frames) for frames in inputs]), firsts
        )

    def symbols(self, text: str) -> Array:
        if self.tokenizer is None:
            raise LsmTextError(
                f"this liquid has no alphabet, so it cannot read text; give an array of (frames, "
                f"{self.columns}) or spike trains, or build a liquid on text"
            )
        return self.tokenizer.encode(text_for_rows(text, self.tokenizer))

    def standardised(self, frames: Array, before: Array | None = None) -> Array:
        self._check_width(frames)
        frames = windowed(frames, self.delay, before)
        if self.means is None:
            return frames.copy()
        return (frames - self.means) / self.deviations

    def _check_width(self, frames: Array) -> None:
        if frames.shape[1] != self.columns:
            hint = ""
            if len(frames) == self.columns:
                hint = (
                    ", so transpose it, or give spike times as InputSpikes"
                    if frames.shape[1] > 1
                    else "; one frame is [frame]"
                )
            raise LsmTextError(
                f"the input has {frames.shape[1]:,} column(s), and the liquid has "
                f"{self.columns:,} channel(s); give an array of (frames, {self.columns}){hint}"
            )

    def _spikes(self, trains: Trains, protocol: Protocol) -> Drive:
        require(
            trains.listed in (None, self.channels),
            f"there are {trains.listed} spike trains, and the liquid has {self.channels:,} "
            "channels; give one train for each, even if it is empty",
        )
        require(not self.delay, "this liquid reads a window of numbers, and no spike trains")
        spikes = trains.spikes
        known = spikes.channels < self.channels
        rule = f"is unknown; the liquid's channels are 0 to {self.channels - 1}"
        require_each(known, "channels", spikes.channels, rule)
        frames = frame_count(trains, protocol)
        return Drive.of_spikes(protocol, frames, _steps(spikes.times, protocol), spikes.channels)


def _steps(times: Any, protocol: Protocol) -> Array:
    """As in NEST, a time goes to the nearest tick, and from there up to the next step."""
    ticks = np.round(np.asarray(times) / NEST_TICK).astype(np.int64)
    return -(-ticks // round(protocol.step / NEST_TICK))


def frame_count(given: Input, protocol: Protocol) -> int:
    if not isinstance(given, Trains):
        return len(given)
    frames = given.spikes.duration / (protocol.period * protocol.step)
    require(frames < 2**31, f"a duration of {given.spikes.duration:g} ms is too long to simulate")
    return -(-int(_steps(given.spikes.duration, protocol)) // protocol.period)


def warn_of_short_trains(inputs: Sequence[Input], protocol: Protocol, least_share: float) -> None:
    """If silence fills more than this share of their frames, or all their spikes are in one."""
    trains = [given for given in inputs if isinstance(given, Trains)]
    frame = protocol.period * protocol.step
    given = sum(each.spikes.duration for each in trains)
    filled = frame * sum(frame_count(each, protocol) for each in trains)
    times = np.concatenate([np.zeros(0), *(each.spikes.times for each in trains)])
    hint = "; times are in ms, so multiply seconds by 1000"
    if filled - given > least_share * filled + protocol.step / 1000:
        is_mostly_silence = 2 * given < filled
        advice = hint if is_mostly_silence else ""
        warn(
            f"a frame lasts {frame:g} ms, so silence fills the call up from "
            f"{given / len(trains):g} to {filled / len(trains):g} ms{advice}"
        )
    elif len(times) >= _MANY_SPIKES and times.max() < min(frame, given / len(trains) / 100):
        warn(f"all the spikes come within the first {times.max():.3g} ms, in one frame{hint}")
