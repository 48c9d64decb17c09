"""What a reservoir does while it reads a prompt."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn_of_unused
from lsm_text.analysis._texts import some_symbols
from lsm_text.config._grid import INPUT_STEPS
from lsm_text.generation._prompts import prompt_symbols
from lsm_text.model import RunSource, run_of
from lsm_text.plots._canvas import BLUE, GREY, LITERAL, ORANGE, axes, label_chars
from lsm_text.reservoir.esn._update import Esn
from lsm_text.reservoir.liquid._simulation import Simulation
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._bands import (
    NO_BAND,
    Bands,
    bands_of,
    circuits_of,
)
from lsm_text.reservoir.liquid.anatomy._groups import indices_of
from lsm_text.store._run import Run

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_DEFAULT_CHARS = 25
_MOST_LABELS = 150
_MOST_UNITS = 200
_MOST_DOTS = 12_000
_LONGEST_TAIL = 70  # ms, by default
_ESN_STEP = 4  # ms of tail that one of its steps stands for
_SETTLED = 0.01  # of an ESN's largest change in a step
_LEGEND_DROP = 2.6  # font sizes below the lower panel, which clears its ticks' labels
_SHADE = "#e8e4d0"


def raster(
    run: RunSource,
    prompt: str | None = None,
    *,
    tail_ms: float | None = None,
    engine: str | None = None,
    neurons: "ArrayLike | None" = None,
    groups: Sequence[str] | str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw every spike during a prompt and a silent tail, with the population rate beneath.

    A row is a neuron that fires, and the rows are grouped by circuit and then by sign. A small
    circuit's band is enlarged. The shaded stripes are when the input arrives. Of a busy liquid only
    a sample is drawn, unless you give ``neurons``; the rate is of all. An ESN gets a map of its
    activations instead.

    Parameters
    ----------
    run : Model or path
        A model, or the folder of a run.
    prompt : str, optional
        The text to read; by default 25 characters of the run's own.
    tail_ms : float, optional
        The silence after it, in ms. By default it ends with the activity, or after 70 ms.
    engine : str, optional
        ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.
    neurons : array_like of int or of bool, optional
        Draw only these, as indices or as a mask.
    groups : list of str, optional
        Draw only these of ``network.groups``, each as a band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> plots.raster("runs/book", "The miller").figure.savefig("raster.png")
    """
    usable = tail_ms is None or 0 <= tail_ms <= 1e5
    require(usable, f"the tail must be from 0 to 100,000 ms, not {tail_ms}")
    stored = run_of(run)
    symbols, chars = plotted_prompt(stored, prompt)
    blueprint = stored.blueprint
    ax = axes(ax, (11, 6))
    # The lower panel is an inset, so that the caller need hand over only one Axes.
    below = ax.inset_axes((0, -0.26, 1, 0.22), sharex=ax)
    protocol = stored.config.protocol
    if blueprint.spiking:
        liquid = blueprint.simulation(engine)
        bands = _chosen_bands(liquid, neurons, groups)
        period = _spikes(ax, below, liquid, bands, symbols, tail_ms, protocol, neurons is None)
    else:
        warn_of_unused("to a liquid", {"neurons": neurons is not None, "groups": groups})
        esn = blueprint.start(engine)
        assert isinstance(esn, Esn)
        period = _activations(ax, below, esn, symbols, tail_ms)
    ax.tick_params(axis="x", bottom=False, labelbottom=False)
    label_prompt(ax, chars, period)
    return ax


def plotted_prompt(run: Run, prompt: str | None) -> tuple[Array, str]:
    """Its symbols and their characters. The default is from the run's own text."""
    if prompt is None:
        known = min(2000, run.description.metrics.chars)
        symbols = some_symbols(run, known)[-_DEFAULT_CHARS:]
    else:
        symbols = prompt_symbols(run, prompt)
    return symbols, run.tokenizer.adapt(prompt)[0] if prompt else run.tokenizer.decode(symbols)


