"""Refitting the readout over cached states."""

import os
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

from lsm_text._base.errors import require, warn, warn_of_unused
from lsm_text._base.workers import Threads
from lsm_text.analysis._kneser_ney import bigram_bpc
from lsm_text.analysis._texts import dataset_of
from lsm_text.config._schema import Config
from lsm_text.model import Model, RunSource, run_of
from lsm_text.readout._beta_search import WORTH_A_STEP
from lsm_text.readout._fitting import fitter_for, warn_of_unsettled
from lsm_text.readout.weights._readout import Readout
from lsm_text.store._cache import StateCache
from lsm_text.store._folder import writing
from lsm_text.store._run import Run, Seconds
from lsm_text.training._dataset import Dataset
from lsm_text.training._job import Job, new_cache, prepare
from lsm_text.training._preflight import estimate, threads_that_fit

_LENGTH = 80
_TEMPERATURE = 0.7
_EARLIER_ITERATIONS = 10  # the default up to format 4, which is too few at a small β
_NEAR_THE_BIGRAM = 0.15  # bpc


def sweep(
    run: RunSource,
    betas: Sequence[float] | None = None,
    *,
    readout: str | None = None,
    features: str | None = None,
    calibration: str | None = None,
    input_beta: float | str | None = None,
    prompt: str | None = None,
    length: int = _LENGTH,
    temperature: float = _TEMPERATURE,
    apply: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Fit the readout again for several values of β, from the run's cached states.

    A model that has its text but no states, such as an altered one, harvests them first.

    Parameters
    ----------
    run : Model or path
        A model, or the folder of a run.
    betas : sequence of float, optional
        The values to try. By default it is a range that grows until it holds the best.
    readout : str, optional
        ``"ridge"`` or ``"softmax"``, in place of the run's own.
    features : str, optional
        What the readout sees: ``"all"``, or only the ``"states"`` or the ``"input"``.
    calibration : str, optional
        Ridge's ``"full"`` or ``"plain"``, in place of the run's own. The full one draws on a
        bigram, which hides how poor a weak reservoir or a large β is.
    input_beta : float or str, optional
        Ridge's penalty on the input's weights and the bias. With ``"auto"`` it is β.
    prompt : str, optional
        With one, each row gets a sample that continues it.
    length : int
        New characters in a sample.
    temperature : float
        Divides the logits: 0 always takes the likeliest character, and higher is wilder.
    apply : bool
        Whether the best fit becomes the run's model.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    dict
        ``rows`` has a dictionary for each β, with ``beta``, ``validation_bpc``,
        ``validation_accuracy``, any ``sample``, and ``converged``, which is false if a limit on
        ridge's iterations stopped it. ``best_beta`` has the lowest bpc. ``readout``, ``features``,
        ``calibration`` and ``applied`` repeat what was done, and ``seconds`` is how long the fits
        took.

    Examples
    --------
    >>> result = analysis.sweep("runs/book", betas=[0.001, 1, 1000])
    >>> result["best_beta"] < 1000
    True
    """
    stored = run_of(run)
    if prompt is None:
        sampling = {"length": length != _LENGTH, "temperature": temperature != _TEMPERATURE}
        warn_of_unused("to the samples of a prompt", sampling)
    with ExitStack() as stack:
        writer = None
        if apply and stored.folder is not None:
            writer = stack.enter_context(writing(stored.folder))
            in_folder = Run.load(stored.folder)  # another writer may have come before the lock
            if not isinstance(run, Model):
                stored = in_folder
            elif in_folder.description != stored.description:
                changed = f"{stored.folder} has been changed since this model was loaded from it"
                require(stored.has_text(), f"{changed}, and no longer has its text; load it again")
                warn(f"{changed}, so the fit goes to the model in memory alone")
                writer = None
        data = dataset_of(stored)
        _check_origin(stored, apply)
        data.warn_of_plan()
        of_ridge = {"calibration": calibration, "input_beta": input_beta}
        config = _config_for(stored, {"kind": readout, "features": features, **of_ridge})
        if config.readout.kind != "ridge":
            warn_of_unused("to ridge", of_ridge)
        if betas is not None:
            require(len(betas), "give at least one beta")
            betas = sorted({float(beta) for beta in betas})
            for beta in betas:
                config.changed({"readout.beta": beta})  # for its checks
        engine = stored.blueprint.quickest_engine
        if prompt is not None:
            Model(stored).stream(prompt, length, temperature=temperature, engine=engine)
        cache = _states_of(stored, data, writer is not None, stack, progress)
        folder = cache.folder.parent
        native = config.changed({"engine": "native"})
        needs = partial(estimate, native, data, cache.spikes_per_char(), stored.blueprint)
        stack.enter_context(threads_that_fit(native, data, needs))

        start = time.perf_counter()
        scratch = folder if os.access(folder, os.W_OK) else None
        blueprint = replace(stored.blueprint, config=config)
        task = data.task(cache, blueprint)
        rows = []
        best = None
        with fitter_for(task, config, scratch, Threads(), progress) as fitter:
            for fit in fitter.fits(betas) if betas else fitter.survey():
                row: dict[str, Any] = {"beta": fit.beta, "validation_bpc": fit.validation.bpc}
                row["validation_accuracy"] = fit.validation.accuracy
                row["converged"] = fit.converged
                if prompt is not None:
                    writing_with = fitter.calibrated(fit).readout
                    row["sample"] = Model(replace(stored, readout=writing_with)).generate(
                        prompt, length, temperature=temperature, seed=0, engine=engine
                    )
                rows.append(row)
                if best is None or fit.validation.bpc < best.validation.bpc:
                    best = fit
            assert best is not None
            if apply:
                best = fitter.finished(fitter.calibrated(fitter.scored_alone(best)))
        job = Job(blueprint, data, cache, Threads(), progress)
        best = job.with_whole_training_part(best) if apply else best
        seconds = time.perf_counter() - start
        rows.sort(key=lambda row: row["beta"])
        if len(rows) > 1 and best.beta > 0:
            _warn_at_edge(rows, best.beta)
        warn_of_unsettled([row["beta"] for row in rows if not row["converged"]])
        if best.readout.bigram.pairs.size and config.readout.features == "all":
            _warn_if_hidden(rows, data)

        if apply:
            config = config.changed({"readout.beta": best.beta})
            times = Seconds(harvest=stored.description.metrics.seconds.harvest, fit=seconds)
            metrics = job.measure(best, times)
            harvested = stored.has_cache() or writer is not None
            update = {"config": config, "metrics": metrics, "harvested": harvested}
            description = stored.description.model_copy(update=update)
            blueprint = replace(blueprint, config=config)
            stored = replace(
                stored,
                description=description,
                blueprint=blueprint,
                readout=best.readout,
                stored_fingerprints=data.fingerprints,
            )
            if writer is not None:
                stored.save(writer, new_reservoir=False)
            if isinstance(run, Model):
                run._run = stored
    return {
        "rows": rows,
        "best_beta": best.beta,
        "readout": config.readout.kind,
        "features": config.readout.features,
        "calibration": config.readout.calibration,
        "applied": apply,
        "seconds": seconds,
    }


def readouts_at(run: Run, betas: Sequence[float], progress: bool) -> dict[float, Readout]:
    """The run's readout, fitted again at each β."""
    require(len(betas), "give at least one beta")
    for beta in betas:
        run.config.changed({"readout.beta": beta})  # for its checks
    data = dataset_of(run)
    _check_origin(run, apply=False)
    config = _config_for(run, {})
    with ExitStack() as stack:
        task = data.task(_states_of(run, data, False, stack, progress), run.blueprint)
        fitter = stack.enter_context(fitter_for(task, config, None, Threads(), progress))
        fits = list(fitter.fits(sorted({float(beta) for beta in betas})))
    warn_of_unsettled([fit.beta for fit in fits if not fit.converged])
    return {fit.beta: fit.readout for fit in fits}


def _config_for(run: Run, changes: dict[str, Any]) -> Config:
    """With those changes to the readout's settings that are not None."""
    is_unchecked = run.description.metrics.converged is None
    if is_unchecked and run.config.readout.iterations == _EARLIER_ITERATIONS:
        changes = {"iterations": "auto", **changes}
    given = {key: value for key, value in changes.items() if value is not None}
    return run.config.changed({"readout": given})


def _states_of(run: Run, data: Dataset, keep: bool, stack: ExitStack, progress: bool) -> StateCache:
    """The cached states, or else new ones, which go into the run's folder if it is to ``keep``."""
    if run.has_cache():
        return run.cache()
    folder = run.folder if keep else None
    quickest = run.config.changed({"engine": run.blueprint.quickest_engine})
    drawn = replace(run.blueprint, config=quickest)
    with prepare(quickest, data, folder, drawn=drawn) as blueprint:
        cache = run.cache() if folder else new_cache(None, blueprint, data)
        stack.enter_context(closing(cache))
        Job(blueprint, data, cache, Threads(), progress).harvest()
    return cache


def _check_origin(run: Run, apply: bool) -> None:
    """A sweep fits afresh on the cached training part, which may be less than the model knows."""
    metrics = run.description.metrics
    if metrics.before:
        fault = "this run went on from another, and a sweep fits its latest text alone"
        require(not apply, f"{fault}; --apply would lose the rest, so train afresh instead")
        warn(fault)
    elif metrics.scored_before_refit and apply:
        warn("the stored fit is of the training part alone; train with --refit --beta for all")


def _warn_at_edge(rows: list[dict[str, Any]], best: float) -> None:
    for side, edge, inner in (("smaller", rows[0], rows[1]), ("larger", rows[-1], rows[-2])):
        if edge["beta"] == best:
            level = inner["validation_bpc"] - edge["validation_bpc"] < WORTH_A_STEP
            advice = (
                "the curve is level there, so little is lost" if level else f"try {side} --betas"
            )
            warn(f"the best beta, {best:g}, is at the edge of the range; {advice}")


def _warn_if_hidden(rows: list[dict[str, Any]], data: Dataset) -> None:
    """A readout that says nothing gets the score of the calibration's bigram."""
    if len(rows) < 2:
        return
    bigram = bigram_bpc(replace(data.without_test(), test_start=data.validation_start))
    hidden = sum(abs(row["validation_bpc"] - bigram) < _NEAR_THE_BIGRAM for row in rows)
    if 2 * hidden > len(rows):
        warn(
            f"{hidden} of these {len(rows)} scores are near a bigram's, {bigram:.2f}, on which the "
            "full calibration draws, so it hides most of the curve; add --calibration plain"
        )
