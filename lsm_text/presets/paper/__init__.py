"""The network of Cremonesi's report (2017)."""

from typing import Any

from lsm_text.config._schema import Config
from lsm_text.presets._preset import TIMING, Preset, search_weights
from lsm_text.presets.paper._wiring import WIRING


def _search(trial: Any, config: Config) -> dict[str, Any]:
    def time(name: str, most_steps: int) -> float:
        return round(config.protocol.step * trial.suggest_int(name, 1, most_steps, log=True), 6)

    return {
        "protocol.tau_stim": time("tau_stim", 50),
        "protocol.tau_quiet": time("tau_quiet", 150),
        "protocol.tau_window": "auto",
        **search_weights(trial, config),
        "network.fan_out": trial.suggest_int(
            "fan_out", 2, 2 * config.network.fan_out + 2, log=True
        ),
        "network.delay": time("delay", 100),
    }


PRESET = Preset(
    about="This is the small random network of a 2017 report. It remembers little.",
    first_settings=("engine", *TIMING, "network.fan_out", "network.psc", "network.inhibition"),
    wiring=WIRING,
    search=_search,
    groups={
        "stimulated": "Each of these gets the input of one character, and passes it on.",
        "unstimulated": "These get no input, and fire only when other neurons excite them.",
    },
)
