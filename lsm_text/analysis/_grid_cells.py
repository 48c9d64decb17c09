"""One model of a grid, and the training of several that share their states."""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lsm_text._base.errors import LsmTextError, LsmTextWarning
from lsm_text._base.workers import Threads
from lsm_text.config._presets import Resolved
from lsm_text.readout._examples import Examples
from lsm_text.reservoir._blueprint import Blueprint
from lsm_text.reservoir._states import SparseStates
from lsm_text.training._job import Job, new_cache, prepare
from lsm_text.training._settings import review_settings
from lsm_text.training._split import Dataset


@dataclass(frozen=True, eq=False)
class Cell:
    settings: dict[str, Any]  # the varied ones, under the user's keys
    seed: int
    resolved: Resolved | None
    error: str | None = None  # why the settings could not be resolved


@dataclass(frozen=True)
class Outcome:
    beta: float | None = None
    validation_bpc: float | None = None
    test_bpc: float | None = None
    spikes_per_char: float | None = None
    error: str | None = None
    notices: tuple[str, ...] = ()  # the warnings that training gave


def by_harvest(cells: list[Cell]) -> list[list[Cell]]:
    """In groups that differ in nothing that could change a state."""
    groups: dict[str | None, list[Cell]] = {}
    for cell in cells:
        key = None
        if cell.resolved is not None:
            key = cell.resolved.config.model_dump_json(exclude={"readout", "washout"})
        groups.setdefault(key, []).append(cell)
    return list(groups.values())


def outcomes(cells: list[Cell], text: str) -> Iterator[Outcome]:
    """Of one group's cells in turn. The first harvests, and the others find the cache full."""
    with tempfile.TemporaryDirectory() as folder:
        drawn = None
        for cell in cells:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", LsmTextWarning)
                try:
                    job = _job(cell, text, Path(folder), drawn)
                    drawn = job.blueprint
                    outcome = _trained(job)
                except LsmTextError as error:
                    outcome = Outcome(error=str(error))
                except MemoryError:
                    outcome = Outcome(error="out of memory")
                except OSError as error:
                    outcome = Outcome(error=error.strerror or str(error))
            yield replace(outcome, notices=tuple(str(warning.message) for warning in caught))


def outcome_list(cells: list[Cell], text: str) -> list[Outcome]:
    """As one task for a cluster."""
    return list(outcomes(cells, text))


def _job(cell: Cell, text: str, folder: Path, drawn: Blueprint | None) -> Job:
    if cell.resolved is None:
        raise LsmTextError(cell.error)
    config = cell.resolved.config
    data = Dataset.of(text, config)
    review_settings(cell.resolved, data)
    blueprint = prepare(config, data, folder, drawn=drawn and replace(drawn, config=config))
    cache = new_cache(folder, blueprint, data, sharded=False)
    return Job(blueprint, data, cache, Threads(), progress=False)


def _trained(job: Job) -> Outcome:
    fit, seconds = job.harvest_and_fit()
    test = job.measure(fit, seconds).test
    assert test is not None
    return Outcome(fit.beta, fit.validation.bpc, test.bpc, _spikes_per_char(job.task.validation))


def _spikes_per_char(examples: Examples) -> float | None:
    spikes = 0
    for batch in examples:
        if not isinstance(batch.states, SparseStates):
            return None
        spikes += len(batch.states.neurons)
    return spikes / len(examples)
