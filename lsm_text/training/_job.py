"""The steps of training that ``train``, ``tune`` and ``sweep`` share."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from lsm_text._base.errors import LsmTextError
from lsm_text._base.workers import Workers, at_most
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._kinds import kind_of
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Examples, Task
from lsm_text.readout._fitting import Fit, Fitter, fitter_for, warn_of_unsettled
from lsm_text.readout._scoring import Score, score
from lsm_text.readout.weights._readout import Readout
from lsm_text.reservoir.liquid.engines._nest_kernel import import_nest
from lsm_text.store._cache import StateCache, TemporaryCache, cache_key
from lsm_text.store._run import Metrics, Quality, Seconds
from lsm_text.training._dataset import Dataset
from lsm_text.training._harvest import harvest
from lsm_text.training._preflight import (
    DiskWatch,
    check_disk,
    check_memory,
    estimate,
    probe,
    threads_that_fit,
)
from lsm_text.training._scales import with_chosen_scales


@contextmanager
def prepare(
    config: Config,
    data: Dataset,
    folder: Path | None,
    processes: bool = False,
    drawn: Blueprint | None = None,
    continued: Readout | None = None,
) -> Iterator[Blueprint]:
    """Draw the reservoir unless it is ``drawn``, check that the run fits, and try a little text.

    Train within this, where the threads are as many as fit. Without a ``folder``, the states go
    among the temporary files.
    """
    folder = folder or Path(tempfile.gettempdir())
    with at_most(1):
        least = estimate(config, data, 0, drawn, processes, continued)
    check_memory(config, least.memory)
    check_disk(config, least.disk, folder)
    if config.engine == "nest":
        import_nest()
    blueprint = drawn or kind_of(config).draw(config, data.statistics)
    blueprint = with_chosen_scales(blueprint, data)
    needs = partial(estimate, config, data, probe(blueprint, data), blueprint, processes, continued)
    with threads_that_fit(config, data, needs):
        check_disk(config, needs().disk, folder)
        yield blueprint


def new_cache(
    folder: Path | None, blueprint: Blueprint, data: Dataset, sharded: bool = False
) -> StateCache:
    """Without a ``folder`` it is temporary, and must be closed."""
    key = cache_key(blueprint.digest, data.symbols, sharded)
    if folder is None:
        return TemporaryCache(key, data.symbols, blueprint.width, not blueprint.spiking)
    return StateCache(folder, key, data.symbols, blueprint.width, not blueprint.spiking)


@dataclass(frozen=True)
class Job:
    """One reservoir on one text."""

    blueprint: Blueprint
    data: Dataset
    cache: StateCache
    workers: Workers
    progress: bool

    @property
    def task(self) -> Task:
        return self.data.task(self.cache, self.blueprint)

    def harvest(self) -> float:
        """Fill the cache, and tell how many seconds that took."""
        start = time.perf_counter()
        watch = DiskWatch(self.blueprint.config, self.cache.folder.parent)
        alphabet = self.data.tokenizer.alphabet
        with self._naming_temporary_folder():
            harvest(self.blueprint, alphabet, self.cache, self.workers, self.progress, watch)
        return time.perf_counter() - start

    @contextmanager
    def _fitter(self, task: Task) -> Iterator[Fitter]:
        scratch = self.cache.folder.parent
        with (
            self._naming_temporary_folder(),
            fitter_for(task, self.blueprint.config, scratch, self.workers, self.progress) as fitter,
        ):
            yield fitter

    @contextmanager
    def _naming_temporary_folder(self) -> Iterator[None]:
        """A run's own folder is named by its writer."""
        try:
            yield
        except OSError as error:
            if not isinstance(self.cache, TemporaryCache):
                raise
            raise LsmTextError(
                f"cannot write to {self.cache.folder.parent}: {error.strerror or error}. TMPDIR "
                "names another folder for temporary files"
            ) from error

    def harvest_and_fit(self) -> tuple[Fit, Seconds]:
        harvesting = self.harvest()
        start = time.perf_counter()
        with self._fitter(self.task) as fitter:
            fit = fitter.finished(fitter.best())
        fit = self.with_whole_training_part(fit)
        return fit, Seconds(harvest=harvesting, fit=time.perf_counter() - start)

    def with_whole_training_part(self, fit: Fit) -> Fit:
        """Characters that were spared from it to choose on are learned once they have chosen."""
        if self.data.plan.chosen_on != "training":
            return fit
        return replace(fit, readout=self.refit(fit, self.data.validation_start))

    def refit(self, fit: Fit, end: int) -> Readout:
        """The same fit on the text up to ``end``, with nothing chosen anew."""
        teaching = self.data.plan.teaching
        longer = replace(
            self.task,
            train=self.cache.predicting(self.data.washout + 1, end, teaching),
            counts=self.data.counts(end, teaching),
            epochs=fit.epochs,
        )
        with self._fitter(longer) as fitter:
            return fitter.again(fit)

    def quality(self, readout: Readout, examples: Examples) -> Quality:
        return self._marked(score([readout], examples)[0], examples)

    def _marked(self, result: Score, examples: Examples) -> Quality:
        return Quality(**asdict(replace(result, repeated=self.data.repeated(examples))))

    def measure(self, fit: Fit, seconds: Seconds, **more: Any) -> Metrics:
        """Scores the test part, so it comes after every choice has been made."""
        config = self.blueprint.config
        if not fit.converged:
            warn_of_unsettled([fit.beta])
        return Metrics(
            chars=len(self.data.symbols),
            engine=config.engine,
            readout=config.readout.kind,
            beta=fit.beta,
            converged=fit.converged,
            neurons=self.blueprint.size,
            latches=self.blueprint.latches,
            parameters=fit.readout.parameters,
            validation=self._marked(fit.validation, self.task.validation),
            test=self.quality(fit.readout, self.data.test(self.cache)),
            chosen_on=self.data.plan.chosen_on,
            seconds=seconds,
            **more,
        )
