"""The page's experiment: a run with noise, or with some of its neurons silenced.

It writes what ``Model.altered`` writes with those neurons' thresholds out of reach. But it leaves
the network as it is, since writing out that of ``pooled`` anew would take seconds at every change.
"""

from dataclasses import dataclass, replace

import numpy as np

from lsm_text._base.errors import require
from lsm_text.reservoir._blueprint import Blueprint
from lsm_text.reservoir._protocol import Reservoir
from lsm_text.reservoir.liquid._liquid import Liquid
from lsm_text.reservoir.liquid.engines._native import NativeEngine
from lsm_text.store._run import Run

_LESION_SEED = 0
# In Hz. A neuron of pooled waits just under threshold, where a single noise spike fires it.
_POOLED_NOISES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20)
_NOISES = (5, 10, 20, 50, 100, 200, 500)


@dataclass(frozen=True)
class _Silenced(Blueprint):
    share: float

    def start(self, engine: str | None = None) -> Reservoir:
        liquid = super().start("native")
        assert isinstance(liquid, Liquid) and isinstance(liquid.engine, NativeEngine)
        chosen = np.random.default_rng(_LESION_SEED).random(self.anatomy.size) < self.share
        liquid.engine.silence(chosen)
        return liquid


def noises_for(run: Run) -> list[float]:
    """The rates that the page offers, from the run's own up."""
    own = run.config.protocol.noise_rate
    rates = _POOLED_NOISES if run.config.network.wiring == "pooled" else _NOISES
    return [own, *(rate for rate in rates if rate > own)]


def harmed(run: Run, noise_rate: float | None, silenced_share: float) -> Run:
    if noise_rate is None and not silenced_share:
        return run
    require(run.config.reservoir == "liquid", "noise and silencing need spikes; an ESN has none")
    config = run.config.changed({} if noise_rate is None else {"noise_rate": noise_rate})
    return replace(run, blueprint=_Silenced(config, run.blueprint.anatomy, silenced_share))
