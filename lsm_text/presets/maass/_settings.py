"""The settings that maass has of its own. Their defaults are part of the run format."""

from lsm_text.config import _conditions as where
from lsm_text.config._layering import Section, section, setting
from lsm_text.config._schema import Config, Count, Positive, Share


class MaassSection(Section):
    grid: tuple[Count, Count, Count] = setting((15, 3, 3), "the column's size", "neurons")
    reach: Positive = setting(
        2.0,
        "λ, the distance at which synapses are 1/e as likely",
        "neurons",
        only=[where.RECURRENT],
    )
    coverage: Share = setting(0.3, "the share of neurons that a character reaches")
    dynamic: bool = setting(
        True, "false freezes each synapse at its first spike's strength", only=[where.RECURRENT]
    )


class MaassConfig(Config):
    maass: MaassSection = section(MaassSection, [where.wiring("maass")])
