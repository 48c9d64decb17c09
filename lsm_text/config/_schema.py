"""The settings that presets share, declared once with its default, unit, meaning and conditions.

Units are NEST's. The defaults in this file are part of the run format, since a cache's key leaves
them out: tune the presets. ``python scripts/settings.py`` rewrites the manual's tables from here.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from lsm_text.config import _conditions as where
from lsm_text.config._grid import INPUT_STEPS, NEST_TICK, TAU_STEPS, check_grid
from lsm_text.config._layering import Section, section, setting

ENGINES = ("native", "nest")
_MOST_NOISE_A_STEP = 100  # spikes a neuron; the time to draw them grows with their number

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=1, le=2**30)]
Spread = Annotated[float, Field(ge=0, le=2)]
Auto = Literal["auto"]
Latches = Literal["auto", "none"] | tuple[str, ...]


class NeuronConfig(Section):
    """NEST's ``iaf_psc_exp``. A wiring may vary these from neuron to neuron."""

    tau_m: Positive = setting(20.0, "membrane time constant", "ms")
    tau_syn: Positive = setting(0.6, "time constant of a synaptic current", "ms")
    tau_syn_in: Positive | Auto = setting(
        "auto", "time constant of an inhibitory current; `auto` is `tau_syn`", "ms"
    )
    c_m: Positive = setting(1.0, "capacitance", "pF", only=[where.ABSOLUTE_CURRENTS])
    t_ref: NonNegative = setting(0.4, "refractory time", "ms", only=[where.REFRACTORY])
    v_rest: float = setting(0.0, "resting potential", "mV", only=[where.MEMBRANE])
    v_reset: float = setting(0.0, "potential after a spike", "mV", only=[where.MEMBRANE])
    v_th: float = setting(20.0, "threshold", "mV", only=[where.MEMBRANE])
    background: float = setting(0.0, "a constant current into every neuron", "pA")

    @property
    def inhibitory_tau(self) -> float:
        return self.tau_syn if self.tau_syn_in == "auto" else self.tau_syn_in

    @model_validator(mode="after")
    def _threshold_on_top(self) -> Self:
        if self.v_th <= max(self.v_rest, self.v_reset):
            raise ValueError("v_th must lie above v_rest and v_reset")
        return self


class ProtocolConfig(Section):
    """How a character is presented, and what is counted."""

    step: Positive = setting(0.1, "the time grid", "ms")
    tau_stim: Positive = setting(1.0, "how long a character's input lasts", "ms")
    tau_quiet: NonNegative = setting(3.0, "the silence after a character's input", "ms")
    tau_window: Positive | Auto = setting(
        "auto",
        "the counted end of a character; `auto` is all of it",
        "ms",
        only=[where.CUTTING_WINDOW],
    )
    bins: Annotated[int, Field(ge=1, le=1000)] | tuple[NonNegative, ...] = setting(
        1,
        "how many equal bins count the spikes, or a list of edges in ms after the input arrives",
        only=[where.SPREAD_SPIKES],
    )
    stimulus_rate: Positive = setting(
        10_000.0,
        "the rate of input spikes; from one a character to one a step",
        "Hz",
        only=[where.LONG_STIMULUS],
    )
    stimulus_weight: NonNegative = setting(
        20.0, "the weight of an input spike", "`weight_unit`", only=[where.WIRED_LIQUID]
    )
    read: Literal["auto", "all", "excitatory", "inhibitory"] = setting(
        "auto", "the wiring's choice, only its `excitatory` or `inhibitory` neurons, or `all`"
    )
    noise_rate: NonNegative = setting(0.0, "the rate of each neuron's own Poisson input", "Hz")
    noise_weight: float | Auto = setting(
        "auto",
        "the weight of a noise spike; `auto` lifts a neuron a tenth of the way to threshold",
        "`weight_unit`",
        only=[where.NOISE],
    )

    @property
    def period(self) -> float:
        """The ms that a character lasts."""
        return self.tau_stim + self.tau_quiet

    @property
    def window(self) -> float:
        return self.period if self.tau_window == "auto" else self.tau_window

    @property
    def pulses(self) -> int:
        """The input spikes of a character."""
        wanted = min(self.stimulus_rate * self.tau_stim / 1000, self.tau_stim / self.step)
        return max(1, round(min(wanted, 2**53)))

    @property
    def bin_count(self) -> int:
        return self.bins if isinstance(self.bins, int) else len(self.bins) + 1

    def check_bin_edges(self) -> None:
        window = self.window
        if isinstance(self.bins, int):
            return
        for edge in self.bins:
            check_grid("protocol.bins", edge, self.step)
        end = self.period - (1 + INPUT_STEPS) * self.step
        edges = [end - window, *self.bins, end]
        if any(later - earlier < self.step / 2 for earlier, later in pairwise(edges)):
            raise ValueError(
                f"protocol.bins must rise from above {edges[0]:g} to below {end:g} ms, where the "
                "window begins and ends"
            )


