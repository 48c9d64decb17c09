"""A liquid in a folder, which is written and checked as a run's is."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from lsm_text._base.arrays import Arrays, checked
from lsm_text._base.errors import require
from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.config._layering import Section
from lsm_text.presets._registry import FullConfig
from lsm_text.signals._encoder import Encoder
from lsm_text.store._folder import check_destination, described, load, writing
from lsm_text.store._seal import seal_of, warn_if_edited
from lsm_text.text._tokenizer import Tokenizer


class _Description(Section):
    config: FullConfig
    channels: Annotated[int, Field(ge=1, lt=2**31)]
    alphabet: Annotated[str, Field(min_length=1)] | None
    delay: Annotated[int, Field(ge=0, le=1000)] = 0
    columns: list[str] | None = None


def save_liquid(folder: Path, blueprint: LiquidBlueprint, encoder: Encoder, force: bool) -> None:
    check_destination(folder, force)
    alphabet = None if encoder.tokenizer is None else encoder.tokenizer.alphabet
    description = _Description(
        config=blueprint.config,
        channels=encoder.channels,
        alphabet=alphabet,
        delay=encoder.delay,
        columns=encoder.names,
    )
    arrays = blueprint.arrays()
    if encoder.means is not None and encoder.deviations is not None:
        arrays |= {"input_means": encoder.means, "input_deviations": encoder.deviations}
    with writing(folder) as writer:
        writer.begin(None, force)
        manifest = {"kind": "liquid", **description.model_dump(mode="json")}
        writer.commit(manifest | seal_of(blueprint.config), {"reservoir": arrays})


def load_liquid(folder: Path) -> tuple[LiquidBlueprint, Encoder]:
    return load(folder, "liquid", ["reservoir"], partial(_checked, folder))


def _checked(
    folder: Path, manifest: dict[str, Any], parts: dict[str, Arrays]
) -> tuple[LiquidBlueprint, Encoder]:
    description = described(_Description, manifest)
    channels = description.channels
    arrays = parts["reservoir"]
    blueprint = LiquidBlueprint.stored(description.config, arrays, channels)
    encoder = Encoder(channels)
    if description.alphabet is not None:
        encoder = Encoder.for_text(Tokenizer(description.alphabet))
        fits = len(set(description.alphabet)) + 1 == encoder.channels == channels
        require(fits, "the alphabet does not match the channels")
    elif "input_means" in arrays:
        means = checked(arrays, "input_means", float, (channels,))
        deviations = checked(arrays, "input_deviations", float, (channels,), low=0)
        require(deviations.all(), "input_deviations holds values out of range")
        encoder = Encoder(channels, None, means, deviations, description.delay, description.columns)
    warn_if_edited(folder, manifest, blueprint.config, is_unedited=lambda: True)
    return blueprint, encoder
