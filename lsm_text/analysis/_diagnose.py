"""Why a reservoir works or fails."""

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array, offsets
from lsm_text._base.errors import require, warn, warn_of_unused
from lsm_text._base.workers import progress_bar
from lsm_text.analysis._criteria import criteria
from lsm_text.analysis._dynamics import activity_and_charge, one_more_spike
from lsm_text.analysis._measures import (
    LAGS,
    convergence,
    is_above_chance,
    kernel_rank,
    memory_capacity,
    recall,
    recall_rows,
    state_entropy,
)
from lsm_text.analysis._texts import some_symbols, warn_of_written_text
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.model import RunSource, run_of
from lsm_text.readout._examples import Batch
from lsm_text.reservoir._states import SparseStates, States, join
from lsm_text.reservoir.liquid.anatomy._bands import circuits_of
from lsm_text.store._run import Run
from lsm_text.text._given import Scored, text_to_score

_CHARS = 20_000
_RANK_STATES = 500
_PAST = 200
_COMMON = 1000
_MOST_LAGS = 200
_FEW_UNSEEN = 0.01


def diagnose(
    run: RunSource,
    text: Scored | None = None,
    *,
    lags: int = LAGS,
    by_group: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Measure a reservoir's activity, memory and richness, over 20,000 characters.

    Parameters
    ----------
    run : Model or path
        A model, or the folder of a run.
    text : str, Corpus or Path, optional
        The probe, of which the first 20,000 characters are used. By default it is the run's own.
    lags : int
        How many characters back to decode.
    by_group : bool
        Whether also to decode them from each group of a liquid's neurons, read or not.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    dict
        ``chars`` and ``neurons`` give the size of the probe. ``spikes_per_char``, ``rates_hz``
        (``excitatory``, ``inhibitory`` and ``highest``) and ``criteria`` (``falls_quiet``,
        ``spreads`` and ``lingers``, each with ``met``) are None for an ESN. ``dead_share`` and
        ``saturated_share`` are shares of the neurons. ``recall`` has a row for each ``lag``, with
        the ``accuracy`` of decoding that earlier character, and that from the ``input_only``.
        ``memory_capacity`` is in characters, ``kernel_rank`` is out of ``kernel_rank_limit``, and
        ``average_state_entropy`` is in bits. ``converges`` and ``converges_after_chars`` tell
        whether and when two pasts are forgotten. docs/experiments.md defines each measure.
        ``recall_is_cut_short`` tells that the last lag is still above chance, so that more ``lags``
        would give a larger capacity. ``by_group`` adds ``groups``, in which each name has a
        ``recall`` with one accuracy a lag. A liquid also has its ``activity``, the shares of
        ``charge`` (``input``, ``excitatory`` and ``inhibitory``), and ``one_more_spike``: for each
        character after one was added, how many spikes differ. Each is None where it has no meaning.

    Examples
    --------
    >>> analysis.diagnose("runs/book")["converges"]
    True
    """
    stored = run_of(run)
    config = stored.config
    blueprint = stored.blueprint
    is_count = isinstance(lags, Integral) and 1 <= lags <= _MOST_LAGS
    require(is_count, f"lags must be a count from 1 to {_MOST_LAGS}, not {lags!r:.40}")
    if by_group and not blueprint.spiking:
        warn_of_unused("to a liquid", {"by_group": True})
    with progress_bar("diagnose", 4, "step", progress) as bar:
        symbols = _probe(stored, text)
        chars = len(symbols)
        start = partial(blueprint.start, blueprint.quickest_engine)
        report: dict[str, Any] = {"chars": chars, "neurons": blueprint.size}
        states, activity = (_firing if blueprint.spiking else _activations)(blueprint, symbols)
        report |= activity
        bar.update()

        report["recall"] = recall_rows(states, symbols, stored.tokenizer.size, config, lags)
        report["recall_is_cut_short"] = is_above_chance(report["recall"][-1], chars)
        if by_group and blueprint.spiking:
            report["groups"] = _recall_by_group(stored, symbols, lags)
        report["memory_capacity"] = memory_capacity(report["recall"])
        bar.update()

        spread_out = np.linspace(_PAST, chars - 1, _RANK_STATES).astype(int)
        sample = Batch(states, symbols, symbols).take(spread_out).states
        report["kernel_rank"] = kernel_rank(sample)
        report["kernel_rank_limit"] = min(_RANK_STATES, states.width)
        report["average_state_entropy"] = state_entropy(sample)
        bar.update()

        pasts = (symbols[:_PAST], symbols[-_PAST:])
        common = symbols[chars // 2 :][:_COMMON]
        after = convergence(start, pasts, common)
        report |= {"converges": after is not None, "converges_after_chars": after}
    return report


def _probe(run: Run, text: Scored | None) -> Array:
    if text is None:
        warn_of_written_text(run, _CHARS)
        return some_symbols(run, _CHARS)
    chars = text_to_score(text, run.tokenizer)[:_CHARS]
    require(
        len(chars) >= 2 * _COMMON, f"the text has {len(chars):,} characters; give {2 * _COMMON:,}"
    )
    if len(chars) < _CHARS:
        warn(f"the text has only {len(chars):,} characters, so recall is lower than on {_CHARS:,}")
    symbols = run.tokenizer.encode(chars)
    unseen = int((symbols == run.tokenizer.unknown).sum())
    if unseen > _FEW_UNSEEN * len(symbols):
        warn(f"{unseen:,} characters of the text are not in the model's alphabet, and count as one")
    return symbols


def _recall_by_group(run: Run, symbols: Array, lags: int) -> dict[str, dict[str, list[float]]]:
    """Each group's spikes go to a decoder of their own, with the present character."""
    blueprint = run.blueprint
    states = blueprint.reading_all().simulation(blueprint.quickest_engine).run(symbols)
    config = run.config.changed({"readout.solver": "sparse"})
    groups = {}
    for name, members in circuits_of(blueprint.anatomy).items():
        kept = np.isin(states.neurons % blueprint.size, members)
        own = SparseStates(offsets(kept)[states.starts], states.neurons[kept], states.width)
        groups[name] = {"recall": recall(own, symbols, run.tokenizer.size, config, lags)}
    return groups


def _activations(blueprint: Blueprint, symbols: Array) -> tuple[States, dict[str, Any]]:
    states = blueprint.start().run(symbols)
    activations = states.dense()
    return states, {
        **dict.fromkeys(("spikes_per_char", "rates_hz", "criteria")),
        **dict.fromkeys(("activity", "charge", "one_more_spike")),
        "dead_share": float(np.mean(activations.std(axis=0) < 1e-3)),
        "saturated_share": float(np.mean(np.abs(activations).mean(axis=0) > 0.99)),
    }


def _firing(blueprint: Blueprint, symbols: Array) -> tuple[States, dict[str, Any]]:
    """The states, and the firing of all neurons, read or not, from one simulation."""
    liquid = blueprint.simulation(blueprint.quickest_engine)
    counts = np.zeros(liquid.network.size)
    parts = []
    for first in range(0, len(symbols), liquid.batch):
        stretch = symbols[first : first + liquid.batch]
        spikes = liquid.simulate(stretch)
        parts.append(liquid.states(spikes, len(stretch)))
        counts += np.bincount(spikes.neurons, minlength=liquid.network.size)
    steps = len(symbols) * liquid.protocol.period
    excitatory = liquid.network.excitatory
    rates = counts / (steps * liquid.protocol.step / 1000)
    return join(parts), {
        "spikes_per_char": float(counts.sum() / len(symbols)),
        "rates_hz": {
            "excitatory": float(rates[excitatory].mean()),
            "inhibitory": float(rates[~excitatory].sum() / max(1, (~excitatory).sum())),
            "highest": float(rates.max()),
        },
        "dead_share": float(np.mean(counts == 0)),
        "saturated_share": float(np.mean(counts > steps / (liquid.spans.refractory + 1) / 2)),
        "criteria": criteria(liquid, symbols),
        **activity_and_charge(liquid, symbols),
        "one_more_spike": one_more_spike(liquid, symbols, blueprint.quickest_engine),
    }
