"""Characters, numbers and spike trains as one kind of input: weighted spikes on channels.

    a character          the protocol's spikes, of weight 1, on its own channel
    a frame of numbers   the protocol's spikes, on every channel, weighted by that column's value
    spike trains         spikes of weight 1, at the user's times

A spike that a channel *sends* in one step reaches the neurons in the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text.reservoir.liquid._protocol import Protocol

NO_SYMBOL = -1  # a frame in which no character comes
SENT = np.dtype([("step", "i8"), ("channel", "i8"), ("weight", "f8")])
FIRST_SENDING_STEP = 1  # after rest, since no generator of NEST's fires at the time 0
NO_SPIKES = np.zeros(0, SENT)
NO_FRAMES = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Drive:
    """Some frames of input. Text stays symbols, which the kernels are tuned for."""

    protocol: Protocol
    symbols: Array  # int32, one a frame
    spikes: Array = field(default_factory=lambda: NO_SPIKES)  # of SENT, in order of their steps
    restarts: Array = field(default_factory=lambda: NO_FRAMES)  # the frames that begin at rest

    @classmethod
    def of_frames(cls, protocol: Protocol, values: Array, restarts: Array = NO_FRAMES) -> "Drive":
        """From an array of (frames, channels)."""
        sending_steps = protocol.sending_steps(np.arange(len(values))).ravel()
        by_pulse = np.repeat(values, len(protocol.pulses), axis=0)
        ends = restarts * protocol.period
        arrives_after_a_restart = np.isin(sending_steps, [ends, ends + 1])
        by_pulse[arrives_after_a_restart] = 0
        rows, channels = np.nonzero(by_pulse)
        spikes = sent_spikes(sending_steps[rows], channels, by_pulse[rows, channels])
        return cls(protocol, silence(len(values)), spikes, restarts)

    @classmethod
    def of_spikes(cls, protocol: Protocol, frames: int, steps: Array, channels: Array) -> "Drive":
        """The ``steps`` come in any order, and lie from 0 to the end of the frames."""
        order = np.lexsort((channels, steps))
        return cls(protocol, silence(frames), sent_spikes(steps[order], channels[order], 1.0))

    @classmethod
    def each_from_rest(cls, parts: Sequence["Drive"]) -> "Drive":
        """One after another, with a restart before each. Nothing of one reaches the next."""
        protocol = parts[0].protocol
        lengths = np.array([len(part) for part in parts])
        firsts = offsets(lengths)[:-1]
        owners = np.repeat(np.arange(len(parts)), [len(part.spikes) for part in parts])
        spikes = np.concatenate([part.spikes for part in parts], dtype=SENT)
        steps = np.maximum(spikes["step"], FIRST_SENDING_STEP)
        spikes["step"] = steps + protocol.period * firsts[owners]
        arrives_in_time = steps < protocol.period * lengths[owners]
        symbols = np.concatenate([part.symbols for part in parts])
        return cls(protocol, symbols, spikes[arrives_in_time], firsts)

    def __len__(self) -> int:
        return len(self.symbols)

    def __getitem__(self, frames: slice) -> "Drive":
        """A later piece leaves to the one before it what NEST must know a step ahead."""
        first, end, _ = frames.indices(len(self))
        if first == 0 and end == len(self):
            return self
        period = self.protocol.period
        steps = self.spikes["step"]
        low = np.searchsorted(steps, first * period + 1, "right") if first else 0
        high = np.searchsorted(steps, end * period + 1, "right")
        spikes = _copy(self.spikes[low:high])
        spikes["step"] -= first * period
        restarts = self.restarts[(self.restarts >= first) & (self.restarts < end)] - first
        return Drive(self.protocol, self.symbols[first:end], spikes, restarts)

    @property
    def steps(self) -> int:
        return len(self) * self.protocol.period

    def spikes_after(self, steps_since_rest: int) -> Array:
        """Its ``spikes``, with their steps counted from rest."""
        if not len(self.spikes):
            return self.spikes
        spikes = _copy(self.spikes)
        spikes["step"] = np.maximum(spikes["step"] + steps_since_rest, FIRST_SENDING_STEP)
        return spikes

    def written_out(self) -> "Drive":
        """With the spikes of its symbols listed too."""
        frames = np.flatnonzero(self.symbols != NO_SYMBOL)
        steps = self.protocol.sending_steps(frames)
        channels = np.repeat(self.symbols[frames], steps.shape[1])
        spikes = np.concatenate([sent_spikes(steps.ravel(), channels, 1.0), self.spikes])
        spikes = spikes[np.argsort(spikes["step"], kind="stable")]
        return Drive(self.protocol, silence(len(self)), spikes, self.restarts)


def _copy(spikes: Array) -> Array:
    """As plain numbers, which NumPy copies several times faster than records."""
    return spikes.view(np.int64).copy().view(SENT)


def silence(frames: int) -> Array:
    return np.full(frames, NO_SYMBOL, np.int32)


def sent_spikes(steps: Array, channels: Array, weights: Array | float) -> Array:
    spikes = np.empty(len(steps), SENT)
    spikes["step"] = steps
    spikes["channel"] = channels
    spikes["weight"] = weights
    return spikes
