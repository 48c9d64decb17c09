"""What is special to a new model: its reservoir is drawn or given, and its readout is fitted."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._liquid import Builder
from lsm_text.config._layering import ConfigSource
from lsm_text.config._schema import Config
from lsm_text.presets._resolving import Resolved, resolve
from lsm_text.readout.weights._readout import Readout
from lsm_text.store._run import Description, Metrics
from lsm_text.training._dataset import Dataset
from lsm_text.training._job import Job, prepare
from lsm_text.training._own import own_reservoir
from lsm_text.training._parts import Parts
from lsm_text.training._settings import review_settings


@dataclass(frozen=True)
class NewRun:
    resolved: Resolved
    network: Builder | None

    @classmethod
    def of(
        cls,
        preset: str | None,
        source: ConfigSource | None,
        settings: Mapping[str, Any],
        network: Builder | None,
    ) -> "NewRun":
        return cls(resolve(preset, source, settings, own_network=network is not None), network)

    @property
    def config(self) -> Config:
        return self.resolved.config

    @property
    def given(self) -> Mapping[str, Any]:
        return self.resolved.given

    def dataset(self, parts: Parts) -> Dataset:
        return Dataset.of(parts, self.config)

    def reservoir(
        self, data: Dataset, folder: Path | None, processes: bool
    ) -> tuple[AbstractContextManager[Blueprint], dict[str, Any]]:
        """To be entered, as ``prepare`` is; and the settings that followed from the timing."""
        own = own_reservoir(self.resolved, self.network, data)
        derived = review_settings(self.resolved, data, own)
        return prepare(own.config if own else self.config, data, folder, processes, own), derived

    def learn(self, job: Job, refit: bool) -> tuple[Readout, Metrics]:
        """Harvest the states, fit a readout, and score it."""
        fit, seconds = job.harvest_and_fit()
        metrics = job.measure(fit, seconds, scored_before_refit=refit)
        return job.refit(fit, len(job.data.symbols)) if refit else fit.readout, metrics

    def with_history(self, description: Description) -> Description:
        return description
