"""The field's usual measures of spiking activity. docs/experiments.md defines each."""

import math
from numbers import Real

import numpy as np
from scipy import signal, sparse

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.reservoir.liquid._recording import Recording

_FEWEST_INTERVALS = 2  # of a neuron, for its CV
_SYNCHRONY_MS = 1.0  # or else one step, if that is longer
_SEGMENT_MS = 500.0  # of the spectrum, which so resolves 2 Hz


def activity(
    spikes: Recording, *, after_ms: float = 0.0, window_ms: float = 100.0
) -> dict[str, float | None]:
    """How fast, how irregularly and how much together a liquid's neurons fire.

    Parameters
    ----------
    spikes : Recording
        What ``Model.spikes`` or ``Liquid.record`` gave.
    after_ms : float
        Leave out so much of the start, in which a network may still be settling.
    window_ms : float
        The length of the windows whose spike counts give the Fano factor.

    Returns
    -------
    dict
        ``rate_hz`` is the mean over all neurons. ``cv`` is the standard deviation of a neuron's
        intervals over their mean, and ``fano`` the variance of its counts over their mean; both are
        means over the neurons that fire enough. ``synchrony`` is Golomb's χ, from about 1 / √N for
        N independent neurons to 1. ``peak_hz`` is the strongest frequency of the population's
        rate. A measure is None if the recording has too few spikes or is too short for it.

    Examples
    --------
    >>> sorted(analysis.activity(model.spikes("The miller counts the river.")))
    ['cv', 'fano', 'peak_hz', 'rate_hz', 'synchrony']
    """
    kind = type(spikes).__name__
    advice = "give what model.spikes(text) or liquid.record(x) returns"
    require(isinstance(spikes, Recording), f"spikes must be a recording, not {kind}; {advice}")
    step = spikes.step
    is_inside = isinstance(after_ms, Real) and 0 <= after_ms <= spikes.duration - step
    require(is_inside, f"after_ms must leave some of the recording's {spikes.duration:g} ms")
    is_window = isinstance(window_ms, Real) and step <= window_ms < math.inf
    require(is_window, f"window_ms must be a time of at least one step, {step:g} ms")

    skipped = round(after_ms / step)
    length = round(spikes.duration / step) - skipped
    steps = np.round(spikes.times / step).astype(np.int64) - 1 - skipped
    neurons = spikes.neurons[steps >= 0]
    steps = steps[steps >= 0]

    def counts_in(ms: float) -> sparse.csr_array:
        """By neuron and window. A last window that is not whole is left out."""
        width = max(1, round(ms / step))
        kept = steps < length // width * width
        entries = np.ones(kept.sum()), (neurons[kept], steps[kept] // width)
        return sparse.csr_array(entries, (spikes.size, length // width))

    return {
        "rate_hz": 1000 * len(steps) / (spikes.size * length * step),
        "cv": _cv(steps, neurons),
        "fano": _fano(counts_in(window_ms)),
        "synchrony": _synchrony(counts_in(_SYNCHRONY_MS)),
        "peak_hz": _peak_hz(np.bincount(steps, minlength=length), step),
    }


def _cv(steps: Array, neurons: Array) -> float | None:
    order = np.lexsort((steps, neurons))
    same_neuron = np.diff(neurons[order]) == 0
    intervals = np.diff(steps[order])[same_neuron]
    _, owners, counts = np.unique(
        neurons[order][1:][same_neuron], return_inverse=True, return_counts=True
    )
    enough = counts >= _FEWEST_INTERVALS
    if not enough.any():
        return None
    means = np.bincount(owners, intervals) / counts
    variances = np.bincount(owners, (intervals - means[owners]) ** 2) / counts
    return float(np.mean(np.sqrt(variances[enough]) / means[enough]))


def _means_and_variances(counts: sparse.csr_array) -> tuple[Array, Array]:
    """Of each neuron's counts."""
    windows = counts.shape[1]
    means = counts.sum(axis=1) / windows
    return means, np.maximum(counts.power(2).sum(axis=1) / windows - means**2, 0)


def _fano(counts: sparse.csr_array) -> float | None:
    if counts.shape[1] < 2 or not counts.nnz:
        return None
    means, variances = _means_and_variances(counts)
    return float(np.mean(variances[means > 0] / means[means > 0]))


def _synchrony(counts: sparse.csr_array) -> float | None:
    """χ² is the variance of the population's mean count, over the mean of the neurons' own."""
    if not counts.nnz:
        return None
    _, variances = _means_and_variances(counts)
    if not variances.any():
        return None
    population = counts.sum(axis=0) / counts.shape[0]
    return math.sqrt(population.var() / variances.mean())


def _peak_hz(population: Array, step: float) -> float | None:
    if not np.ptp(population):
        return None
    segment = min(len(population), max(2, round(_SEGMENT_MS / step)))
    frequencies, powers = signal.welch(population.astype(float), 1000 / step, nperseg=segment)
    return float(frequencies[1 + powers[1:].argmax()])
