"""A user's settings on their way into training: gathered, and then answered for."""

from collections.abc import Sequence
from typing import Any

from lsm_text.config._declarations import inert_settings, warn_of_inert
from lsm_text.config._layering import flattened
from lsm_text.config._presets import Resolved
from lsm_text.reservoir._blueprint import Blueprint
from lsm_text.training._preflight import situation_of
from lsm_text.training._split import Dataset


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
    situation = situation_of(resolved.config, data, drawn)
    warn_of_inert(inert_settings(resolved.given, situation))
    resolved.announce_step()
    # An own network takes only the protocol from its preset.
    inert = inert_settings(resolved.derived, situation) if drawn else {}
    values = dict(flattened(resolved.config.model_dump(mode="json")))
    return {key: values[key] for key in resolved.derived if key not in inert}
