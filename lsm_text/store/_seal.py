"""Noticing that a reservoir's settings were edited after it was stored."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from lsm_text._base.errors import warn
from lsm_text.blueprints._blueprint import NOT_OF_STATES
from lsm_text.config._schema import Config

_KEY = "settings_digest"


def seal_of(config: Config) -> dict[str, str]:
    """For the manifest."""
    settings = config.fingerprint(leaving_out=[*NOT_OF_STATES, "engine"])
    return {_KEY: hashlib.sha256(settings.encode()).hexdigest()[:16]}


def warn_if_edited(
    path: Path, manifest: Mapping[str, Any], config: Config, is_unedited: Callable[[], bool]
) -> None:
    """Formats before 5 have no seal, and must ask ``is_unedited``."""
    is_as_stored = manifest[_KEY] == seal_of(config)[_KEY] if _KEY in manifest else is_unedited()
    if is_as_stored:
        return
    warn(
        f"the settings in {path} were edited after it was stored, so they no longer describe the "
        "reservoir that its weights and scores belong to; undo that, and use "
        "model.altered(settings=...) or eval --set for such a change"
    )
