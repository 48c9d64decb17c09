"""The presets: each TOML file in the folder of that name is one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lsm_text.config._layering import layered
from lsm_text.config._schema import Config


def presets_in(folder: str, default: str) -> dict[str, Path]:
    """Each preset's file by its name, the default first."""
    files = (Path(__file__).parent / folder).glob("*.toml")
    return {file.stem: file for file in sorted(files, key=lambda f: (f.stem != default, f.stem))}


PRESETS = presets_in("presets", default="pooled")


def resolve_config(
    preset: str | None = None,
    file: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    default: str = "pooled",
) -> Config:
    """The preset's settings, under the TOML file's, under ``settings``."""
    base = Config()
    return base.changed(layered(base, PRESETS, preset, file, settings, default))
