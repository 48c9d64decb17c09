"""Poisson input of each neuron's own, as a pure function of the seed, the step and the neuron.

Both engines ask this for their noise, and a liquid may start anywhere in a text. So the same spikes
come out, whoever simulates which part.
"""

from typing import NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.jit import inlined, unmanaged_kernel
from lsm_text.config._grid import INPUT_STEPS

FIRST_NOISY_STEP = 1 + INPUT_STEPS  # after rest; on NEST, no input can arrive sooner
_RANGE = 2**32  # of a uniform number
_HALF_BITS = np.uint64(32)


class Noise(NamedTuple):
    key: np.uint64
    # A uniform number that reaches k of these bounds stands for k spikes. Without noise, none.
    bounds: Array


def poisson_noise(seed: int, mean: float) -> Noise:
    """``mean`` is the spikes that a neuron gets in a step."""
    bounds = []
    probability = cumulative = np.exp(-mean)
    while (bound := round(cumulative * _RANGE)) < _RANGE:
        bounds.append(bound)
        probability *= mean / len(bounds)
        cumulative += probability
    return Noise(np.uint64(seed), np.array(bounds, np.uint32))


@inlined
def _split_mix(state: np.uint64, index: int) -> np.uint64:
    """SplitMix64's number at this index. Stored runs keep their spikes only while it stays."""
    bits = state + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@unmanaged_kernel
def draw_noise(noise: Noise, step: int, uniforms: Array, counts: Array) -> None:
    """Fill ``counts`` with the spikes that reach each neuron in this step of the text.

    ``uniforms`` is scratch space. Both arrays are uint32.
    """
    step_key = _split_mix(_split_mix(noise.key, 1), step)
    for neuron in range(len(counts)):
        uniforms[neuron] = _split_mix(step_key, neuron + 1) >> _HALF_BITS
        counts[neuron] = 0
    for bound in noise.bounds:
        for neuron in range(len(counts)):  # a hot loop, which vectorises as a sum of bools
            counts[neuron] += np.uint32(uniforms[neuron] >= bound)
