"""From a text to a model: split, draw a reservoir, harvest, fit, score, store."""

import os
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from lsm_text._base.cluster import workers_for
from lsm_text._base.errors import LsmTextError
from lsm_text._base.workers import Workers
from lsm_text.config._presets import resolve_config
from lsm_text.config._schema import Config
from lsm_text.model import Model
from lsm_text.readout._fitting import Fit, fitter_for
from lsm_text.readout._scoring import score, warn_of_unseen
from lsm_text.reservoir._blueprint import Blueprint
from lsm_text.reservoir.liquid.engines._nest import import_nest
from lsm_text.store._cache import StateCache, cache_key
from lsm_text.store._folder import check_destination, writing
from lsm_text.store._run import Description, Metrics, Quality, Run, Seconds
from lsm_text.text.corpus import Text, read_within
from lsm_text.training._harvest import harvest
from lsm_text.training._preflight import DiskWatch, check_fits, estimate, probe, reading_budget
from lsm_text.training._split import Dataset


def train(
    text: Text,
    out: str | os.PathLike[str] | None = None,
    *,
    preset: str | None = None,
    engine: str | None = None,
    readout: str | None = None,
    beta: float | str | None = None,
    max_chars: int | None = None,
    split: Sequence[float] | str | None = None,
    seed: int | None = None,
    encoding: str | None = None,
    keep_boilerplate: bool = False,
    column: str | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Model:
    """Train a model on ``text``: one or more paths, ``gutenberg:N``, or a ``Corpus``.

    The run is stored in the folder ``out``; without one it lives in memory only. Settings come
    from the preset (``pooled`` by default), then the TOML file ``config``, then the named
    arguments, then ``settings``, whose keys are those of ``--set``. An interrupted call resumes
    when repeated. ``force`` replaces a finished run, but only once the new one is whole.
    """
    named = {"engine": engine, "readout.kind": readout, "readout.beta": beta}
    named |= {"max_chars": max_chars, "split": split, "seed": seed}  # type: ignore[dict-item]
    given = {key: value for key, value in named.items() if value is not None}
    resolved = resolve_config(preset, config, {**given, **(settings or {})})
    if out is not None:
        check_destination(Path(out).expanduser(), force)
    corpus = read_within(text, reading_budget(resolved), encoding, keep_boilerplate, column)
    data = Dataset.of(corpus.text, resolved)
    sources, encoding = [_file_name(source) for source in corpus.sources], corpus.encoding
    del corpus

    with ExitStack() as stack:
        temporary = out is None
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory())).expanduser()
        blueprint = prepare(resolved, data, folder, scheduler == "local")
        workers = stack.enter_context(workers_for(scheduler))
        cache = new_cache(folder, blueprint, data, workers.remote)
        writer = stack.enter_context(writing(folder))
        writer.begin(cache.key, force)
        try:
            fit, seconds = harvest_and_fit(blueprint, data, cache, workers, progress)
        except LsmTextError:
            if not workers.remote:  # the settings are at fault, so there is nothing to resume
                writer.abandon()
            raise
        description = Description(
            config=resolved,
            alphabet=data.tokenizer.alphabet,
            counts=data.statistics.counts.tolist(),
            sources=sources,
            encoding=encoding,
            cache=cache.key,
            sharded=workers.remote,
            metrics=measure(blueprint, data, cache, fit, seconds),
        )
        warn_of_unseen(description.metrics.validation, "the validation part")
        warn_of_unseen(description.metrics.test, "the test part")
        run = Run(description, blueprint, fit.readout, folder)
        if temporary:
            return Model(replace(run, folder=None))
        run.save(writer)
    return Model(run)


def _file_name(source: str) -> str:
    return os.path.basename(source).encode(errors="replace").decode()


def prepare(config: Config, data: Dataset, folder: Path, processes: bool = False) -> Blueprint:
    """Draw the reservoir, having checked that the run fits, and try it on a little text."""
    cached = sum(chunk.stat().st_size for chunk in folder.glob("cache-*/*.npz"))
    reusable = cached * (folder / "unfinished.json").exists()
    check_fits(config, estimate(config, data, 0, None, processes), folder, reusable)
    if config.engine == "nest":
        import_nest()
    blueprint = Blueprint.draw(config, data.statistics)
    check_fits(
        config,
        estimate(config, data, probe(blueprint, data), blueprint, processes),
        folder,
        reusable,
    )
    return blueprint


def new_cache(folder: Path, blueprint: Blueprint, data: Dataset, sharded: bool) -> StateCache:
    key = cache_key(blueprint.digest, data.symbols, sharded)
    dense = blueprint.config.reservoir == "esn"
    return StateCache(folder, key, data.symbols, blueprint.width, dense)


def harvest_and_fit(
    blueprint: Blueprint, data: Dataset, cache: StateCache, workers: Workers, progress: bool
) -> tuple[Fit, Seconds]:
    config, folder = blueprint.config, cache.folder.parent
    start = time.perf_counter()
    harvest(blueprint, cache, workers, progress, DiskWatch(config, folder))
    harvested = time.perf_counter()
    with fitter_for(data.task(cache, blueprint), config, folder, workers, progress) as fitter:
        fit = fitter.best()
    return fit, Seconds(harvest=harvested - start, fit=time.perf_counter() - harvested)


def measure(
    blueprint: Blueprint, data: Dataset, cache: StateCache, fit: Fit, seconds: Seconds
) -> Metrics:
    """The only place where the test part is scored, after every choice has been made."""
    config = blueprint.config
    (test,) = score([fit.readout], data.test(cache))
    return Metrics(
        chars=len(data.symbols),
        engine=config.engine,
        readout=config.readout.kind,
        beta=fit.beta,
        neurons=blueprint.anatomy.size,
        parameters=fit.readout.parameters,
        validation=Quality(**asdict(fit.validation)),
        test=Quality(**asdict(test)),
        seconds=seconds,
    )
