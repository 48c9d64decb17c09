"""Every preset by its name, and the settings of them all."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lsm_text._base.errors import LsmTextError, require
from lsm_text.config._conditions import OWN
from lsm_text.config._schema import Config
from lsm_text.presets import NAMES
from lsm_text.presets._preset import Preset, Settings, Wiring

_MODULES = {name: import_module(f"lsm_text.presets.{name}") for name in NAMES}
PRESETS: dict[str, Preset] = {name: module.PRESET for name, module in _MODULES.items()}
FOLDERS = {name: Path(module.__path__[0]) for name, module in _MODULES.items()}
_WITH_SECTIONS = [preset.settings for preset in PRESETS.values() if preset.settings is not Config]


def _search_factors(trial: Any, config: Config) -> Settings:
    names = "stimulus_factor", "excitation_factor", "inhibition_factor"
    return {f"own.{name}": trial.suggest_float(name, 0.25, 4, log=True) for name in names}


_NO_PRESET = Preset("This network was wired by its user.", search=_search_factors)


if TYPE_CHECKING:  # which cannot follow a list of bases
    FullConfig = Config
else:

    class FullConfig(*_WITH_SECTIONS, Config):
        """With every preset's section. All settings that are resolved or stored are of this."""

        traits = {name: preset.traits for name, preset in PRESETS.items() if preset.wiring}


def preset_of(config: Config) -> Preset:
    """The one whose reservoir these settings describe."""
    name = config.network.wiring if config.reservoir == "liquid" else config.reservoir
    return PRESETS.get(name, _NO_PRESET)


def wiring_of(config: Config) -> Wiring:
    name = config.network.wiring
    require(
        name != OWN,
        "these settings are of a network that its user wired, which they cannot draw again; in "
        "Python, give train that too, as network=lsm_text.load(RUN).network",
    )
    wiring = PRESETS.get(name, _NO_PRESET).wiring
    if wiring is None:
        names = ", ".join(FullConfig.traits)
        raise LsmTextError(f"there is no network.wiring {name!r:.40}; choose from {names}")
    return wiring
