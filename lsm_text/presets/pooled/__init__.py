"""Coincidence detectors that hash contexts into spikes: the best text, in seconds."""

from typing import Any

from lsm_text.config._conditions import Traits
from lsm_text.presets._preset import Preset
from lsm_text.presets.automata._latches import ABOUT_LATCHES
from lsm_text.presets.pooled._alteration import held
from lsm_text.presets.pooled._settings import PooledConfig
from lsm_text.presets.pooled._timing import TIMING_RULES
from lsm_text.presets.pooled._wiring import WIRING

_UNREAD = "The readout hears of that only through other groups."
_GROUPS = {
    "anchor": f"An anchor fires whenever its character comes, and starts the echoes. {_UNREAD}",
    "context": "Each of these stands for one character after the last few.",
    "word": "Each of these stands for the word so far.",
    "phrase": "Each of these stands for the word so far, after the previous few words.",
    "skip": "Each of these stands for the word so far, after the word before last.",
    "shape": f"These follow the pattern of capitals, letters, spaces and marks. {_UNREAD}",
    "line": f"These count the characters since the line began. {_UNREAD}",
    "stanza": f"These count the lines since an empty one. {_UNREAD}",
    "cue": "Each of these joins a character with a shape, a place, a line's number or a latch.",
    "latch": f"{ABOUT_LATCHES} {_UNREAD}",
}


def _search(trial: Any, config: PooledConfig) -> dict[str, Any]:
    """The protocol and weights only make the coincidence rule hold, so the wiring is searched."""
    return {
        "pooled.branching": trial.suggest_float("branching", 0.4, 0.8),
        "pooled.context_anchors": trial.suggest_int("context_anchors", 3, 30),
        "pooled.case_anchors": trial.suggest_int("case_anchors", 0, 12),
        "pooled.word_anchors": trial.suggest_int("word_anchors", 0, 80),
        "pooled.shape_anchors": trial.suggest_int("shape_anchors", 0, 12),
        "pooled.line_chains": trial.suggest_int("line_chains", 0, 16),
        "network.inhibition": trial.suggest_float("inhibition", 1, 8),
        "network.fan_out": trial.suggest_int("fan_out", 12, 48),
    }


PRESET = Preset(
    about="Each neuron detects one character in one context. It is built for text, and is no "
    "model of the brain.",
    first_settings=(
        "network.neurons",
        "network.recurrent",
        "pooled.branching",
        "pooled.word_anchors",
        "pooled.line_chains",
    ),
    wiring=WIRING,
    settings=PooledConfig,
    traits=Traits(ignores=(), one_delay=True),
    timing=TIMING_RULES,
    search=_search,
    held=held,
    groups=_GROUPS,
    # A neuron waits just under threshold, where a single noise spike fires it.
    noise_rates=(0.1, 0.2, 0.5, 1, 2, 5, 10, 20),
    sparse_features=True,
)
