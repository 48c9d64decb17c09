"""One model of a grid, and the training of several that share their states."""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lsm_text._base.errors import LsmTextError, LsmTextWarning
from lsm_text._base.workers import Threads
from lsm_text.analysis._intervals import in_blocks
from lsm_text.config._presets import Resolved
from lsm_text.readout._examples import Examples
from lsm_text.readout._scoring import bits_of, warn_of_repeated
from lsm_text.reservoir._blueprint import Blueprint
from lsm_text.reservoir._states import SparseStates
from lsm_text.training._job import Job, new_cache, prepare
from lsm_text.training._parts import Parts
from lsm_text.training._settings import review_settings
from lsm_text.training._split import Dataset

_DIGITS = 6  # of a block's bpc, which keeps the journal small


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
    validation_blocks: list[float] | None = None  # the bpc of each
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


def outcomes(cells: list[Cell], text: Parts) -> Iterator[Outcome]:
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


def outcome_list(cells: list[Cell], text: Parts) -> list[Outcome]:
    """As one task for a cluster."""
    return list(outcomes(cells, text))


def _job(cell: Cell, text: Parts, folder: Path, drawn: Blueprint | None) -> Job:
    if cell.resolved is None:
        raise LsmTextError(cell.error)
    config = cell.resolved.config
    data = Dataset.of(text, config)
    review_settings(cell.resolved, data)
    data.warn_of_plan()
    blueprint = prepare(config, data, folder, drawn=drawn and replace(drawn, config=config))
    cache = new_cache(folder, blueprint, data, sharded=False)
    return Job(blueprint, data, cache, Threads(), progress=False)


def _trained(job: Job) -> Outcome:
    fit, seconds = job.harvest_and_fit()
    test = job.measure(fit, seconds).test
    assert test is not None
    warn_of_repeated(test, "the test part")
    validation = job.task.validation
    # The finished readout shows how the loss varies along the text; its level is cross-fitted.
    blocks = in_blocks(bits_of(fit.readout, validation))
    blocks += fit.validation.bpc - blocks.mean()
    return Outcome(
        beta=fit.beta,
        validation_bpc=fit.validation.bpc,
        test_bpc=test.bpc,
        spikes_per_char=_spikes_per_char(validation),
        validation_blocks=blocks.round(_DIGITS).tolist(),
    )


def _spikes_per_char(examples: Examples) -> float | None:
    spikes = 0
    for batch in examples:
        if not isinstance(batch.states, SparseStates):
            return None
        spikes += len(batch.states.neurons)
    return spikes / len(examples)
