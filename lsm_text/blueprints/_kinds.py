"""The one place that knows which kinds of reservoir there are."""

from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._esn import EsnBlueprint
from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.config._schema import Config

_KINDS: dict[str, type[Blueprint]] = {"liquid": LiquidBlueprint, "esn": EsnBlueprint}


def kind_of(config: Config) -> type[Blueprint]:
    return _KINDS[config.reservoir]
