"""Training every combination of some settings, over several seeds."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from lsm_text._base.budget import limit_in_bytes
from lsm_text._base.cluster import workers_for
from lsm_text._base.errors import LsmTextError, each_warning_once, require, warn
from lsm_text._base.locks import sole_writer
from lsm_text._base.workers import progress_bar
from lsm_text.analysis._grid_cells import (
    Cell,
    Outcome,
    by_harvest,
    outcome_list,
    outcomes,
    unused_settings,
)
from lsm_text.analysis._grid_journal import Row
from lsm_text.analysis._grid_measures import measured_columns
from lsm_text.analysis._grid_summary import summary
from lsm_text.analysis._grid_table import GridTable, StoredTable
from lsm_text.analysis._intervals import check_seeds
from lsm_text.blueprints._liquid import Builder
from lsm_text.config._declarations import warn_of_inert
from lsm_text.config._layering import ConfigSource, full_keys, plain_value, read_config
from lsm_text.presets import NAMES
from lsm_text.presets._registry import FullConfig
from lsm_text.presets._resolving import as_given, resolve
from lsm_text.text.corpus import Text, read_corpus
from lsm_text.training._own import taken_by
from lsm_text.training._parts import Parts
from lsm_text.training._settings import given_settings

_MOST_RUNS = 10_000  # which would take hours even at a second each
_BEYOND_A_NETWORK = (
    "protocol.",
    "readout.",
    "own.",
    "esn.",
    "network.recurrent",
    "max_chars",
    "split",
    "washout",
)


def grid(
    text: Text,
    vary: Mapping[str, Iterable[Any]],
    *,
    seeds: int = 1,
    out: str | os.PathLike[str] | None = None,
    preset: str | None = None,
    engine: str | None = None,
    readout: str | None = None,
    beta: float | str | None = None,
    max_chars: int | None = None,
    split: Sequence[float] | str | None = None,
    validation: Text | None = None,
    test: Text | None = None,
    seed: int | None = None,
    network: Builder | None = None,
    measures: Sequence[str] = (),
    config: ConfigSource | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Train a model for every combination of some settings, and for several seeds.

    Each equals a plain ``train`` with its settings and seed. One that fails becomes a row with its
    reason. Models that differ only in their readout share one harvest.

    Parameters
    ----------
    text : path, list of paths or Corpus
        As for ``train``.
    vary : dict
        A list of values for each setting to vary, by the keys of ``--set``.
    seeds : int
        How many seeds each combination gets. They count up from ``seed``.
    out : path, optional
        A CSV file, which gets a row after each model. With one, the same call resumes after an
        interruption, and a call with more values or seeds trains only the new ones.
    preset : str, optional
        Where the settings start from; by default ``"pooled"``.
    engine : str, optional
        ``"native"`` or ``"nest"``. By default the preset decides.
    readout : str, optional
        ``"ridge"`` (the default) or ``"softmax"``.
    beta : float or str, optional
        β. By default each model chooses its own on the validation part.
    max_chars : int, optional
        Use only the text's first so many characters.
    split : three floats or str, optional
        The shares of the training, validation and test parts.
    validation : path, list of paths or Corpus, optional
        The validation part, in place of a share of the text. It is used as it is given.
    test : path, list of paths or Corpus, optional
        The test part, likewise.
    seed : int, optional
        The first seed; by default 0.
    network : Network or callable, optional
        A liquid of your own in place of the preset's, as for ``train``. A function also gets the
        varied values whose keys it has as parameters, as in ``build(counts, rng, g)``.
    measures : list of str
        Further figures for each row, as ``diagnose`` measures them: ``"activity"``, ``"charge"``,
        ``"one_more_spike"`` or ``"memory"``.
    config : path or dict, optional
        Settings that all models share: a TOML file, a stored run, or a ``model.config``.
    settings : dict, optional
        Further settings that all models share, by the keys of ``--set``.
    scheduler : str, optional
        The address of a Dask scheduler, or ``"local"`` to start one. A task is one harvest.
    force : bool
        Whether to discard what ``out`` holds, unless that is this very call's unfinished work.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    dict
        ``rows`` has a dictionary for each combination and seed. It holds the varied ``settings``,
        the ``seed``, the chosen ``beta``, ``validation_bpc``, ``test_bpc``, the ``spikes_per_char``
        that the readout sees (None for an ESN), and an ``error``, which is None if all went well.
        ``converged`` tells whether ridge's iterations settled. The ``measures`` add their columns.
        ``cells`` has the ``settings`` of each combination that worked for every seed, with the
        means ``validation_bpc`` and ``test_bpc``, and their standard deviations ``validation_sd``
        and ``test_sd``, which are None for one seed. ``best`` is the cell with the lowest
        ``validation_bpc``, or None. It stands clear only if ``ties`` is empty; otherwise ``ties``
        lists its settings and those that a 95% interval cannot tell from them.

    Examples
    --------
    >>> result = analysis.grid("book.txt", {"recurrent": [True, False]}, seeds=2, max_chars=3000)
    >>> len(result["rows"]), result["best"]["settings"]
    (4, {'recurrent': True})
    """
    fixed = given_settings(engine, readout, beta, max_chars, split, seed) | dict(settings or {})
    require(isinstance(vary, Mapping) and vary, "give a setting to vary, as in tau_quiet=3,7,15")
    columns = measured_columns(measures)
    shared = _Shared(preset, read_config(as_given(config)), fixed, network, tuple(measures))
    first_seed = shared.check(vary)
    cells = [
        shared.cell(varied, first_seed + number)
        for varied in _combinations(vary, seeds)
        for number in range(seeds)
    ]
    corpus = read_corpus(text, max_chars=_most_chars(cells))
    parts = Parts.of(corpus, validation, test, {**shared.file, **fixed, **vary})
    warn_of_inert(unused_settings(cells[::seeds], parts))
    with ExitStack() as stack:
        table = GridTable(cells, columns)
        if out is not None:
            path = Path(out).expanduser()
            stack.enter_context(sole_writer(path))
            table = StoredTable(cells, columns, parts, path, force)
        missing = table.missing()
        groups = by_harvest(missing)
        workers = stack.enter_context(workers_for(scheduler, len(groups), _memory_limit(cells)))
        stack.enter_context(each_warning_once())  # so warnings come after the bar has gone
        bar = stack.enter_context(progress_bar("grid", len(cells), "model", progress))
        if progress and (done := len(cells) - len(missing)):
            bar.write(f"resuming after {done:,} finished models", file=bar.fp)
            bar.update(done)
        results: Iterable[Iterable[Outcome]]
        if workers.remote:
            results = workers.map(outcome_list, groups, parts)
        else:  # one training already uses every core
            results = (outcomes(group, parts) for group in groups)
        for group, its_outcomes in zip(groups, results, strict=True):
            for cell, outcome in zip(group, its_outcomes, strict=True):
                table.record(cell, outcome)
                for notice in outcome.notices:
                    warn(notice)
                bar.update()
        table.finish()
    rows = table.rows()
    _warn_of_failures(rows)
    return {"rows": rows, **summary(rows, table.validation_blocks(), seeds)}


