"""Where a setting applies. Warnings and the manual quote the conditions that it declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from lsm_text.config._grid import INPUT_STEPS

OWN = "own"  # the ``network.wiring`` of a network that a user has given


class Situation(NamedTuple):
    """All that a condition may ask about."""

    config: Any
    layout: str = ""  # of the solver that will be used
    alphabet: str = ""  # of the training text
    key: str = ""  # of the setting in question


@dataclass(frozen=True)
class Condition:
    words: str  # which follow "it applies only to"
    holds: Callable[[Situation], Any]

    def worded_for(self, situation: Situation) -> "Condition":
        return self


class Traits(NamedTuple):
    """What the conditions must know of a wiring."""

    ignores: tuple[str, ...] = ("network.latches",)  # of the `neuron` and `network` settings
    one_delay: bool = False  # whether `network.delay` is that of every synapse


def _traits(config: Any) -> Traits:
    return config.traits.get(config.network.wiring, Traits())


class _ReadByWiring(Condition):
    def worded_for(self, situation: Situation) -> Condition:
        traits = situation.config.traits
        readers = [f"`{name}`" for name in traits if situation.key not in traits[name].ignores]
        return Condition(" and ".join(", ".join(readers).rsplit(", ", 1)), self.holds)


def of_config(words: str, test: Callable[[Any], Any]) -> Condition:
    return Condition(words, lambda situation: test(situation.config))


def _has_synapses(config: Any) -> bool:
    return bool(config.reservoir == "liquid" or config.esn.twin)


def _is_wired(config: Any) -> bool:
    return _has_synapses(config) and config.network.wiring != OWN


def _takes_network_setting(situation: Situation) -> bool:
    """Any network can be cut, but only a preset draws one."""
    test = _has_synapses if situation.key == "network.recurrent" else _is_wired
    return test(situation.config)


def _gives_own_noise_a_unit(situation: Situation) -> bool:
    protocol = situation.config.protocol
    has_weight = protocol.noise_rate and protocol.noise_weight != "auto"
    return bool(situation.key == "network.weight_unit" and has_weight)


def wiring(name: str) -> Condition:
    return of_config(f"the `{name}` wiring", lambda c: _is_wired(c) and c.network.wiring == name)


def _has_absolute_currents(config: Any) -> bool:
    """Whether some current is given in pA, and not as a share of the way to threshold."""
    has_background = config.neuron.background and "neuron.background" not in _traits(config).ignores
    return bool(config.network.weight_unit == "pA" or has_background)


def _is_a_logic_gate(config: Any) -> bool:
    """Whether a neuron only compares one step's input with 1, whatever its voltages are."""
    neuron = config.neuron
    slowest = max(neuron.tau_m, neuron.tau_syn, neuron.inhibitory_tau)
    return slowest <= config.protocol.step / 5 and not _has_absolute_currents(config)


def _may_be_refractory(config: Any) -> bool:
    protocol = config.protocol
    outlasts = config.neuron.t_ref >= protocol.period
    return outlasts or protocol.pulses > 1 or not _is_a_logic_gate(config)


def _fires_at_several_steps(config: Any) -> bool:
    """Or else every spike comes in the step after the input."""
    protocol = config.protocol
    in_time = round((protocol.period - config.network.delay) / protocol.step) == 1
    clocked = in_time and protocol.pulses == 1 and not protocol.noise_rate
    return not (clocked and _is_a_logic_gate(config) and _traits(config).one_delay)


def _may_miss_a_spike(config: Any) -> bool:
    protocol = config.protocol
    steps_left_out = round((protocol.period - protocol.window) / protocol.step)
    return steps_left_out > 1 + INPUT_STEPS or _fires_at_several_steps(config)


def _matrix(situation: Situation) -> str:
    """``recurrent``, ``input`` or ``bias``."""
    return situation.key.split(".")[1]


def _is_normalised(situation: Situation) -> bool:
    esn = situation.config.esn
    return _matrix(situation) != "recurrent" or esn.twin or esn.poles == "random"


def _is_drawn(situation: Situation) -> bool:
    from_the_liquid = situation.config.esn.twin and _matrix(situation) != "bias"
    return _is_normalised(situation) and not from_the_liquid


LIQUID = of_config("a liquid", lambda c: c.reservoir == "liquid")
WIRED = Condition(
    "a preset's liquid or its twin",
    lambda s: _takes_network_setting(s) or _gives_own_noise_a_unit(s),
)
OWN_LIQUID = of_config(
    "a liquid that is given as `network=`",
    lambda c: c.reservoir == "liquid" and c.network.wiring == OWN,
)
WIRED_LIQUID = of_config("a preset's liquid", lambda c: c.reservoir == "liquid" and _is_wired(c))
RECURRENT = of_config("a liquid with `recurrent` synapses", lambda c: c.network.recurrent)
READ_BY_WIRING = _ReadByWiring("its wirings", lambda s: s.key not in _traits(s.config).ignores)
ABSOLUTE_CURRENTS = of_config("weights in pA or a background current", _has_absolute_currents)
MEMBRANE = of_config("a membrane that outlasts a step", lambda c: not _is_a_logic_gate(c))
REFRACTORY = of_config("a neuron that could fire again so soon", _may_be_refractory)
SPREAD_SPIKES = of_config("spikes at several steps of a character", _fires_at_several_steps)
CUTTING_WINDOW = of_config("a liquid that may fire outside it", _may_miss_a_spike)
LONG_STIMULUS = of_config(
    "a `tau_stim` of several steps", lambda c: c.protocol.tau_stim > 1.5 * c.protocol.step
)
NOISE = of_config("a `noise_rate` above 0", lambda c: c.protocol.noise_rate)
TEXT = Condition("text", lambda s: s.alphabet)
LINES = Condition("a text with line breaks", lambda s: "\n" in s.alphabet)
CAPITALS = Condition("a text with capitals", lambda s: s.alphabet != s.alphabet.lower())

ESN = of_config("an ESN", lambda c: c.reservoir == "esn")
NO_TWIN = of_config("an ESN that is no `twin`", lambda c: not c.esn.twin)
DRAWN_MATRIX = Condition("a matrix that neither `twin` nor `poles` gives", _is_drawn)
NORMALISED_MATRIX = Condition("a matrix that `poles` does not give", _is_normalised)
NO_CONNECTEDNESS = Condition(
    "a `connectedness` of 0", lambda s: not getattr(s.config.esn, _matrix(s)).connectedness
)

SOFTMAX = of_config("softmax", lambda c: c.readout.kind == "softmax")
RIDGE = of_config("ridge", lambda c: c.readout.kind == "ridge")
SPARSE_SOLVER = Condition("a sparse solver", lambda s: s.layout != "dense")
BLOCKS = Condition("a fit by blocks", lambda s: s.layout == "blocks")
