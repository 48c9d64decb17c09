"""Going on from a trained model, which needs neither its text nor its cache."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lsm_text._base.errors import require
from lsm_text._base.workers import Threads, progress_bar
from lsm_text.config._layering import full_keys, read_toml
from lsm_text.config._schema import Config, ReadoutConfig
from lsm_text.generation._rehearsal import learners_of
from lsm_text.readout._examples import Examples, Task
from lsm_text.readout._fitting import Fit, bigram_for, calibrated, calibration_sample
from lsm_text.readout._scoring import score
from lsm_text.readout.online._rates import Learner
from lsm_text.readout.weights._readout import Readout
from lsm_text.readout.weights._storing import as_stored
from lsm_text.store._run import Run

_FREE = "engine", "max_chars", "split", "washout", "limits"
_ROWS_AT_ONCE = 2048  # few enough that Ctrl-C is heeded soon


def continued_config(
    run: Run, preset: str | None, file: str | os.PathLike[str] | None, settings: Mapping[str, Any]
) -> Config:
    """The run's settings, with those that concern only the new text."""
    earlier = run.config
    given = {} if file is None else full_keys(read_toml(Path(file).expanduser()), earlier)
    given |= full_keys(settings, earlier)
    if preset:
        given["preset"] = preset
    config = earlier.changed({"max_chars": "all", **given})
    old = full_keys(earlier.model_dump(), earlier)
    new = full_keys(config.model_dump(), earlier)
    fixed = [key for key in old if old[key] != new[key] and key.partition(".")[0] not in _FREE]
    require(not fixed, f"--from keeps the model's reservoir and readout; drop {', '.join(fixed)}")
    return config


def go_on(run: Run, task: Task, progress: bool) -> tuple[Fit, Learner]:
    """Read the training part once at each rate, and keep the best on the validation part."""
    learners = learners_of(run, lasting=True)
    settings = run.config.readout
    teach(learners, task.train, progress)
    sample = calibration_sample(task.validation, task.symbols, settings.kind)
    bigram = run.readout.bigram + bigram_for(task.train, task.symbols, settings)

    def fit_of(learner: Learner) -> tuple[Fit, Learner]:
        readout = as_stored(learner.readout(), run.readout.quantised)
        readout = calibrated(replace(readout, bigram=bigram), sample, settings.kind)
        beta = run.description.metrics.beta
        return Fit(beta, readout, score([readout], task.validation)[0]), learner

    return min(map(fit_of, learners), key=lambda pair: pair[0].validation.bpc)


def go_on_to_the_end(
    fit: Fit, learner: Learner, rest: Examples, settings: ReadoutConfig, progress: bool
) -> Readout:
    teach([learner], rest, progress)
    readout = as_stored(learner.readout(), fit.readout.quantised)
    bigram = fit.readout.bigram + bigram_for(rest, len(readout.bias), settings)
    return replace(readout, calibration=fit.readout.calibration, bigram=bigram)


def teach(learners: list[Learner], examples: Examples, progress: bool) -> None:
    with progress_bar("learn", len(examples), "char", progress) as bar:
        for batch in examples:
            for piece in batch.pieces(_ROWS_AT_ONCE):
                list(Threads().map(lambda learner, rows: learner.learn(rows), learners, piece))
                bar.update(len(piece))
