"""The settings that cortex has of its own. Their defaults are part of the run format."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lsm_text.config import _conditions as where
from lsm_text.config._grid import check_grid
from lsm_text.config._layering import Section, section, setting
from lsm_text.config._schema import Config, NonNegative, Positive, Share, Spread

_LINE_NEURONS = where.of_config("a `line_share` above 0", lambda c: c.cortex.line_share)


class CortexSection(Section):
    """The cortex wiring. Its weights are in units of ``protocol.stimulus_weight``."""

    rate: Annotated[float, Field(ge=1e-4, le=10)] = setting(
        0.025, "the rate that homeostasis gives the mean neuron", "spikes a character"
    )
    rate_spread: Spread = setting(0.25, "the σ of the rates' logarithms")
    homeostasis: bool = setting(True, "false gives all neurons the median of the currents it found")
    tau_spread: Spread = setting(0.15, "the σ of the logarithms of `tau_m`")
    coverage: Share = setting(0.7, "the share of neurons that a common character reaches")
    relay_delays: tuple[Positive, ...] = setting(
        (8.0, 20.0),
        "the delays after which relays repeat a character, each time with new weights",
        "ms",
        only=[where.RECURRENT, where.TEXT],
    )
    relay_weights: tuple[NonNegative, ...] = setting(
        (1.0, 0.7),
        "the σ of the relays' weights, for each delay",
        "`stimulus_weight`",
        only=[where.RECURRENT, where.TEXT],
    )
    line_share: Annotated[float, Field(ge=0, le=0.9)] = setting(
        0.07, "the share of the neurons that a newline inhibits for long", only=[where.LINES]
    )
    line_tau: Positive = setting(
        200.0,
        "the time constant of a newline's inhibition",
        "ms",
        only=[where.LINES, _LINE_NEURONS],
    )
    reach: NonNegative = setting(
        2.0,
        "the σ of a random synapse's length on a sheet; 0 is anywhere",
        "neurons",
        only=[where.RECURRENT],
    )
    dynamic: Literal["none", "random", "all"] = setting(
        "none",
        "which synapses depress and facilitate: `none`, the `random` ones or `all`",
        only=[where.RECURRENT],
    )

    @model_validator(mode="after")
    def _a_weight_for_each_delay(self) -> Self:
        if len(self.relay_delays) != len(self.relay_weights):
            raise ValueError("relay_delays and relay_weights must be equally long")
        return self


class CortexConfig(Config):
    cortex: CortexSection = section(CortexSection, [where.wiring("cortex")])

    @model_validator(mode="after")
    def _relays_on_the_grid(self) -> Self:
        if self.network.wiring == "cortex":
            for delay in self.cortex.relay_delays:
                check_grid("cortex.relay_delays", delay, self.protocol.step)
        return self
