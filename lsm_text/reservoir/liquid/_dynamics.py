"""The constants that a liquid's settings imply."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.config._grid import INPUT_STEPS

if TYPE_CHECKING:  # a kernel is compiled again when a file that it imports changes
    from lsm_text.config._schema import Config, ProtocolConfig

_AUTO_NOISE = 0.1  # of the way to threshold: at 200 Hz that hurts cortex, and does not drown it
FORGOTTEN = 40  # time constants, after which what an input leaves is below rounding error


def current_to_voltage(step: float, c_m: float, tau_m: float, tau_syn: float) -> float:
    """The mV that a decaying synaptic current of 1 pA adds in one step."""
    gap = step * (1 / tau_m - 1 / tau_syn)
    return step / c_m * math.exp(-step / tau_m) * (math.expm1(gap) / gap if gap else 1.0)


def peak_voltage(c_m: Any, tau_m: Any, tau_syn: Any) -> Any:
    """The most mV that a decaying synaptic current of 1 pA ever causes."""
    ratio = np.where(np.isclose(tau_syn, tau_m), 1 + 1e-6, np.divide(tau_syn, tau_m))
    return tau_syn / c_m * ratio ** (ratio / (1 - ratio))


@dataclass(frozen=True)
class Dynamics:
    """The settings in steps and pA, with voltages measured from rest.

    Between spikes dV/dt = -V / tau_m + (I + background) / c_m and dI/dt = -I / tau_syn. Over one
    step that is exactly V <- v_decay V + i_to_v I + drift and I <- i_decay I.
    """

    v_decay: float
    i_decay: float
    i_to_v: float
    drift: float
    threshold: float
    reset: float
    unit_weight: float  # pA in one unit of the settings' weights
    excitatory_weight: float
    inhibitory_weight: float
    period: int  # steps a character lasts
    bins: tuple[int, ...]  # for each step of a period, the bin that counts its spikes, or -1
    delay: int
    refractory: int
    pulses: tuple[int, ...]  # steps of a period, from 1, that send an input spike; it takes two
    noise_weight: float  # pA
    noise_mean: float  # spikes that a neuron gets in a step
    horizon: int  # steps after which what an input leaves is below rounding error

    @classmethod
    def of(cls, config: Config) -> Dynamics:
        neuron = config.neuron
        protocol = config.protocol
        network = config.network
        step = protocol.step
        v_decay = math.exp(-step / neuron.tau_m)
        i_to_v = current_to_voltage(step, neuron.c_m, neuron.tau_m, neuron.tau_syn)
        threshold = neuron.v_th - neuron.v_rest
        peak = float(peak_voltage(neuron.c_m, neuron.tau_m, neuron.tau_syn))
        unit = {"pA": 1.0, "threshold": threshold / i_to_v, "peak": threshold / peak}
        stimulus = round(protocol.tau_stim / step)
        period = stimulus + round(protocol.tau_quiet / step)
        pulses = protocol.pulses
        if protocol.noise_weight == "auto":
            noise_weight = _AUTO_NOISE * threshold / _visible_peak(config)
        else:
            noise_weight = protocol.noise_weight * unit[network.weight_unit]
        slowest = max(neuron.tau_m, neuron.tau_syn, neuron.inhibitory_tau)
        return cls(
            v_decay=v_decay,
            i_decay=math.exp(-step / neuron.tau_syn),
            i_to_v=i_to_v,
            drift=neuron.background * neuron.tau_m / neuron.c_m * (1 - v_decay),
            threshold=threshold,
            reset=neuron.v_reset - neuron.v_rest,
            unit_weight=unit[network.weight_unit],
            excitatory_weight=network.psc * unit[network.weight_unit],
            inhibitory_weight=-network.inhibition * network.psc * unit[network.weight_unit],
            period=period,
            bins=_bins(protocol, period),
            delay=round(network.delay / step),
            refractory=round(neuron.t_ref / step),
            pulses=tuple(1 + pulse * stimulus // pulses for pulse in range(pulses)),
            noise_weight=noise_weight,
            noise_mean=protocol.noise_rate * step / 1000,
            horizon=math.ceil(FORGOTTEN * slowest / step),
        )

    @property
    def memory(self) -> int:
        """Steps after which input has left nothing behind but the spikes since."""
        return self.horizon + self.delay + self.refractory + 1

    def emits(self) -> Array:
        """For each step of a period, whether an input spike sets out."""
        return np.isin(np.arange(1, self.period + 1), self.pulses)


def _visible_peak(config: Config) -> float:
    """``peak_voltage``, or the first step's if the potential has peaked before that ends."""
    neuron = config.neuron
    step = config.protocol.step
    if max(neuron.tau_m, neuron.tau_syn) < step:
        return current_to_voltage(step, neuron.c_m, neuron.tau_m, neuron.tau_syn)
    return float(peak_voltage(neuron.c_m, neuron.tau_m, neuron.tau_syn))


def _bins(protocol: ProtocolConfig, period: int) -> tuple[int, ...]:
    window = round(protocol.window / protocol.step)
    counted = np.arange(period - window + 1, period + 1)
    if isinstance(protocol.bins, int):
        bins = np.arange(window) * protocol.bins // window
    else:
        ends = 1 + INPUT_STEPS + np.round(np.array(protocol.bins) / protocol.step)
        bins = np.searchsorted(ends, counted)
    return (-1,) * (period - window) + tuple(bins.tolist())
