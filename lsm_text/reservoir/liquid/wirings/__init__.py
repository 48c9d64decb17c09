"""The ways to draw a liquid, one a file. ``network.wiring`` names one of them."""

from lsm_text._base.errors import require
from lsm_text.config._schema import Config
from lsm_text.reservoir.liquid.wirings import _cortex, _maass, _paper, _pooled
from lsm_text.reservoir.liquid.wirings._wiring import Wiring

WIRINGS = {
    "cortex": _cortex.WIRING,
    "maass": _maass.WIRING,
    "paper": _paper.WIRING,
    "pooled": _pooled.WIRING,
}


def wiring_of(config: Config) -> Wiring:
    name = config.network.wiring
    require(
        name in WIRINGS, f"there is no network.wiring {name!r:.40}; choose from {list(WIRINGS)}"
    )
    return WIRINGS[name]
