"""A user's own network as the reservoir of a training: built, checked, and given its engine."""

import inspect
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lsm_text._base.errors import warn
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._esn import EsnBlueprint
from lsm_text.blueprints._liquid import Builder, LiquidBlueprint, own_copy
from lsm_text.presets._resolving import Resolved
from lsm_text.reservoir.liquid.anatomy._any import check_channels, learns
from lsm_text.training._dataset import Dataset


def own_reservoir(resolved: Resolved, network: Builder | None, data: Dataset) -> Blueprint | None:
    """The liquid, or its twin if the settings ask for that. None without a ``network``."""
    if network is None:
        return None
    config = resolved.config
    counts = data.statistics.counts
    rng = np.random.default_rng(config.seed)
    built = network(counts.copy(), rng) if callable(network) else network
    if config.reservoir == "esn" and config.esn.twin:
        built = own_copy(built, config)
        check_channels(built, len(counts))
        return EsnBlueprint.twin(config, built, rng)
    own = LiquidBlueprint.own(config, built, len(counts))
    if learns(own.anatomy):
        warn(
            "the synapses learn all through the text, and the scores are of that liquid, but "
            "each later call starts again from the given weights; to write with the learned "
            "ones, let a Liquid learn first and train on its frozen network (docs/signals.md)"
        )
    if own.quickest_engine == "nest" and "engine" not in resolved.given:
        return replace(own, config=own.config.changed({"engine": "nest"}))
    return own


def taken_by(network: Builder | None, keys: Iterable[str]) -> list[str]:
    """Those of the keys that a builder takes as arguments, after the counts and the generator."""
    if not callable(network):
        return []
    parameters = list(inspect.signature(network).parameters.values())
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return list(keys)
    return [key for key in keys if key in [parameter.name for parameter in parameters[2:]]]
