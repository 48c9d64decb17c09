"""From a text to a model: split, draw a reservoir, harvest, fit, score, store."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

from lsm_text._base.announcing import compiling_announced
from lsm_text._base.cluster import workers_for
from lsm_text._base.errors import LsmTextError, require
from lsm_text.blueprints._liquid import Builder
from lsm_text.config._layering import ConfigSource
from lsm_text.model import Model, RunSource, run_of
from lsm_text.sources._reading import Reading
from lsm_text.store._folder import check_destination, writing
from lsm_text.store._run import Description, Run
from lsm_text.text.corpus import Text, read_within
from lsm_text.training._ahead import compiling_ahead
from lsm_text.training._continue import ContinuedRun
from lsm_text.training._dataset import Dataset
from lsm_text.training._job import Job, new_cache
from lsm_text.training._new import NewRun
from lsm_text.training._parts import Parts, warn_if_sorted
from lsm_text.training._preflight import reading_budget
from lsm_text.training._settings import given_settings

Start = NewRun | ContinuedRun


class Origin(NamedTuple):
    """Of a text."""

    sources: list[str]
    encoding: str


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
    validation: Text | None = None,
    test: Text | None = None,
    seed: int | None = None,
    encoding: str | None = None,
    keep_boilerplate: bool = False,
    column: str | None = None,
    format: str = "auto",
    separator: str | None = None,
    start_from: RunSource | None = None,
    refit: bool = False,
    network: Builder | None = None,
    config: ConfigSource | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Model:
    """Train a model on a text. If it is interrupted, the same call resumes.

    Settings come from the preset, then ``config``, then the named arguments, then ``settings``.

    Parameters
    ----------
    text : path, list of paths or Corpus
        Files, folders, archives or ``"gutenberg:N"``. A string is a path; wrap text that you
        already hold in ``Corpus``.
    out : path, optional
        The folder to store the run in. Without one the model lives in memory only.
    preset : str, optional
        ``"balanced"`` is the random 80/20 liquid, and ``"pooled"``, the default, writes best. The
        others are ``"brunel"``, ``"cortex"``, ``"maass"``, ``"paper"`` and ``"esn"``.
    engine : str, optional
        What simulates the liquid: ``"native"`` or ``"nest"``. By default the preset decides.
    readout : str, optional
        ``"ridge"`` (the default) or ``"softmax"``.
    beta : float or str, optional
        β, the weight of the readout's L2 penalty. The default, ``"auto"``, chooses it on the
        validation part.
    max_chars : int, optional
        Use only the text's first so many characters.
    split : three floats or str, optional
        The shares of the training, validation and test parts; by default 0.8, 0.1 and 0.1.
    validation : path, list of paths or Corpus, optional
        The validation part, in place of a share of the text. It is used as it is given.
    test : path, list of paths or Corpus, optional
        The test part, likewise.
    seed : int, optional
        Of the wiring, the noise and softmax's training; by default 0.
    encoding : str, optional
        The files' encoding, such as ``"cp1252"``. By default it is detected.
    keep_boilerplate : bool
        Whether to keep Project Gutenberg's header and licence.
    column : str, optional
        The field to take from each row of a CSV or JSON file; ``a.b`` is a path.
    format : str
        ``"text"`` reads each file as it is, and ``"html"`` strips its markup. ``"auto"`` strips
        only a file that is named as a page or opens as one.
    separator : str, optional
        What follows each cell of ``column``, or else each of several files; by default a newline.
    start_from : Model or path, optional
        A model to go on from. Its reservoir, its alphabet and its kind of readout stay.
    refit : bool
        Whether to end by learning the validation and test parts too. The scores are from before
        that.
    network : Network or callable, optional
        A liquid to use in place of the preset's, or a function ``network(counts, rng)`` that
        returns one. ``counts`` is how often each symbol occurs in the training part; the last
        stands for unseen characters. The preset, by default ``"cortex"``, then gives only the
        protocol and the readout. A network that only NEST can run is trained on NEST.
    config : path or dict, optional
        Settings that override the preset's: a TOML file, a stored run, or a ``model.config``.
    settings : dict, optional
        Settings by the keys of ``--set``, which override all others.
    scheduler : str, optional
        The address of a Dask scheduler, or ``"local"`` to start one. By default threads do the
        work.
    force : bool
        Whether to replace a finished run in ``out``. That happens only once the new one is whole.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    Model
        The trained model. Its ``metrics`` hold the scores.

    Examples
    --------
    >>> model = lsm_text.train("book.txt", "runs/short", max_chars=5000, readout="softmax")
    >>> model.metrics["test"]["chars"]
    500
    """
    given = given_settings(engine, readout, beta, max_chars, split, seed) | dict(settings or {})
    if start_from is None:
        start: Start = NewRun.of(preset, config, given, network)
    else:
        require(network is None, "start_from keeps the model's own network; drop network=")
        start = ContinuedRun.of(run_of(start_from), preset, config, given)
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        check_destination(folder, force)

    with compiling_announced(progress), compiling_ahead(start.config):
        reading = Reading(encoding, keep_boilerplate, column, format, separator)
        corpus = read_within(text, reading_budget(start.config), reading)
        data = start.dataset(Parts.of(corpus, validation, test, start.given, reading))
        origin = Origin([_file_name(source) for source in corpus.sources], corpus.encoding)
        warn_if_sorted(corpus.text)
        del corpus
        data.warn_of_plan()
        run = _trained(start, data, origin, folder, refit, scheduler, force, progress)
    data.warn_of_flattered(run.description.metrics)
    return Model(run)


def _trained(
    start: Start,
    data: Dataset,
    origin: Origin,
    out: Path | None,
    refit: bool,
    scheduler: str | None,
    force: bool,
    progress: bool,
) -> Run:
    """Get the reservoir, harvest and learn, and store the result if it has a folder."""
    with ExitStack() as stack:
        prepared, derived = start.reservoir(data, out, processes=scheduler == "local")
        blueprint = stack.enter_context(prepared)
        workers = stack.enter_context(workers_for(scheduler))
        sharded = workers.remote and blueprint.may_forget
        writer = None if out is None else stack.enter_context(writing(out))
        cache = stack.enter_context(closing(new_cache(out, blueprint, data, sharded)))
        if writer is not None:
            writer.begin(cache.key, force)
        try:
            readout, metrics = start.learn(Job(blueprint, data, cache, workers, progress), refit)
        except LsmTextError:
            # Without a cluster the settings are at fault, so there is nothing to resume.
            if writer is not None and not workers.remote:
                writer.abandon()
            raise
        description = Description(
            config=blueprint.config,
            alphabet=data.tokenizer.alphabet,
            counts=data.statistics.counts.tolist(),
            sources=origin.sources,
            encoding=origin.encoding,
            cache=cache.key,
            sharded=sharded,
            metrics=metrics,
            derived=derived,
            harvested=out is not None,
            split_points=(data.validation_start, data.test_start),
            named_validation=data.named_validation,
            learned_unknown_text=not data.all_is_known,
        )
        description = start.with_history(description)
        seen = data.fingerprints_up_to(len(data.symbols)) if refit else data.fingerprints
        if writer is None:
            return Run(description, blueprint, readout, None, data.symbols, seen)
        run = Run(description, blueprint, readout, writer.folder.absolute(), None, seen)
        run.save(writer)
    return run


def _file_name(source: str) -> str:
    return os.path.basename(source).encode(errors="replace").decode()
