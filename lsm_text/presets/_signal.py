"""All that a wiring may know of numbers or spike trains, as ``Statistics`` is for text."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.reservoir.liquid._inputs import Drive

# A direction of the input is scaled by (its power + the floor) to this exponent. With -0.5 all
# would weigh alike, and the weakest, which are mostly noise, would drown the others.
_EXPONENT = -0.25
_FLOOR = 0.1  # of the mean power
_MOST_WHITENED = 1000  # channels; the time grows with the cube of their number
_INPUTS_A_NEURON = 64  # on average, from more channels than that


@dataclass(frozen=True)
class Signal:
    channels: int
    sample: Drive

    def random_code(self, neurons: int, coverage: float, rng: np.random.Generator) -> Array:
        """Normal weights of (channels, neurons). A frame brings the mean neuron a sum of σ 1."""
        if self.channels > _MOST_WHITENED:
            coverage = min(coverage, _INPUTS_A_NEURON / self.channels)
        shape = self.channels, neurons
        code = np.where(rng.random(shape) < coverage, rng.standard_normal(shape), 0)
        return self._evened(code) / coverage**0.5

    def _evened(self, code: Array) -> Array:
        """Random weights of (channels, neurons), changed to suit this signal.

        Neighbouring channels often say much the same. So the strong directions are weakened.
        """
        frames = self._frames()
        if self.channels <= _MOST_WHITENED:
            powers, directions = np.linalg.eigh((frames.T @ frames).toarray())
            gains = (powers / powers.mean() + _FLOOR) ** _EXPONENT
            # Rounding hides the last bits, which vary with the number of BLAS threads.
            code = np.round(directions * gains @ directions.T @ code, 9)
            power = np.sum(powers * gains**2)
        else:
            power = np.sum(frames.data**2)
        return code / float(f"{np.sqrt(power / len(self.sample)):.9g}")

    def _frames(self) -> Any:
        """What each channel sends in each frame, for each of the protocol's pulses."""
        from scipy import sparse

        protocol = self.sample.protocol
        spikes = self.sample.spikes
        frames = np.clip((spikes["step"] - 2) // protocol.period, 0, len(self.sample) - 1)
        weights = spikes["weight"] / len(protocol.pulses)
        shape = len(self.sample), self.channels
        return sparse.csr_array((weights, (frames, spikes["channel"])), shape)
