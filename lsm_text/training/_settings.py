"""A user's settings on their way into training: gathered, and then answered for."""

import difflib
from collections.abc import Sequence
from typing import Any

from lsm_text._base.errors import require
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.config._declarations import declarations, inert_settings, warn_of_inert
from lsm_text.config._layering import flattened
from lsm_text.config._schema import Config
from lsm_text.presets._registry import preset_of
from lsm_text.presets._resolving import Resolved
from lsm_text.training._dataset import Dataset
from lsm_text.training._preflight import situation_of

_ORDINARY_TEXT = "It has capitals,\nand lines.\n" * 100


def given_settings(
    engine: str | None,
    readout: str | None,
    beta: float | str | None,
    max_chars: int | None,
    split: Sequence[float] | str | None,
    seed: int | None,
) -> dict[str, Any]:
    """The settings that have an argument of their own, as far as they were given."""
    named = {
        "engine": engine,
        "readout.kind": readout,
        "readout.beta": beta,
        "max_chars": max_chars,
        "split": split,
        "seed": seed,
    }
    return {key: value for key, value in named.items() if value is not None}


def review_settings(
    resolved: Resolved, data: Dataset, drawn: Blueprint | None = None
) -> dict[str, Any]:
    """Warn of the given settings that change nothing, and return the derived ones that matter."""
    situation = situation_of(drawn.config if drawn else resolved.config, data, drawn)
    warn_of_inert(inert_settings(resolved.given, situation))
    resolved.announce_step()
    # An own network takes only the protocol from its preset.
    inert = inert_settings(resolved.derived, situation) if drawn else {}
    values = dict(flattened(resolved.config.model_dump(mode="json")))
    return {key: values[key] for key in resolved.derived if key not in inert}


def first_settings(config: Config) -> tuple[str, ...]:
    """Those that teach the most about its reservoir."""
    return "readout.kind", "readout.beta", *preset_of(config).first_settings


def listed_settings(config: Config, word: str) -> list[dict[str, Any]]:
    """Those whose key or meaning has the word, each with any condition that it fails."""
    situation = situation_of(config, Dataset.of(_ORDINARY_TEXT, Config()))
    values = dict(flattened(config.model_dump(mode="json")))
    units = {"weight_unit": f"weight_unit: {config.network.weight_unit}"}
    rows = []
    for declared in declarations(config):
        unmet = declared.unmet(situation)
        meaning = declared.meaning.replace("`", "")
        unit = declared.unit.replace("`", "")
        if word.casefold() in f"{declared.key} {meaning}".casefold():
            rows.append(
                {
                    "key": declared.key,
                    "value": values[declared.key],
                    "unit": units.get(unit, unit),
                    "meaning": meaning,
                    "first": declared.key in first_settings(config),
                    "applies_only_to": unmet and unmet.words.replace("`", ""),
                }
            )
    near = difflib.get_close_matches(word, [key.rpartition(".")[2] for key in values], n=1)
    hint = f"did you mean {near[0]}?" if near else "leave the word out to see them all"
    require(rows, f"no setting has {word!r} in its key or its meaning; {hint}")
    return rows
