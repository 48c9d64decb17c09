"""From settings and a sample to a liquid's blueprint, and from a user's network to one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsm_text._base.errors import LsmTextError, require, warn, warn_of_unused
from lsm_text._base.memory import require_memory
from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.config._conditions import Situation
from lsm_text.config._declarations import inert_settings, warn_of_inert
from lsm_text.presets import FOR_SIGNALS
from lsm_text.presets._preset import Sample
from lsm_text.presets._registry import wiring_of
from lsm_text.presets._resolving import Resolved, resolve
from lsm_text.presets._signal import Signal
from lsm_text.presets._units import protocol_of
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid.anatomy._any import channel_count
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.signals._encoder import Encoder, frame_count
from lsm_text.signals._given import Input
from lsm_text.signals._window import delay_for
from lsm_text.text._given import names_a_file

_OF_TRAINING = ("readout.", "split", "max_chars", "washout", "limits.memory", "limits.disk")
_PROBE_FRAMES = 200


def own_liquid(
    network: Network, settings: Mapping[str, Any] | None, engine: str
) -> tuple[LiquidBlueprint, Encoder]:
    resolved = _resolved(None, {"engine": engine}, settings, own_network=True)
    blueprint = LiquidBlueprint.own(resolved.config, network)
    _review(resolved, Situation(blueprint.config))
    return blueprint, Encoder(channel_count(blueprint.anatomy))


def built_liquid(
    sample: list[Input],
    preset: str,
    settings: Mapping[str, Any] | None,
    seed: int,
    engine: str,
    delay: int | str = 0,
    names: list[str] | None = None,
) -> tuple[LiquidBlueprint, Encoder]:
    if isinstance(sample[0], str) and names_a_file(sample[0]):
        warn(f"{sample[0]!r} is taken as text; for that file, give read_corpus({sample[0]!r})")
    encoder = Encoder.fit(sample, delay_for(delay, sample), names)
    tokenizer = encoder.tokenizer
    named = {"seed": seed, "engine": engine}
    resolved = _resolved(preset, named, settings, for_signals=tokenizer is None)
    config = resolved.config
    _review(resolved, Situation(config, alphabet=tokenizer.alphabet if tokenizer else ""))

    protocol = protocol_of(config)
    sample = [given for given in sample if frame_count(given, protocol)]
    require(sample, "the sample is empty")
    drive = encoder.each_from_rest(sample, protocol)
    wiring = wiring_of(config)
    wire: Any = wiring.wire_signal
    summary: Sample = Signal(encoder.channels, drive)
    if tokenizer is not None:
        wire = wiring.wire
        summary = tokenizer.statistics(drive.symbols)
    if wire is None:
        raise LsmTextError(f'{config.preset} is wired for text alone; use preset="{FOR_SIGNALS}"')
    size = wiring.size(config, summary)
    cost = wiring.cost(config, summary)
    advice = "lower network.neurons, or give fewer channels"
    require_memory(size * (cost.stored + cost.drawing), f"a liquid of {size:,} neurons", advice)

    network = wire(config, summary, np.random.default_rng(config.seed))
    blueprint = LiquidBlueprint(config, network).checked(encoder.channels)
    _warn_if_silent(blueprint, drive)
    return blueprint, encoder


def _resolved(
    preset: str | None,
    named: dict[str, Any],
    settings: Mapping[str, Any] | None,
    **kind: bool,
) -> Resolved:
    name = type(settings).__name__
    require(isinstance(settings, Mapping | None), f"settings must be a dictionary, not {name}")
    resolved = resolve(preset or FOR_SIGNALS, None, {**named, **(settings or {})}, **kind)
    require(resolved.config.reservoir == "liquid", "an ESN is no liquid; choose another preset")
    return resolved


def _review(resolved: Resolved, situation: Situation) -> None:
    """Warn of the given settings that change nothing."""
    of_training = [key for key in resolved.given if key.startswith(_OF_TRAINING)]
    warn_of_unused("to train", dict.fromkeys(of_training, True))
    others = [key for key in resolved.given if key not in of_training]
    warn_of_inert(inert_settings(others, situation))
    resolved.announce_step()


def _warn_if_silent(blueprint: LiquidBlueprint, sample: Drive) -> None:
    liquid = blueprint.start(blueprint.quickest_engine)
    firsts = range(0, len(sample), _PROBE_FRAMES)
    if not any(len(liquid.simulate(sample[first : first + _PROBE_FRAMES])) for first in firsts):
        warn("no neuron fires on the sample; raise protocol.stimulus_weight")
