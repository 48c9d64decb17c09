"""Which settings may change under a trained readout."""

from lsm_text._base.errors import require, warn
from lsm_text.config._conditions import Situation
from lsm_text.config._declarations import inert_settings, warn_of_inert
from lsm_text.config._layering import flattened
from lsm_text.config._schema import Config
from lsm_text.presets._preset import TIMING

_WHILE_RUNNING = {
    *TIMING,
    "protocol.tau_window",
    "protocol.stimulus_rate",
    "protocol.noise_rate",
    "protocol.noise_weight",
    "esn.leak_rate",
    "engine",
    "seed",
}


def changed_keys(old: Config, new: Config) -> set[str]:
    before = dict(flattened(old.model_dump()))
    return {key for key, value in flattened(new.model_dump()) if value != before[key]}


def check_changes(changed: set[str], config: Config, alphabet: str) -> None:
    """Of the settings that leave the network itself as it is."""
    keys = sorted(key for key in changed if not key.startswith("limits."))
    # What the readout's settings depend on does not matter here, since they are all refused.
    of_reservoir = [key for key in keys if not key.startswith("readout.")]
    inert = inert_settings(of_reservoir, Situation(config, alphabet=alphabet))
    fixed = [key for key in keys if key not in _WHILE_RUNNING and key not in inert]
    require(
        not fixed,
        f"{', '.join(fixed)} cannot change under a trained readout; train again with it, or "
        "change the arrays of model.network in Python",
    )
    warn_of_inert(inert)
    if "seed" in changed and not config.protocol.noise_rate:
        warn("seed has no effect here: under a trained readout it applies only to noise")
