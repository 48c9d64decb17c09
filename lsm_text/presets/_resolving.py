"""From a preset, a file and a user's settings to the settings of one model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.config._conditions import OWN
from lsm_text.config._layering import ConfigSource, flattened, layers, read_toml
from lsm_text.config._schema import Config, OwnConfig
from lsm_text.presets import DEFAULT, FOR_SIGNALS
from lsm_text.presets._preset import TIMING
from lsm_text.presets._registry import FOLDERS, FullConfig, preset_of
from lsm_text.presets._stored import stored_config
from lsm_text.presets._timing import derived_by_preset, derived_settings

FILES = {name: folder / "preset.toml" for name, folder in FOLDERS.items()}
_OWN_WIRING = "network.wiring", OWN


@dataclass(frozen=True)
class Resolved:
    """Settings, and where those that are not the preset's came from, by their full keys."""

    config: Config
    given: dict[str, Any]  # by the user
    derived: dict[str, Any]  # from the timing, or from `twin`

    def announce_step(self) -> None:
        if "protocol.step" in self.derived:
            protocol = self.config.protocol
            warn(
                f"tau_stim = {protocol.tau_stim:g} and tau_quiet = {protocol.tau_quiet:g} ms need "
                f"a finer time grid than the preset's, so step is {protocol.step:g} ms"
            )


def resolve(
    preset: str | None = None,
    file: ConfigSource | None = None,
    settings: Mapping[str, Any] | None = None,
    for_signals: bool = False,
    own_network: bool = False,
) -> Resolved:
    """The preset's settings, under those derived, under the file's, under ``settings``.

    With an ``own_network``, the preset gives only the protocol and the readout.
    """
    default = FOR_SIGNALS if for_signals or own_network else DEFAULT
    from_preset, given = layers(FullConfig(), FILES, preset, as_given(file), settings, default)
    usual = FullConfig().changed(from_preset)
    signals = FOLDERS[usual.preset] / "signals.toml"
    if for_signals and signals.exists():
        usual = usual.changed(read_toml(signals))
    derived = _derived(usual, given)
    config = usual.changed(derived | given)
    # Only an altered model may have empty bins, since its readout keeps their number.
    protocol = config.protocol
    steps = round(protocol.window / protocol.step)
    require(
        protocol.bin_count <= steps,
        f"protocol.bins = {protocol.bin_count} exceeds the window's {steps} steps",
    )
    if own_network:
        config = config.changed({"network.wiring": OWN})
        given = {key: value for key, value in given.items() if (key, value) != _OWN_WIRING}
    return Resolved(config, given, derived)


def _derived(usual: Config, given: Mapping[str, Any]) -> dict[str, Any]:
    """What follows from the timing, or from asking for the twin of the preset's liquid."""
    if given.get("esn.twin") is not True or given.get("reservoir") == "liquid":
        derived = derived_settings(usual, given)
        return derived | derived_by_preset(usual, derived | dict(given))
    wiring = given.get("network.wiring", usual.network.wiring)
    require(
        wiring in (usual.network.wiring, OWN),
        f"a twin takes all its liquid's settings from the preset, which network.wiring does not "
        f"choose; give --preset {wiring} --set twin=true",
    )
    if usual.reservoir == "esn":
        return {}
    twin = flattened(read_toml(FOLDERS["esn"] / "twin.toml"))
    return {key: value for key, value in twin if key not in given}


def resolve_config(
    preset: str | None = None,
    file: ConfigSource | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Config:
    return resolve(preset, file, settings).config


def as_given(source: ConfigSource | None) -> ConfigSource | None:
    """A trained model's settings become the few that a user would have to give to get them.

    The others then follow a change of timing, and cause no warning that they have no effect.
    """
    stored = stored_config(source)
    if stored is None:
        return source
    wanted = dict(flattened(stored.model_dump()))
    if stored.network.wiring == OWN:  # then these only describe the network
        wanted = {key: value for key, value in wanted.items() if not key.startswith("neuron.")}
        if stored.own != OwnConfig():
            warn("these settings have own factors, which the run's stored network has had already")
    usual = resolve_config(stored.preset)
    values = dict(flattened(usual.model_dump()))
    given = {key: wanted[key] for key in TIMING if wanted[key] != values[key]}
    while True:
        try:
            reached = values | _derived(usual, given) | given
        except LsmTextError:  # this timing needs the model's own step
            reached = values | given
        missing = {key: value for key, value in wanted.items() if reached[key] != value}
        if not missing:
            return {"preset": stored.preset, **given}
        following = preset_of(usual).derive(usual)
        given |= {key: missing[key] for key in missing if key not in following} or missing
