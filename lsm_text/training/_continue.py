"""Going on from a trained model, which needs neither its text nor its cache."""

import time
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lsm_text._base.errors import require, warn
from lsm_text._base.workers import Threads, progress_bar
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.config._layering import ConfigSource, full_keys, read_config
from lsm_text.config._schema import Config, ReadoutConfig
from lsm_text.presets._stored import stored_config
from lsm_text.readout._cross_fitting import HeldOut
from lsm_text.readout._examples import Examples, Task
from lsm_text.readout._fitting import Fit, bigram_for
from lsm_text.readout._scoring import score
from lsm_text.readout.online._rates import Learner
from lsm_text.readout.weights._readout import Readout
from lsm_text.readout.weights._storing import as_stored
from lsm_text.scoring._rehearsal import learners_of
from lsm_text.store._run import Before, Description, Metrics, Run, Seconds
from lsm_text.text._given import unknown_characters
from lsm_text.text._tokenizer import Tokenizer
from lsm_text.training._dataset import Dataset
from lsm_text.training._job import Job, prepare
from lsm_text.training._parts import Parts

_FREE = "engine", "max_chars", "split", "washout", "limits"
_ROWS_AT_ONCE = 2048  # few enough that Ctrl-C is heeded soon


@dataclass(frozen=True)
class ContinuedRun:
    """It answers as a ``NewRun`` does."""

    earlier: Run
    config: Config
    given: Mapping[str, Any]

    @classmethod
    def of(
        cls, run: Run, preset: str | None, source: ConfigSource | None, settings: Mapping[str, Any]
    ) -> "ContinuedRun":
        return cls(run, _continued_config(run, preset, source, settings), settings)

    def dataset(self, parts: Parts) -> Dataset:
        data = Dataset.of(parts, self.config, self.earlier)
        _warn_of_new_characters(parts.text[: data.validation_start], data.tokenizer)
        return data

    def reservoir(
        self, data: Dataset, folder: Path | None, processes: bool
    ) -> tuple[AbstractContextManager[Blueprint], dict[str, Any]]:
        earlier = self.earlier
        drawn = replace(earlier.blueprint, config=self.config)
        prepared = prepare(self.config, data, folder, processes, drawn, earlier.readout)
        return prepared, earlier.description.derived

    def learn(self, job: Job, refit: bool) -> tuple[Readout, Metrics]:
        """Harvest the states, teach them to the earlier readout, and score it before and after."""
        harvest = job.harvest()
        start = time.perf_counter()
        data = job.data
        task = job.task
        settings = self.earlier.config.readout
        fit, learner = _go_on(self.earlier, task, data.plan.chosen_on != "nothing", job.progress)
        if data.plan.chosen_on == "training":
            fit = _go_on_with(fit, learner, task.validation, settings, job.progress)
        seconds = Seconds(harvest=harvest, fit=time.perf_counter() - start)
        before = Before(
            validation=job.quality(self.earlier.readout, task.validation),
            test=job.quality(self.earlier.readout, data.test(job.cache)),
        )
        metrics = job.measure(fit, seconds, before=before, scored_before_refit=refit)
        if refit:
            rest = job.cache.predicting(
                data.validation_start, len(data.symbols), data.plan.teaching
            )
            fit = _go_on_with(fit, learner, rest, settings, job.progress)
        return fit.readout, metrics

    def with_history(self, description: Description) -> Description:
        earlier = self.earlier.description
        history = {
            "counts": (self.earlier.counts + description.counts).tolist(),
            "sources": earlier.sources + description.sources,
            "altered": earlier.altered,
        }
        return description.model_copy(update=history)


def _continued_config(
    run: Run, preset: str | None, source: ConfigSource | None, settings: Mapping[str, Any]
) -> Config:
    """The run's settings, with those that concern only the new text."""
    earlier = run.config
    stored = stored_config(source)
    given = full_keys(stored.model_dump() if stored else read_config(source), earlier)
    given |= full_keys(settings, earlier)
    if preset:
        given["preset"] = preset
    config = earlier.changed({"max_chars": "all", **given})
    old = full_keys(earlier.model_dump(), earlier)
    new = full_keys(config.model_dump(), earlier)
    fixed = [key for key in old if old[key] != new[key] and key.partition(".")[0] not in _FREE]
    require(not fixed, f"--from keeps the model's reservoir and readout; drop {', '.join(fixed)}")
    return config


def _go_on(run: Run, task: Task, chooses: bool, progress: bool) -> tuple[Fit, Learner]:
    """Read the training part once at each rate, and keep the best on the validation part.

    Unless that part ``chooses``, the rate is the usual one and the calibration stays.
    """
    learners = learners_of(run, lasting=True)
    if not chooses:
        learners = learners[:1]
    settings = run.config.readout
    teach(learners, task.train, progress)
    held_out = HeldOut(task.validation, task.symbols, settings)
    bigram = run.readout.bigram + bigram_for(task.train, task.symbols, settings)
    beta = run.description.metrics.beta

    def fit_of(learner: Learner) -> tuple[Fit, Learner]:
        readout = as_stored(learner.readout(), run.readout.quantised)
        readout = replace(readout, bigram=bigram, calibration=run.readout.calibration)
        result = held_out.score(readout) if chooses else score([readout], task.validation)[0]
        return Fit(beta, readout, result), learner

    fit, learner = min(map(fit_of, learners), key=lambda pair: pair[0].loss)
    if chooses:
        fit = replace(fit, readout=held_out.calibrated(fit.readout))
    return fit, learner


def _warn_of_new_characters(training: str, tokenizer: Tokenizer) -> None:
    unseen = int((tokenizer.encode(training) == tokenizer.unknown).sum())
    if unseen:
        warn(
            f"{unseen:,} characters ({unseen / len(training):.1%}) of the new training part are "
            "not in the model's alphabet, which --from keeps, so they can never be written; train "
            f"afresh on both texts to get them. They are {unknown_characters(training, tokenizer)}"
        )


def _go_on_with(
    fit: Fit, learner: Learner, rest: Examples, settings: ReadoutConfig, progress: bool
) -> Fit:
    """Learn some more, with nothing chosen anew."""
    teach([learner], rest, progress)
    readout = as_stored(learner.readout(), fit.readout.quantised)
    bigram = fit.readout.bigram + bigram_for(rest, len(readout.bias), settings)
    readout = replace(readout, calibration=fit.readout.calibration, bigram=bigram)
    return replace(fit, readout=readout)


def teach(learners: list[Learner], examples: Examples, progress: bool) -> None:
    with progress_bar("learn", len(examples), "char", progress) as bar:
        for batch in examples:
            for piece in batch.pieces(_ROWS_AT_ONCE):
                list(Threads().map(lambda learner, rows: learner.learn(rows), learners, piece))
                bar.update(len(piece))