@dataclass(frozen=True)
class _Shared:
    """What all the cells have in common. Each reads a short key by its own preset."""

    preset: str | None
    file: dict[str, Any]
    settings: dict[str, Any]
    network: Builder | None
    measures: tuple[str, ...]

    def check(self, vary: Mapping[str, Any]) -> int:
        """Refuse keys that no cell could take, and return the first seed."""
        named = self.settings.get("preset") or self.preset or self.file.get("preset")
        presets = vary.get("preset")
        if isinstance(presets, list | tuple) and presets and presets[0] in NAMES:
            named = presets[0]
        usual = resolve(named, own_network=self.network is not None).config
        varied = self._settings_among(dict.fromkeys(vary))
        keys = full_keys(varied, usual)
        require(len(keys) == len(varied), "two of the varied keys name the same setting")
        require("seed" not in keys, "seeds are varied by --seeds N, which counts up from --seed")
        fixed = full_keys(self.settings, usual) | ({"preset": self.preset} if self.preset else {})
        both = [key for key in fixed if key in keys]
        require(not both, f"{', '.join(both)} cannot be both varied and set; drop one of the two")
        seed = (full_keys(self.file, usual) | fixed).get("seed", 0)
        return usual.changed({"seed": seed}).seed

    def _settings_among(self, varied: dict[str, Any]) -> dict[str, Any]:
        """What a builder takes is its own, unless it also concerns the protocol or the readout."""
        settings = dict(varied)
        for key in taken_by(self.network, varied):
            try:
                (full_key,) = full_keys({key: None}, FullConfig())
            except LsmTextError:
                full_key = ""
            if not full_key.startswith(_BEYOND_A_NETWORK):
                del settings[key]
        return settings

    def cell(self, varied: dict[str, Any], seed: int) -> Cell:
        network = self.network
        if callable(network):
            network = partial(network, **{key: varied[key] for key in taken_by(network, varied)})
        settings = {**self.settings, **self._settings_among(varied), "seed": seed}
        try:
            resolved = resolve(self.preset, self.file, settings, own_network=network is not None)
        except LsmTextError as error:
            return Cell(varied, seed, None, str(error))
        return Cell(varied, seed, resolved, network=network, measures=self.measures)


def _combinations(vary: Mapping[str, Any], seeds: int) -> list[dict[str, Any]]:
    check_seeds(seeds)
    axes = {}
    for key, values in vary.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
        require(listed, f"give a list of values for {key}, not {values!r:.40}")
        axes[key] = values if hasattr(values, "__len__") else list(values)
        require(len(axes[key]), f"{key} has no values to try")
    sizes = [len(values) for values in axes.values()]
    runs = math.prod(sizes) * int(seeds)
    require(
        runs <= _MOST_RUNS,
        f"this grid has {runs:,} models ({' x '.join(map(str, sizes))} values, {seeds} seeds), and "
        f"the most is {_MOST_RUNS:,}; vary less, or let tune search",
    )
    for key, values in axes.items():
        axes[key] = [_plain(value) for value in values]
        require(len(set(map(repr, axes[key]))) == len(axes[key]), f"{key} repeats a value")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return plain_value(value)


def _most_chars(cells: list[Cell]) -> int | None:
    lengths = [cell.resolved.config.max_chars for cell in cells if cell.resolved]
    numbers = [length for length in lengths if length != "all"]
    return max(numbers) if numbers and numbers == lengths else None


def _memory_limit(cells: list[Cell]) -> float:
    configs = [cell.resolved.config for cell in cells if cell.resolved]
    return max((limit_in_bytes(config.limits.memory_gb) for config in configs), default=math.inf)


def _warn_of_failures(rows: list[Row]) -> None:
    errors = [row["error"] for row in rows if row["error"]]
    if errors:
        warn(f"{len(errors)} of {len(rows)} models failed; the first reason is: {errors[0]}")
