"""Model A of Brunel (2000): the balanced wiring, kept active by Poisson input.

A neuron has ``fan_out`` inputs at any size. The paper's theory depends on that number and not on
the size, so a smaller network keeps about the same rates, though its neurons share more inputs.
"""

from typing import Any

import numpy as np

from lsm_text._base.errors import require
from lsm_text.config import _conditions as where
from lsm_text.config._layering import section, setting
from lsm_text.config._schema import Config, NonNegative
from lsm_text.presets._preset import Preset, Sample, Settings, Timing, Wiring, rounded, same_charge
from lsm_text.presets._units import in_millivolts
from lsm_text.presets.balanced._settings import StimulusSection
from lsm_text.presets.balanced._wiring import cost_of, random_network, random_stimulus, size_of
from lsm_text.reservoir.liquid.anatomy._network import Network


def _noise_rate(config: "BrunelConfig") -> float:
    """The threshold rate is that at which the mean input alone would hold a neuron there."""
    if not config.brunel.drive:
        return 0.0
    jump = in_millivolts(config, config.network.psc)
    require(jump, "brunel's drive has the weight psc; to cut the synapses, set recurrent=false")
    neuron = config.neuron
    threshold_rate = 1000 * (neuron.v_th - neuron.v_rest) / (jump * neuron.tau_m)
    return rounded(config.brunel.drive * threshold_rate)


_SETS_THE_NOISE = where.of_config(
    "a `noise_rate` that is left to follow it", lambda c: c.protocol.noise_rate == _noise_rate(c)
)


class BrunelSection(StimulusSection):
    drive: NonNegative = setting(
        2.0, "η, the rate of the Poisson input", "threshold rate", only=[_SETS_THE_NOISE]
    )


class BrunelConfig(Config):
    brunel: BrunelSection = section(BrunelSection, [where.wiring("brunel")])


def _derive(config: BrunelConfig) -> Settings:
    return {"protocol.noise_rate": _noise_rate(config), "protocol.noise_weight": config.network.psc}


def _wire(config: BrunelConfig, sample: Sample, rng: np.random.Generator) -> Network:
    stimulus = random_stimulus(config, config.brunel, sample.channels, rng)
    return random_network(config, stimulus, rng)


def _search(trial: Any, config: BrunelConfig) -> Settings:
    stimulus = config.protocol.stimulus_weight or 1
    return {
        "network.inhibition": trial.suggest_float("inhibition", 4, 8),
        "brunel.drive": trial.suggest_float("drive", 0.3, 4, log=True),
        "protocol.stimulus_weight": stimulus * trial.suggest_float("stimulus", 0.3, 3, log=True),
    }


PRESET = Preset(
    about="This is Brunel's balanced random network, which Poisson input keeps active.",
    first_settings=(
        "network.inhibition",
        "brunel.drive",
        "network.neurons",
        "protocol.stimulus_weight",
    ),
    wiring=Wiring(
        size=lambda config, sample: size_of(config),
        wire=_wire,
        cost=lambda config, sample: cost_of(config, config.brunel, sample),
        wire_signal=_wire,
    ),
    settings=BrunelConfig,
    timing=Timing(same_charge),
    derive=_derive,
    alterable=("brunel.drive",),
    search=_search,
    noise_rates=(25_000, 30_000, 40_000),
)