def _latch_list(value: Any) -> Any:
    """A mark that is given twice, as in ``'""'``, is the same toggle as that mark alone."""
    if value in ("auto", "none"):
        return value
    given = [value] if isinstance(value, str) else value
    advice = 'give auto, none, or a list such as ["()", "_", "indent"]'
    if not isinstance(given, list | tuple):
        raise ValueError(advice)
    latches = []
    for latch in given:
        if isinstance(latch, list | tuple) and all(isinstance(mark, str) for mark in latch):
            latch = "".join(latch)
        is_marks = isinstance(latch, str) and len(latch) in (1, 2) and latch.isprintable()
        if not is_marks and latch != "indent":
            raise ValueError(f"{latch!r:.40} is neither two marks, nor one, nor indent; {advice}")
        latches.append("".join(dict.fromkeys(latch)) if is_marks else latch)
    if len(set(latches)) < len(latches):
        raise ValueError("a latch is named twice")
    return tuple(latches)


class NetworkConfig(Section):
    wiring: str = setting("paper", "how the liquid is drawn")
    neurons: Count | Auto = setting(400, "the liquid's size; `auto` suits the text")
    excitatory_share: Share = setting(0.8, "the share of the neurons that excite")
    fan_out: Count = setting(
        40,
        "synapses a neuron; for `pooled`, the most on average",
        only=[where.RECURRENT],
    )
    weight_unit: Literal["pA", "mV", "threshold", "peak"] = setting(
        "pA",
        "`pA`; the `mV` of its charge; or what reaches `threshold` in a step, or at its `peak`",
        only=[where.LIQUID],
    )
    psc: NonNegative = setting(
        7.0, "the excitatory weight", "`weight_unit`", only=[where.LIQUID, where.RECURRENT]
    )
    inhibition: NonNegative = setting(
        5.0, "the inhibitory weight", "−`psc`", only=[where.RECURRENT]
    )
    delay: Positive = setting(
        0.3,
        "the delay of a synapse; for `pooled`, one step less than a character",
        "ms",
        only=[where.LIQUID, where.RECURRENT],
    )
    recurrent: bool = setting(True, "false cuts every recurrent synapse")
    latches: Annotated[Latches, BeforeValidator(_latch_list)] = setting(
        "none",
        'loops that keep marks in mind: `auto`, `none`, or a list such as `["()", "_", "indent"]`',
        only=[where.LIQUID, where.RECURRENT, where.TEXT],
    )


class OwnConfig(Section):
    """Factors for the weights of a network that is given as ``network=``."""

    stimulus_factor: NonNegative = setting(1.0, "multiplies the weights of the stimulus")
    excitation_factor: NonNegative = setting(
        1.0, "multiplies the positive weights of the synapses", only=[where.RECURRENT]
    )
    inhibition_factor: NonNegative = setting(
        1.0, "multiplies the negative weights of the synapses", only=[where.RECURRENT]
    )


class MatrixConfig(Section):
    """A random matrix: drawn, thinned, divided by its norm, then multiplied by ``scale``."""

    distribution: Literal["uniform", "normal", "sign"] = setting(
        "uniform", "`uniform` from −1 to 1, `normal`, or `sign` (±1)", only=[where.DRAWN_MATRIX]
    )
    scale: NonNegative | Auto = setting(
        1.0, "multiplies the normalised matrix; `auto` is chosen on the validation part"
    )
    normalization: Literal["eigenvalue", "singular_value", "none"] = setting(
        "none",
        "divide by the largest `eigenvalue` or `singular_value`, or by `none`",
        only=[where.NORMALISED_MATRIX],
    )
    sparsity: Annotated[float, Field(ge=0, lt=1)] = setting(
        0.0, "the share of entries that are zero", only=[where.DRAWN_MATRIX, where.NO_CONNECTEDNESS]
    )
    connectedness: NonNegative = setting(
        0.0, "entries in each row; 0 leaves it to `sparsity`", only=[where.DRAWN_MATRIX]
    )


