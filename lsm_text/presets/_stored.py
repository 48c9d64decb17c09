"""The settings of a trained model, for training another with."""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path

from lsm_text._base.archive import manifest_in
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.config._layering import ConfigSource, validated
from lsm_text.config._schema import Config
from lsm_text.presets._registry import FullConfig

_IN_EVERY_RELEASE = {"preset", "reservoir", "neuron", "protocol", "network", "readout", "limits"}


def stored_config(source: ConfigSource | None) -> Config | None:
    """If the source is a run's folder or ``run.json``, an export, or a whole ``model.config``."""
    if isinstance(source, Mapping):
        is_whole = source.keys() >= _IN_EVERY_RELEASE
        return validated(FullConfig, source) if is_whole else None
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).expanduser()
    if path.is_dir():
        return _config_in(path / "run.json")
    is_manifest = path.suffix.lower() == ".json"
    return _config_in(path) if is_manifest or _is_an_export(path) else None


def _is_an_export(path: Path) -> bool:
    return path.is_file() and zipfile.is_zipfile(path)


def _config_in(file: Path) -> Config:
    advice = "--config takes a TOML file, a run's folder or its run.json"
    try:
        manifest = manifest_in(file) if _is_an_export(file) else json.loads(file.read_bytes())
    except LsmTextError:
        raise
    except OSError as error:
        raise LsmTextError(f"cannot read {file}: {error.strerror}; {advice}") from None
    except (ValueError, RecursionError):
        raise LsmTextError(f"{file} is not valid JSON; {advice}") from None
    is_run = isinstance(manifest, dict) and manifest.get("kind") == "text" and "config" in manifest
    require(is_run, f"{file} does not describe a text model; {advice}")
    if manifest.get("altered"):
        warn(f"{file} is of an altered model; its settings are used, but its network is drawn anew")
    try:
        return validated(FullConfig, manifest["config"])
    except LsmTextError as error:
        raise LsmTextError(f"the settings in {file} cannot be used: {error}") from None
