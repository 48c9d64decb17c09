"""The page's experiment: a run with noise, or with some of its neurons silenced.

It writes what ``Model.altered`` writes with those neurons' thresholds out of reach. But it leaves
the network as it is, since writing out that of ``pooled`` anew would take seconds at every change.
"""

from dataclasses import dataclass, replace

import numpy as np

from lsm_text._base.errors import LsmTextError, require
from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.presets._registry import preset_of
from lsm_text.reservoir.liquid._simulation import Simulation
from lsm_text.reservoir.liquid.engines._native import NativeEngine
from lsm_text.store._run import Run

_LESION_SEED = 0


@dataclass(frozen=True)
class _Silenced(LiquidBlueprint):
    share: float = 0

    def start(self, engine: str | None = None) -> Simulation:
        liquid = super().start("native")
        assert isinstance(liquid.engine, NativeEngine)
        liquid.engine.silence(np.random.default_rng(_LESION_SEED).random(self.size) < self.share)
        return liquid


def noises_for(run: Run) -> list[float]:
    """The rates that the page offers, from the run's own up."""
    own = run.config.protocol.noise_rate
    if run.blueprint.quickest_engine == "nest":
        return [own]
    rates = preset_of(run.config).noise_rates
    return [own, *(rate for rate in rates if rate > own)]


def harmed(run: Run, noise_rate: float | None, silenced_share: float) -> Run:
    if noise_rate is None and not silenced_share:
        return run
    blueprint = run.blueprint
    if not isinstance(blueprint, LiquidBlueprint):
        raise LsmTextError("noise and silencing need spikes; an ESN has none")
    require(
        blueprint.quickest_engine == "native",
        "the page can harm only a liquid that the native engine runs; use model.altered in Python",
    )
    config = run.config
    if noise_rate is not None and noise_rate != config.protocol.noise_rate:
        config = blueprint.altered(None, {"noise_rate": noise_rate}, run.tokenizer.alphabet).config
    silenced = _Silenced(config, blueprint.anatomy, blueprint.pool_read, silenced_share)
    return replace(run, blueprint=silenced)
