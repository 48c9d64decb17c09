"""What is special to a new model: its reservoir is drawn or given, and its readout is fitted."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lsm_text._base.errors import warn
from lsm_text.config._layering import ConfigSource
from lsm_text.config._presets import Resolved, resolve
from lsm_text.config._schema import Config
from lsm_text.readout.weights._readout import Readout
from lsm_text.reservoir._blueprint import Blueprint
from lsm_text.reservoir.liquid._blueprint import Builder, LiquidBlueprint
from lsm_text.reservoir.liquid.anatomy._any import learns
from lsm_text.store._run import Description, Metrics
from lsm_text.training._job import Job, prepare
from lsm_text.training._parts import Parts
from lsm_text.training._settings import review_settings
from lsm_text.training._split import Dataset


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
        if network is None:
            return cls(resolve(preset, source, settings), None)
        return cls(resolve(preset, source, settings, "cortex").for_own_network(), network)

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
        own = self._own_liquid(data)
        config = self.config if own is None else own.config
        derived = review_settings(replace(self.resolved, config=config), data, own)
        return prepare(config, data, folder, processes, own), derived

    def _own_liquid(self, data: Dataset) -> Blueprint | None:
        if self.network is None:
            return None
        counts = data.statistics.counts
        rng = np.random.default_rng(self.config.seed)
        network = self.network(counts.copy(), rng) if callable(self.network) else self.network
        own = LiquidBlueprint.own(self.config, network, len(counts))
        if learns(own.anatomy):
            warn(
                "the synapses learn all through the text, and the scores are of that liquid, but "
                "each later call starts again from the given weights; to write with the learned "
                "ones, let a Liquid learn first and train on its frozen network (docs/signals.md)"
            )
        if own.quickest_engine == "nest" and "engine" not in self.given:
            return replace(own, config=own.config.changed({"engine": "nest"}))
        return own

    def learn(self, job: Job, refit: bool) -> tuple[Readout, Metrics]:
        """Harvest the states, fit a readout, and score it."""
        fit, seconds = job.harvest_and_fit()
        metrics = job.measure(fit, seconds, scored_before_refit=refit)
        return job.refit(fit, len(job.data.symbols)) if refit else fit.readout, metrics

    def with_history(self, description: Description) -> Description:
        return description
