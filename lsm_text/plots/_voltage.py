"""The membrane potentials of a few neurons while a liquid reads a prompt."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.model import RunSource, run_of
from lsm_text.plots._activity import label_prompt, plotted_prompt
from lsm_text.plots._canvas import BLUE, GREY, ORANGE, axes
from lsm_text.presets._registry import preset_of
from lsm_text.reservoir.liquid._recording import Recording
from lsm_text.reservoir.liquid.anatomy._any import has_other_neurons
from lsm_text.reservoir.liquid.anatomy._groups import indices_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_USUAL_NEURONS = 4
_MOST_NEURONS = 12
_SPIKE_HEIGHT = 0.25  # of a trace's range


def voltage(
    run: RunSource,
    prompt: str | None = None,
    *,
    neurons: "ArrayLike | None" = None,
    engine: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a few neurons' membrane potentials, with their thresholds, spikes and characters.

    Parameters
    ----------
    run : Model or path
        A model, or the folder of a run.
    prompt : str, optional
        The text to read; by default 25 characters of the run's own.
    neurons : array_like of int or of bool, optional
        Up to twelve neurons, as indices or as a mask; by default four of those that fire.
    engine : str, optional
        ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the panels, one a neuron, as their ``child_axes``.
    """
    stored = run_of(run)
    liquid = stored.blueprint.simulation(engine)
    symbols, chars = plotted_prompt(stored, prompt)
    spikes = liquid.record(symbols)
    chosen = (
        _some_that_fire(spikes) if neurons is None else indices_of(neurons, spikes.size, "neurons")
    )
    require(1 <= len(chosen) <= _MOST_NEURONS, f"choose from 1 to {_MOST_NEURONS} neurons")
    liquid.reset()
    traces = liquid.record(symbols, chosen).voltages
    # Another model's threshold may move, or may not be where it fires.
    thresholds = None if has_other_neurons(liquid.network) else liquid.network.neurons.get("V_th")
    times = spikes.step * np.arange(1, len(traces) + 1)
    period = stored.config.protocol.period

    ax = axes(ax, (11, 5.5))
    ax.set(xlim=(0, spikes.duration), yticks=[], xlabel="time (ms)")
    label_prompt(ax, chars, period)
    for place, neuron in enumerate(chosen):
        height = 1 / len(chosen)
        panel = ax.inset_axes((0, 1 - (place + 1) * height, 1, height), sharex=ax)
        for char in range(1, len(symbols), 2):
            panel.axvspan(char * period, (char + 1) * period, color="#f0eee2", linewidth=0)
        fired = spikes.times[spikes.neurons == neuron]
        threshold = None if thresholds is None else thresholds[neuron]
        _trace(panel, times, traces[:, place], threshold, fired)
        panel.set_ylabel(f"neuron {neuron:,}\n(mV)", fontsize=9)
        panel.tick_params(labelbottom=False, bottom=False, labelsize=8)
    if caveat := preset_of(stored.config).voltage_caveat:
        ax.set_xlabel(f"time (ms)\n\n{caveat}")
    handles, labels = panel.get_legend_handles_labels()
    ax.legend(handles, labels, loc="upper right", bbox_to_anchor=(1, -0.05), ncols=3, frameon=False)
    return ax


def _some_that_fire(spikes: Recording) -> Array:
    """Spread over the network, among those that fire more than once if there are enough."""
    counts = np.bincount(spikes.neurons, minlength=spikes.size)
    for least in (2, 1, 0):
        candidates = np.flatnonzero(counts >= least)
        if len(candidates) >= _USUAL_NEURONS:
            break
    middles = (np.arange(_USUAL_NEURONS) + 0.5) / _USUAL_NEURONS
    return np.unique(candidates[(middles * len(candidates)).astype(int)])


def _trace(
    panel: Axes, times: Array, potentials: Array, threshold: float | None, fired: Array
) -> None:
    """A model neuron's spike has no shape, so it is drawn as a line from the threshold up."""
    foot = potentials.max() if threshold is None else threshold
    lowest = min(potentials.min(), foot - 1)
    top = foot + _SPIKE_HEIGHT * (foot - lowest)
    panel.plot(times, potentials, color=BLUE, linewidth=1.2, label="potential")
    if threshold is not None:
        panel.axhline(threshold, color=GREY, linewidth=0.8, linestyle="--", label="threshold")
    panel.vlines(fired, foot, top, color=ORANGE, linewidth=2, label="spike")
    panel.margins(y=0.12)
    ticks = np.asarray(MaxNLocator(4).tick_values(lowest, top))
    panel.set_yticks(ticks[(ticks >= lowest) & (ticks <= top)])  # or two panels' labels would meet
    panel.update_datalim([(times[0], top)])
    panel.autoscale_view(scalex=False)