def label_prompt(ax: Axes, chars: str, period: float) -> None:
    """Write each character above its time."""
    above = ax.secondary_xaxis("top")
    shown = chars if len(chars) <= _MOST_LABELS else ""
    places = (np.arange(len(shown)) + 0.5) * period
    size = min(11, 700 / (ax.get_xlim()[1] / period))
    label_chars(above.xaxis, places, shown, size)


def _simulated(
    liquid: Simulation, symbols: Array, tail_ms: float | None, step: float
) -> tuple[Spikes, float]:
    """The spikes of the prompt and its tail, and the ms at which that ends."""
    period = liquid.protocol.period * step
    longest = _LONGEST_TAIL if tail_ms is None else tail_ms
    silence = np.full(math.ceil(longest / period), -1, np.int32)
    spikes = liquid.simulate(np.concatenate([symbols, silence]))
    end = len(symbols) * period + longest
    if tail_ms is None:  # one quiet character shows that the activity has ended
        active_chars = math.ceil(spikes.steps.max(initial=0) / liquid.protocol.period)
        end = min(end, (max(active_chars, len(symbols)) + 1) * period)
    return spikes, end


def _chosen_bands(liquid: Simulation, neurons: Any, names: Sequence[str] | str | None) -> Bands:
    network = liquid.network
    if neurons is None and names is None:
        return bands_of(network)
    groups = circuits_of(network)
    if names is not None:
        known = network.groups
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            require(name in known, f"there is no group {name!r}; choose from {', '.join(known)}")
        groups = {name: known[name] for name in names}
    if neurons is not None:
        wanted = indices_of(neurons, network.size, "neurons")
        if names is None:
            groups["other"] = np.setdiff1d(wanted, np.concatenate(list(groups.values())))
        groups = {name: np.intersect1d(members, wanted) for name, members in groups.items()}
    require(any(map(len, groups.values())), "no neuron is chosen; name other neurons or groups")
    return bands_of(network, groups)


def _thinned(bands: Bands, spikes: Spikes) -> Bands:
    """So many dots would run together, so a busy band keeps only every n-th of its neurons."""
    of_neurons = bands.of_neurons.copy()
    for band, height in enumerate(np.diff(bands.edges)):
        members = np.flatnonzero(of_neurons == band)
        dots = np.count_nonzero(of_neurons[spikes.neurons] == band)
        stride = max(1, math.ceil(dots / (_MOST_DOTS * height)))
        of_neurons[np.setdiff1d(members, members[::stride])] = NO_BAND
    return bands._replace(of_neurons=of_neurons)


def _among(bands: Bands, spikes: Spikes) -> Spikes:
    kept = bands.of_neurons[spikes.neurons] != NO_BAND
    return Spikes(spikes.steps[kept], spikes.neurons[kept])


def _draw_bands(ax: Axes, bands: Bands, excitatory: Array, spikes: Spikes, chosen: int) -> Array:
    """Name the circuits, and return each spike's height among them.

    A band's inhibitory neurons lie above its excitatory ones, so that no dot hides the other kind.
    """
    for edge in bands.edges[1:-1]:
        ax.axhline(edge, color=GREY, linewidth=0.5)
    ax.set_yticks((bands.edges[:-1] + bands.edges[1:]) / 2, bands.names, **LITERAL)
    ax.tick_params(axis="y", length=0)
    firing, which = np.unique(spikes.neurons, return_inverse=True)
    shown = np.count_nonzero(bands.of_neurons != NO_BAND)
    label = f"the {len(firing):,} of {shown:,} neurons that fire"
    ax.set(
        ylim=(0, 1), ylabel=label if shown == chosen else f"{label},\nin a sample of all {chosen:,}"
    )
    order = np.argsort(~excitatory[firing], kind="stable")
    heights = np.empty(len(firing))
    heights[order] = bands.heights(firing[order])
    return heights[which]


