"""Real time constants and homeostasis, with a few designed circuits."""

from typing import Any

from lsm_text.config._conditions import Traits
from lsm_text.presets._preset import TIMING, Preset
from lsm_text.presets.automata._latches import ABOUT_LATCHES
from lsm_text.presets.cortex._alteration import follow, held
from lsm_text.presets.cortex._settings import CortexConfig
from lsm_text.presets.cortex._timing import TIMING_RULES
from lsm_text.presets.cortex._wiring import WIRING

_GROUPS = {
    "principal": "Each of these holds a fading, random sum of the last few characters.",
    "line": "A newline inhibits these, and their slow recovery tells how long a line is.",
    "relay": "A relay fires at its character, and sends it round again a little later.",
    "latch": ABOUT_LATCHES,
}


def _search(trial: Any, config: CortexConfig) -> dict[str, Any]:
    """Homeostasis undoes the input's strength, so the time constants and the rate are searched."""
    factor = trial.suggest_float("relay_weights", 0.3, 2, log=True)
    return {
        "neuron.tau_m": trial.suggest_float("tau_m", 10, 30, log=True),
        "neuron.tau_syn": trial.suggest_float("tau_syn", 3, 15, log=True),
        "network.psc": trial.suggest_float("psc", 0.001, 0.05, log=True),
        "cortex.rate": trial.suggest_float("rate", 0.01, 0.08, log=True),
        "cortex.coverage": trial.suggest_float("coverage", 0.3, 1),
        "cortex.line_share": trial.suggest_float("line_share", 0, 0.2),
        "cortex.relay_weights": [factor * weight for weight in config.cortex.relay_weights],
    }


PRESET = Preset(
    about="The neurons have realistic time constants, so each membrane holds a fading sum of "
    "the last few characters.",
    first_settings=(
        "neuron.tau_m",
        *TIMING,
        "protocol.bins",
        "protocol.noise_rate",
        "network.neurons",
        "cortex.rate",
    ),
    wiring=WIRING,
    settings=CortexConfig,
    traits=Traits(ignores=("neuron.background",)),
    timing=TIMING_RULES,
    search=_search,
    held=held,
    follow=follow,
    groups=_GROUPS,
    voltage_caveat="These voltages are not realistic: homeostasis holds cortex far below rest,\n"
    "and its currents have no reversal potential.",
)
