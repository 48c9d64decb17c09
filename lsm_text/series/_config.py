"""A forecaster's settings."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from lsm_text.config._conditions import Situation
from lsm_text.config._declarations import inert_settings, warn_of_inert
from lsm_text.config._layering import Section, flattened, layers, section, setting
from lsm_text.config._schema import Auto, EsnConfig, NonNegative

PRESETS = {file.stem: file for file in sorted(Path(__file__).with_name("presets").glob("*.toml"))}


class SeriesConfig(Section):
    preset: str = setting("default", "where the other settings start from")
    seed: Annotated[int, Field(ge=0, lt=2**63)] = setting(0, "the seed of the matrices")
    washout: Annotated[int, Field(ge=0)] | Auto = setting(
        "auto", "first states left out; `auto` is 100, or a fifth of a short series", "rows"
    )
    beta: NonNegative | Auto = setting("auto", "β, the ridge weight")
    standardize: bool = setting(True, "scale each column to unit variance, and W_in by 1/√columns")
    extended: bool = setting(True, "the readout sees the input too")
    intercept: bool = setting(True, "the readout sees a constant too")
    transform: Literal["none", "t2"] = setting(
        "none", "`t2` replaces every other state with the product of the two before it"
    )
    input_wiring: Literal["full", "block"] = setting(
        "full", "`full`, or `block` to give each column its own units"
    )
    input_bias: float | Auto = setting(
        0.0, "added to the input; `auto` adapts it to the error, which moves the poles"
    )
    choose_leak: bool = setting(
        False, "try leak rates from 1 to 0.01; true unless `leak_rate` is given"
    )
    choose_scales: bool = setting(
        False, "with targets, choose the scales of the three matrices; true unless one is given"
    )
    autoregression: bool = setting(
        False, "with `beta` at `auto`, build on an autoregression unless the series is clean"
    )
    feedback_scale: NonNegative = setting(0.0, "the scale of the output feedback weights, W_back")
    esn: EsnConfig = section(EsnConfig)

    @model_validator(mode="after")
    def _no_twin(self) -> Self:
        if self.esn.twin:
            raise ValueError("esn.twin needs a liquid, and a series has none")
        if "auto" in (self.esn.input.scale, self.esn.recurrent.scale):
            raise ValueError("for a series, leave the scales out or set choose_scales")
        return self


def resolve_series_config(
    preset: str | None, file: str | os.PathLike[str] | None, settings: Mapping[str, Any] | None
) -> SeriesConfig:
    base = SeriesConfig()
    from_preset, given = layers(base, PRESETS, preset, file, settings, "default")
    merged = from_preset | given
    scales_are_free = merged["preset"] == "default" and not any(
        key.endswith(".scale") for key in given
    )
    free = {"choose_leak": "esn.leak_rate" not in merged, "choose_scales": scales_are_free}
    config = base.changed(free | merged)
    # A file that ``tune`` wrote lists every setting, so one at its usual value is no mistake.
    usual = dict(flattened(base.changed(from_preset).model_dump()))
    changed = [key for key, value in given.items() if value != usual[key]]
    warn_of_inert(inert_settings(changed, Situation(config)))
    return config
