"""The settings that balanced has of its own. Their defaults are part of the run format."""

from lsm_text.config import _conditions as where
from lsm_text.config._layering import Section, section, setting
from lsm_text.config._schema import Config, Share, Spread

_LOG_NORMAL = where.Condition("text", lambda s: s.alphabet or s.config.network.wiring != "balanced")


class StimulusSection(Section):
    coverage: Share = setting(0.1, "the share of neurons that a character reaches")
    stimulus_spread: Spread = setting(
        0.55, "the σ of the logarithms of the stimulus's weights", only=[_LOG_NORMAL]
    )


class BalancedConfig(Config):
    balanced: StimulusSection = section(StimulusSection, [where.wiring("balanced")])