class EsnConfig(Section):
    units: Count = setting(2000, "the reservoir's size", only=[where.NO_TWIN])
    leak_rate: Share = setting(1.0, "a, the share of the state that a step renews")
    recurrent: MatrixConfig = section(
        lambda: MatrixConfig(scale=0.8, normalization="eigenvalue", connectedness=6)
    )
    input: MatrixConfig = section(MatrixConfig)
    bias: MatrixConfig = section(MatrixConfig)
    poles: Literal["random", "even"] = setting(
        "random", "`random`, or `even` to spread W's eigenvalues over a disc", only=[where.NO_TWIN]
    )
    twin: bool = setting(
        False, "true gives an ESN with the size, synapses and stimulus of the preset's liquid"
    )

    @model_validator(mode="after")
    def _eigenvalues_need_a_square(self) -> Self:
        if "eigenvalue" in (self.input.normalization, self.bias.normalization):
            raise ValueError("only the recurrent matrix has eigenvalues; use singular_value")
        if self.bias.scale == "auto":
            raise ValueError("only input.scale and recurrent.scale can be auto")
        return self


class ReadoutConfig(Section):
    kind: Literal["ridge", "softmax"] = setting(
        "ridge", "`ridge`, or `softmax`, which scores better"
    )
    beta: NonNegative | Auto = setting(
        "auto", "β, the penalty on large weights; `auto` is chosen on the validation part"
    )
    features: Literal["all", "states", "input"] = setting(
        "all", "`all`, or only the `states` or the `input`; the bias stays"
    )
    calibration: Literal["full", "plain"] = setting(
        "full",
        "`full` also draws on a bigram; `plain` sees the scores alone",
        only=[where.RIDGE],
    )
    solver: Literal["auto", "dense", "sparse"] = setting(
        "auto", "`dense`, `sparse`, or `auto` by the size of a state"
    )
    precision: Literal["float32", "int8"] = setting(
        "float32", "the type of the weights; `int8` rounds them to a quarter of the size"
    )
    input_beta: Positive | Auto = setting(
        "auto", "the penalty on the input's weights and the bias; `auto` is β", only=[where.RIDGE]
    )
    iterations: Count | Auto = setting(
        "auto",
        "the steps of conjugate gradients; `auto` goes on until the score has settled, up to 1,000",
        only=[where.RIDGE, where.SPARSE_SOLVER],
    )
    epochs: Count = setting(
        8, "the most passes that softmax makes over the text", only=[where.SOFTMAX]
    )
    learning_rate: Positive = setting(
        0.045, "the step size of softmax's first epoch", only=[where.SOFTMAX]
    )
    dropout: Annotated[float, Field(ge=0, lt=1)] = setting(
        0.2, "the share of spikes that training ignores", only=[where.SOFTMAX, where.BLOCKS]
    )
    rare_boost: NonNegative = setting(
        0.0,
        "a neuron with n spikes learns 1 + this / n times as fast",
        only=[where.SOFTMAX, where.BLOCKS],
    )

    def input_beta_at(self, beta: float) -> float:
        return beta if self.input_beta == "auto" else self.input_beta


class LimitsConfig(Section):
    memory_gb: Positive | Auto = setting(
        "auto", "a run that needs more is refused; `auto` is what is free", "GB"
    )
    disk_gb: Positive | Auto = setting(
        "auto", "a run that needs more disk is refused; `auto` is what is free", "GB"
    )
    spikes_per_char: Positive = setting(
        5000.0, "a liquid that fires more is stopped", only=[where.LIQUID]
    )