def _spikes(
    ax: Axes,
    below: Axes,
    liquid: Simulation,
    bands: Bands,
    symbols: Array,
    tail_ms: float | None,
    protocol: Any,
    may_thin: bool,
) -> float:
    period = liquid.protocol.period * protocol.step
    spikes, end = _simulated(liquid, symbols, tail_ms, protocol.step)
    counted = _among(bands, spikes)
    chosen_count = np.count_nonzero(bands.of_neurons != NO_BAND)
    if may_thin and len(counted) > _MOST_DOTS:
        bands = _thinned(bands, counted)
    spikes = _among(bands, counted)
    # In the middle of its step, so that a spike stands within its own character.
    times = (spikes.steps - 0.5) * protocol.step
    excitatory = liquid.network.excitatory
    heights = _draw_bands(ax, bands, excitatory, spikes, int(chosen_count))
    arrivals = np.arange(len(symbols)) * period + INPUT_STEPS * protocol.step
    for panel in (ax, below):
        windows = [(arrival, protocol.tau_stim) for arrival in arrivals]
        across = panel.get_xaxis_transform()
        panel.broken_barh(windows, (0, 1), transform=across, color=_SHADE, linewidth=0, zorder=0)
    dot = float(np.clip(12_000 / max(1, len(times)), 0.5, 6))
    for name, colour, kind in (("excitatory", BLUE, True), ("inhibitory", ORANGE, False)):
        chosen = excitatory[spikes.neurons] == kind
        many = chosen.sum() > 20_000
        ax.scatter(
            times[chosen], heights[chosen], dot, colour, linewidths=0, label=name, rasterized=many
        )
    ax.set_xlim(0, end)
    handles = [*ax.get_legend_handles_labels()[0], Patch(color=_SHADE, label="stimulus")]
    # An inset's legend gets no room in the layout, so it must stay level with the axis's label.
    below.legend(
        handles=handles,
        loc="upper right",
        bbox_to_anchor=(1, 0),
        borderaxespad=_LEGEND_DROP,
        borderpad=0,
        ncols=3,
        frameon=False,
        fontsize="small",
        markerscale=6 / dot**0.5,
    )

    width = max(1, round(end / protocol.step / 350))
    counts = np.bincount((counted.steps - 1) // width, minlength=int(end / protocol.step / width))
    rates = counts / chosen_count / (width * protocol.step / 1000)
    edges = np.arange(len(rates) + 1) * width * protocol.step
    below.stairs(rates, edges, fill=True, color=GREY)
    below.set(xlim=(0, end), xlabel="time (ms)", ylabel="rate (Hz)")
    return period


def _activations(ax: Axes, below: Axes, esn: Esn, symbols: Array, tail_ms: float | None) -> float:
    tail = math.ceil((_LONGEST_TAIL if tail_ms is None else tail_ms) / _ESN_STEP)
    silence = np.zeros((tail, len(esn.matrices.input_weights)))
    states = np.vstack([esn.run(symbols).dense(), esn.drive(silence)])
    change = np.abs(np.diff(states, axis=0, prepend=0)).mean(axis=1)
    if tail_ms is None:
        moving_steps = np.flatnonzero(change >= _SETTLED * change.max())[-1] + 1
        end = max(moving_steps, len(symbols)) + 1
        states = states[:end]
        change = change[:end]
    shown = states[:, :_MOST_UNITS].T
    extent = (0, len(states), 0, len(shown))
    image = ax.imshow(
        shown, "RdBu_r", aspect="auto", vmin=-1, vmax=1, origin="lower", extent=extent,
        interpolation="nearest",
    )  # fmt: skip
    ax.figure.colorbar(image, cax=ax.inset_axes((1.01, 0, 0.015, 1)), label="activation")
    ax.set_ylabel(f"unit ({len(shown):,} of {esn.width:,})")
    below.stairs(change, np.arange(len(states) + 1), fill=True, color=GREY)
    below.set(xlim=(0, len(states)), xlabel="step", ylabel="mean change")
    return 1.0
