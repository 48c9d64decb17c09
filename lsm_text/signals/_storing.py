"""A liquid in a folder, which is written and checked as a run's is."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from lsm_text._base.arrays import checked
from lsm_text._base.errors import LsmTextError, require
from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.config._layering import Section, validated
from lsm_text.presets._registry import FullConfig
from lsm_text.signals._encoder import Encoder
from lsm_text.store._folder import check_destination, check_sums, read_manifest, read_part, writing
from lsm_text.store._seal import seal_of, warn_if_edited
from lsm_text.text._tokenizer import Tokenizer


class _Description(Section):
    config: FullConfig
    channels: Annotated[int, Field(ge=1, lt=2**31)]
    alphabet: Annotated[str, Field(min_length=1)] | None


def save_liquid(folder: Path, blueprint: LiquidBlueprint, encoder: Encoder, force: bool) -> None:
    check_destination(folder, force)
    alphabet = None if encoder.tokenizer is None else encoder.tokenizer.alphabet
    description = _Description(
        config=blueprint.config, channels=encoder.channels, alphabet=alphabet
    )
    arrays = blueprint.arrays()
    if encoder.means is not None and encoder.deviations is not None:
        arrays |= {"input_means": encoder.means, "input_deviations": encoder.deviations}
    with writing(folder) as writer:
        writer.begin(None, force)
        manifest = {"kind": "liquid", **description.model_dump(mode="json")}
        writer.commit(manifest | seal_of(blueprint.config), {"reservoir": arrays})


def load_liquid(folder: Path) -> tuple[LiquidBlueprint, Encoder]:
    manifest = read_manifest(folder, "liquid")
    try:
        values = {key: manifest[key] for key in _Description.model_fields if key in manifest}
        description = validated(_Description, values)
        channels = description.channels
        arrays = read_part(folder, manifest, "reservoir")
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
            encoder = Encoder(channels, None, means, deviations)
        check_sums(manifest, reservoir=arrays)
    except LsmTextError as error:
        raise LsmTextError(f"{folder} is damaged: {error}; copy or save it again") from None
    warn_if_edited(folder, manifest, blueprint.config, is_unedited=lambda: True)
    return blueprint, encoder
