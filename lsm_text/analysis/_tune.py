"""Tuning a reservoir for a text."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from lsm_text._base.budget import limit_in_bytes
from lsm_text._base.workers import Threads
from lsm_text.analysis._search import Problem, Settings, search, with_seed
from lsm_text.blueprints._liquid import Builder
from lsm_text.config._layering import ConfigSource, full_keys
from lsm_text.presets._registry import preset_of
from lsm_text.presets._resolving import Resolved, resolve, resolve_config
from lsm_text.presets._timing import derived_by_preset
from lsm_text.text.corpus import Text, read_corpus
from lsm_text.training._dataset import Dataset
from lsm_text.training._job import Job, new_cache, prepare
from lsm_text.training._own import own_reservoir
from lsm_text.training._parts import Parts
from lsm_text.training._settings import review_settings


def validation_bpc(
    settings: Settings, start: Resolved, network: Builder | None, data: Dataset
) -> float:
    """Train with these settings, on a dataset without its test part, so as not to harvest that."""
    config = start.config.changed(settings)
    own = own_reservoir(replace(start, config=config), network, data)
    with (
        prepare(own.config if own else config, data, None, drawn=own) as blueprint,
        closing(new_cache(None, blueprint, data)) as cache,
    ):
        return Job(blueprint, data, cache, Threads(), False).harvest_and_fit()[0].validation.bpc


def tune(
    text: Text,
    out: str | os.PathLike[str],
    *,
    preset: str | None = None,
    seconds: float = 120,
    trials: int | None = None,
    max_chars: int = 100_000,
    validation: Text | None = None,
    test: Text | None = None,
    seed: int | None = None,
    network: Builder | None = None,
    config: ConfigSource | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Search for settings with a lower validation bpc. This needs the ``tune`` extra.

    Each trial picks its own β, and none reads the test part.

    Parameters
    ----------
    text : path, list of paths or Corpus
        Files, folders, archives or ``"gutenberg:N"``. A string is a path; wrap text that you
        already hold in ``Corpus``.
    out : path
        The TOML file to write, for ``config=``. The trials are kept beside it, so that calling
        again searches on.
    preset : str, optional
        Where the search starts; by default ``"pooled"``.
    seconds : float
        No trial starts after this many seconds.
    trials : int, optional
        Stop after this many more trials.
    max_chars : int
        How many of the text's first characters a trial uses.
    validation : path, list of paths or Corpus, optional
        The validation part, in place of a share of the text. It is used as it is given.
    test : path, list of paths or Corpus, optional
        The test part, so that none is cut from the text. No trial sees it.
    seed : int, optional
        Of the reservoir and of the search.
    network : Network or callable, optional
        A liquid of your own in place of the preset's, as for ``train``. The factors of its
        weights are searched, and ``train`` takes the result with the same ``network``.
    config : path or dict, optional
        Settings that override the preset's: a TOML file, a stored run, or a ``model.config``.
    settings : dict, optional
        Settings by the keys of ``--set``. What they fix is not searched.
    scheduler : str, optional
        The address of a Dask scheduler, or ``"local"`` to start one. By default threads do the
        work.
    force : bool
        Whether to discard an earlier search.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    dict
        ``measure`` names what was minimised, and ``baseline`` and ``best`` are its values at the
        start and at best. ``settings`` are the best trial's. ``trials`` counts all trials,
        ``earlier_trials`` those of earlier calls, and ``config`` is the file written.
    """
    resolved = resolve(preset, config, with_seed(seed, settings), own_network=network is not None)
    start = resolved.config
    plain = full_keys(resolve_config(start.preset).model_dump(), start)
    fixed = full_keys(settings or {}, start)
    base = {
        k: v
        for k, v in full_keys(start.model_dump(), start).items()
        if v != plain[k] or k == "preset"
    }
    trial_config = start.changed({"engine": "native", "max_chars": max_chars})
    parts = Parts.of(read_corpus(text, max_chars=max_chars), validation, test, resolved.given)
    data = Dataset.of(parts, trial_config).without_test()
    trial_start = Resolved(trial_config, given={}, derived={})
    own = own_reservoir(trial_start, network, data)
    review_settings(resolved, data, own)
    data.warn_of_plan()

    def suggest(trial: Any) -> Settings:
        tried = preset_of(start).search(trial, start)
        tried = {key: value for key, value in tried.items() if key not in fixed}
        return tried | derived_by_preset(start, fixed | tried)

    digest = hashlib.sha256(data.symbols.tobytes())
    digest.update(trial_config.fingerprint(leaving_out=["limits"]).encode())
    digest.update(f"{data.validation_start} {data.named_validation}".encode())
    digest.update(own.digest.encode() if own else b"")
    problem = Problem(
        digest.hexdigest(),
        "validation bpc",
        suggest,
        validation_bpc,
        (trial_start, network, data),
        base,
        memory=limit_in_bytes(start.limits.memory_gb),
    )
    return search(problem, Path(out), seconds, trials, start.seed, scheduler, force, progress)
