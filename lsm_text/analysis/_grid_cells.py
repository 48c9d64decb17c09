"""One model of a grid, and the training of several that share their states."""

import warnings
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from lsm_text._base.errors import LsmTextError, LsmTextWarning
from lsm_text._base.workers import Threads
from lsm_text.analysis._grid_measures import measured
from lsm_text.analysis._intervals import in_blocks
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._liquid import Builder
from lsm_text.config._conditions import Condition
from lsm_text.config._declarations import inert_settings
from lsm_text.presets._resolving import Resolved
from lsm_text.readout._examples import Examples
from lsm_text.readout._scoring import bits_of
from lsm_text.reservoir._states import SparseStates
from lsm_text.store._cache import StateCache
from lsm_text.training._dataset import Dataset
from lsm_text.training._job import Job, new_cache, prepare
from lsm_text.training._own import own_reservoir
from lsm_text.training._parts import Parts
from lsm_text.training._preflight import situation_of

_DIGITS = 6  # of a block's bpc, which keeps the journal small


@dataclass(frozen=True, eq=False)
class Cell:
    settings: dict[str, Any]  # the varied ones, under the user's keys
    seed: int
    resolved: Resolved | None
    error: str | None = None  # why the settings could not be resolved
    network: Builder | None = None  # the user's own, with this cell's values
    measures: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    beta: float | None = None
    validation_bpc: float | None = None
    test_bpc: float | None = None
    spikes_per_char: float | None = None
    error: str | None = None
    converged: bool | None = None
    measured: dict[str, float | None] = field(default_factory=dict)
    validation_blocks: list[float] | None = None  # the bpc of each
    notices: tuple[str, ...] = ()  # the warnings that training gave


def by_harvest(cells: list[Cell]) -> list[list[Cell]]:
    """In groups that differ in nothing that could change a state."""
    groups: dict[str | None, list[Cell]] = {}
    for cell in cells:
        key = None
        if cell.resolved is not None:
            key = cell.resolved.config.fingerprint(leaving_out=["readout", "washout"])
            key += repr(getattr(cell.network, "keywords", None))
        groups.setdefault(key, []).append(cell)
    return list(groups.values())


def unused_settings(cells: list[Cell], text: Parts) -> dict[str, Condition]:
    """The given settings that change nothing in any cell, each with what it would need."""
    unused = None
    data: dict[Any, Dataset] = {}  # the latest only, by how the text is cut
    for cell in cells:
        resolved = cell.resolved
        if resolved is None:
            continue
        config = resolved.config
        cut = config.max_chars, config.split
        with suppress(LsmTextError):  # which the cell's own row reports
            if cut not in data:
                data = {cut: Dataset.of(text, config)}
            keys = resolved.given if unused is None else unused
            own = own_reservoir(resolved, cell.network, data[cut])
            unused = inert_settings(
                keys, situation_of(own.config if own else config, data[cut], own)
            )
            if not unused:
                break
    return unused or {}


class _Group:
    """Cells that share a reservoir and its states. The first to get that far harvests."""

    def __init__(self, text: Parts) -> None:
        self._text = text
        self._drawn: Blueprint | None = None
        self._cache: StateCache | None = None

    def train(self, cell: Cell) -> Outcome:
        if cell.resolved is None:
            raise LsmTextError(cell.error)
        config = cell.resolved.config
        data = Dataset.of(self._text, config)
        cell.resolved.announce_step()
        data.warn_of_plan()
        drawn = self._drawn or own_reservoir(cell.resolved, cell.network, data)
        if drawn is not None:
            of_the_fit = {"readout": config.readout, "washout": config.washout}
            config = drawn.config.model_copy(update=of_the_fit)
            drawn = replace(drawn, config=config)
        with prepare(config, data, None, drawn=drawn) as blueprint:
            self._drawn = blueprint
            self._cache = self._cache or new_cache(None, blueprint, data)
            job = Job(blueprint, data, self._cache, Threads(), progress=False)
            return replace(_trained(job), measured=measured(job, cell.measures))

    def close(self) -> None:
        if self._cache is not None:
            self._cache.close()


def outcomes(cells: list[Cell], text: Parts) -> Iterator[Outcome]:
    """Of one group's cells in turn."""
    with closing(_Group(text)) as group:
        for cell in cells:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", LsmTextWarning)
                try:
                    outcome = group.train(cell)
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


def _trained(job: Job) -> Outcome:
    fit, seconds = job.harvest_and_fit()
    metrics = job.measure(fit, seconds)
    assert metrics.test is not None
    job.data.warn_of_flattered(metrics)
    validation = job.task.validation
    # The finished readout shows how the loss varies along the text; its level is cross-fitted.
    blocks = in_blocks(bits_of(fit.readout, validation))
    blocks += fit.validation.bpc - blocks.mean()
    return Outcome(
        beta=fit.beta,
        converged=fit.converged,
        validation_bpc=fit.validation.bpc,
        test_bpc=metrics.test.bpc,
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
