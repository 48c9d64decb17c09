"""An echo state network, which passes on numbers in place of spikes."""

from lsm_text.presets._preset import Preset
from lsm_text.presets.esn._search import suggest_esn

PRESET = Preset(
    about="This echo state network has no spikes: each unit holds a number from −1 to 1.",
    first_settings=("esn.units", "esn.leak_rate", "esn.recurrent.scale", "esn.input.scale"),
    search=lambda trial, config: suggest_esn(trial),
    groups={"units": "These are all the units of the echo state network."},
)
