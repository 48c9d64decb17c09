"""One random network of like neurons, 80% of them excitatory."""

from typing import Any

from lsm_text.presets._preset import TIMING, Preset, Settings, Timing, Wiring, same_charge
from lsm_text.presets.balanced._settings import BalancedConfig
from lsm_text.presets.balanced._signals import wire_signal
from lsm_text.presets.balanced._wiring import cost_of, size_of, wire

_FEWEST_STEPS = 10  # in a character, since those in which its input is under way are lost to it


def _search(trial: Any, config: BalancedConfig) -> Settings:
    """The range of weights is narrow, since the liquid soon runs away."""
    stimulus = config.protocol.stimulus_weight or 1
    return {
        "network.psc": config.network.psc * trial.suggest_float("psc", 0.5, 1.3),
        "protocol.stimulus_weight": stimulus * trial.suggest_float("stimulus", 0.5, 2, log=True),
        "balanced.coverage": trial.suggest_float("coverage", 0.03, 0.3, log=True),
        "balanced.stimulus_spread": trial.suggest_float("stimulus_spread", 0.2, 1),
        "neuron.tau_m": trial.suggest_float("tau_m", 6, 24, log=True),
        "neuron.tau_syn": trial.suggest_float("tau_syn", 2, 8, log=True),
    }


PRESET = Preset(
    about="All neurons are alike and are joined at random. Each character excites its own few, "
    "and their spikes echo through the others.",
    first_settings=(
        "network.neurons",
        "network.psc",
        "network.inhibition",
        "network.recurrent",
        "balanced.coverage",
        "neuron.tau_m",
        *TIMING,
    ),
    wiring=Wiring(
        size=lambda config, sample: size_of(config),
        wire=wire,
        cost=lambda config, sample: cost_of(config, config.balanced, sample),
        wire_signal=wire_signal,
    ),
    settings=BalancedConfig,
    timing=Timing(same_charge, _FEWEST_STEPS),
    search=_search,
)
