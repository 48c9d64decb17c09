"""The standard column of Maass, Natschläger and Markram (2002)."""

from typing import Any

from lsm_text.config._conditions import Traits
from lsm_text.presets._preset import Preset, Timing, same_charge, search_weights
from lsm_text.presets.maass._settings import MaassConfig
from lsm_text.presets.maass._wiring import WIRING


def _search(trial: Any, config: MaassConfig) -> dict[str, Any]:
    return {
        **search_weights(trial, config, least_inhibition=0.2),
        "maass.reach": trial.suggest_float("reach", 0.8, 4),
        "maass.coverage": trial.suggest_float("coverage", 0.05, 0.8),
    }


PRESET = Preset(
    about="This is the field's standard column, whose synapses tire and recover.",
    first_settings=("protocol.tau_quiet", "network.psc", "maass.grid", "maass.dynamic"),
    wiring=WIRING,
    settings=MaassConfig,
    traits=Traits(ignores=("network.fan_out", "network.latches")),
    timing=Timing(same_charge),
    search=_search,
)
