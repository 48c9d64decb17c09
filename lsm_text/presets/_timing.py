"""The settings that follow a preset's timing or its own rule, unless the user sets them.

At the preset's own timing every rule gives the preset's own value. docs/liquids.md lists the rules.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from lsm_text._base.errors import LsmTextError
from lsm_text.config._grid import NEST_TICK, is_on_grid, nearest_on_grid
from lsm_text.config._layering import flattened, validated
from lsm_text.config._schema import Config, ProtocolConfig
from lsm_text.presets._preset import TIMING, Settings
from lsm_text.presets._registry import preset_of

# What can still follow on any network, once it is drawn and a readout is trained on it.
_OF_A_DRAWN_NETWORK = "protocol.stimulus_rate", "protocol.stimulus_weight", "network.delay"
_MOST_REFINED_STEPS = 1000  # in a character; a finer grid is too slow to be chosen unasked


def derived_settings(preset: Config, given: Mapping[str, Any]) -> Settings:
    """Those that differ from the preset's because of the ``given`` ones, by their full keys."""
    protocol = _given_protocol(preset, given)
    if protocol is None or given.get("reservoir", preset.reservoir) != "liquid":
        return {}
    timing = preset_of(preset).timing
    if "protocol.step" not in given:
        step = _coarsest_step(protocol, timing.fewest_steps)
        protocol = protocol.model_copy(update={"step": step})
    if "protocol.stimulus_rate" not in given:
        rate = min(protocol.stimulus_rate, 1000 / protocol.step)
        protocol = protocol.model_copy(update={"stimulus_rate": rate})
    rules = _any_liquid(preset, protocol) | timing.rule(preset, protocol)
    usual = dict(flattened(preset.model_dump()))
    return {key: value for key, value in rules.items() if key not in given and value != usual[key]}


def derived_by_preset(usual: Config, given: Mapping[str, Any]) -> Settings:
    """Those that its own rule takes away from the ``usual`` ones, which are not ``given``."""
    try:
        config = usual.changed(given)
    except LsmTextError:  # which the check of all the settings will report
        return {}
    derive = preset_of(usual).derive
    before = derive(usual)
    changed = {key: value for key, value in derive(config).items() if value != before[key]}
    return {key: value for key, value in changed.items() if key not in given}


def following_settings(trained: Config, given: Mapping[str, Any]) -> Settings:
    """Likewise for a trained model, which keeps its time grid and its bins."""
    if not any(key in given for key in TIMING):
        return {}
    derived = derived_settings(trained, {"protocol.step": trained.protocol.step, **given})
    following = _OF_A_DRAWN_NETWORK + preset_of(trained).timing.once_drawn
    return {key: value for key, value in derived.items() if key in following}


def _given_protocol(preset: Config, given: Mapping[str, Any]) -> ProtocolConfig | None:
    """None if a value is unusable, which the check of all the settings will then report."""
    values = preset.protocol.model_dump()
    values |= {name: given[f"protocol.{name}"] for name in values if f"protocol.{name}" in given}
    try:
        return validated(ProtocolConfig, values)
    except LsmTextError:
        return None


def _steps_within(usual: float) -> Iterator[float]:
    """The steps that NEST can take and that divide the usual one, from the longest down."""
    ticks = round(usual / NEST_TICK)
    return (round(n * NEST_TICK, 6) for n in range(ticks, 0, -1) if ticks % n == 0)


def _coarsest_step(protocol: ProtocolConfig, fewest_steps: int) -> float:
    """That divides the preset's step and both times, and leaves a character enough steps."""
    finest = protocol.step
    for step in _steps_within(protocol.step):
        steps = protocol.period / step
        if step < protocol.step and steps > _MOST_REFINED_STEPS:
            break
        finest = step
        fits = is_on_grid(protocol.tau_stim, step) and is_on_grid(protocol.tau_quiet, step)
        if fits and round(steps) >= fewest_steps:
            return step
    tau_stim = nearest_on_grid(protocol.tau_stim, finest)
    least_quiet = fewest_steps * finest - tau_stim
    tau_quiet = nearest_on_grid(max(protocol.tau_quiet, least_quiet), finest, fewest=0)
    raise LsmTextError(
        f"no time grid suits tau_stim = {protocol.tau_stim:g} and tau_quiet = "
        f"{protocol.tau_quiet:g} ms; the nearest that work are {tau_stim:g} and {tau_quiet:g}"
    )


def _any_liquid(preset: Config, protocol: ProtocolConfig) -> Settings:
    """The preset's other times move to the grid, and its bins shrink to fit the window."""
    rules: Settings = {
        "protocol.step": protocol.step,
        "protocol.stimulus_rate": protocol.stimulus_rate,
        "network.delay": nearest_on_grid(preset.network.delay, protocol.step),
        "neuron.t_ref": nearest_on_grid(preset.neuron.t_ref, protocol.step, fewest=0),
    }
    if isinstance(preset.protocol.bins, int):
        window_steps = max(1, round(protocol.window / protocol.step))
        rules["protocol.bins"] = min(preset.protocol.bins, window_steps)
    return rules