def _split_parts(value: Any) -> Any:
    parts = value.split(",") if isinstance(value, str) else value
    if isinstance(parts, list | tuple) and len(parts) != 3:
        raise ValueError("give three shares (training, validation, test), as in 0.8,0.1,0.1")
    try:
        least = min(map(float, parts))
    except (TypeError, ValueError):
        raise ValueError("give three numbers, as in 0.8,0.1,0.1") from None
    if least <= 0:
        raise ValueError(
            "every share must be above 0, since the validation part chooses beta and the test "
            "part gives the score; --refit then trains on the whole text"
        )
    return parts


class Config(Section):
    """What all presets share. presets/_registry.py adds the section that each has of its own."""

    traits: ClassVar[Mapping[str, where.Traits]] = {}  # of each wiring

    preset: str = setting("paper", "where the other settings start from")
    reservoir: Literal["liquid", "esn"] = setting("liquid", "`liquid` or `esn`")
    engine: Literal["native", "nest"] = setting(
        "native", "what simulates a liquid: `native` or `nest`"
    )
    seed: Annotated[int, Field(ge=0, lt=2**63)] = setting(
        0, "the seed of the wiring, the noise and softmax training"
    )
    split: Annotated[tuple[Share, Share, Share], BeforeValidator(_split_parts)] = setting(
        (0.8, 0.1, 0.1), "training, validation and test shares"
    )
    max_chars: Annotated[int, Field(ge=1)] | Literal["all"] = setting(
        "all", "cuts the text before the split", "characters"
    )
    washout: Annotated[int, Field(ge=0)] = setting(
        20, "first states left out of training", "characters"
    )
    neuron: NeuronConfig = section(NeuronConfig, [where.WIRED_LIQUID, where.READ_BY_WIRING])
    protocol: ProtocolConfig = section(ProtocolConfig, [where.LIQUID])
    network: NetworkConfig = section(NetworkConfig, [where.WIRED, where.READ_BY_WIRING])
    own: OwnConfig = section(OwnConfig, [where.OWN_LIQUID])
    esn: EsnConfig = section(EsnConfig, [where.ESN])
    readout: ReadoutConfig = section(ReadoutConfig)
    limits: LimitsConfig = section(LimitsConfig)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not math.isclose(sum(self.split), 1):
            raise ValueError(f"split must add up to 1, not to {sum(self.split):g}")
        if self.reservoir == "esn" and self.engine == "nest":
            raise ValueError("an ESN has no spikes, so it cannot run on NEST; use engine native")
        if self.reservoir == "esn" and self.readout.solver == "sparse":
            raise ValueError("an ESN's states are dense; use readout.solver auto or dense")
        protocol = self.protocol
        check_grid("protocol.step", protocol.step, NEST_TICK)
        times = {
            "protocol.tau_stim": protocol.tau_stim,
            "protocol.tau_quiet": protocol.tau_quiet,
            "network.delay": self.network.delay,
            "neuron.t_ref": self.neuron.t_ref,
        }
        if protocol.tau_window != "auto":
            times["protocol.tau_window"] = protocol.tau_window
            if protocol.tau_window > protocol.period + 1e-9:
                raise ValueError("protocol.tau_window cannot exceed tau_stim + tau_quiet")
        for name, time in times.items():
            check_grid(name, time, protocol.step)
        if protocol.stimulus_rate * protocol.step > 1000 + 1e-6:
            raise ValueError(
                f"protocol.stimulus_rate can be one spike a step at most: {1000 / protocol.step:g}"
            )
        if protocol.noise_rate * protocol.step > 1000 * _MOST_NOISE_A_STEP:
            raise ValueError(
                f"protocol.noise_rate can be {1000 * _MOST_NOISE_A_STEP / protocol.step:g} at most "
                "on this grid; raise noise_weight instead"
            )
        protocol.check_bin_edges()
        for tau in (self.neuron.tau_m, self.neuron.tau_syn, self.neuron.inhibitory_tau):
            if not TAU_STEPS[0] <= tau / protocol.step <= TAU_STEPS[1]:
                raise ValueError("neuron.tau_m and tau_syn must be from 0.01 to 1e9 steps long")
        return self

    def own_sections(self) -> list[str]:
        return [self.network.wiring]

    def split_points(self, chars: int) -> tuple[int, int]:
        """Where a text's validation part and its test part begin."""
        train, validation, _ = self.split
        return int(chars * train + 1e-6), int(chars * (train + validation) + 1e-6)
