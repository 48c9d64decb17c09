"""What the settings mean in steps, pA and NEST's names. Engines see only the results."""

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.config._grid import INPUT_STEPS
from lsm_text.config._schema import Config, ProtocolConfig
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid.anatomy._any import AnyNetwork, has_other_neurons
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.anatomy._neuron import (
    current_to_voltage,
    median_neuron,
    peak_voltage,
)
from lsm_text.reservoir.liquid.anatomy._pools import Constants

# NEST's name for each of the ``neuron`` settings.
NEST_NAMES = {
    "c_m": "C_m",
    "tau_m": "tau_m",
    "tau_syn": "tau_syn_ex",
    "tau_syn_in": "tau_syn_in",
    "t_ref": "t_ref",
    "v_rest": "E_L",
    "v_th": "V_th",
    "v_reset": "V_reset",
    "background": "I_e",
}
_VOLTAGES = ("v_rest", "v_th", "v_reset")
_AUTO_NOISE = 0.1  # of the way to threshold: at 200 Hz that hurts cortex, and does not drown it


def configured_neuron(config: Config) -> dict[str, float]:
    """The ``neuron`` settings under NEST's names."""
    settings = {**config.neuron.model_dump(), "tau_syn_in": config.neuron.inhibitory_tau}
    return {NEST_NAMES[name]: settings[name] for name in NEST_NAMES}


def describing(config: Config, network: Network) -> Config:
    """With the ``neuron`` settings of a user's network, which are those of its median neuron.

    So the units of the noise, and any later change of those settings, refer to that network.
    """
    if has_other_neurons(network):
        return config
    median = median_neuron(network.neurons)
    settings = {name: median[NEST_NAMES[name]] for name in NEST_NAMES}
    if median["tau_syn_in"] == median["tau_syn_ex"]:
        settings = {**settings, "tau_syn_in": "auto"}  # type: ignore[dict-item]
    if median["V_th"] <= max(median["E_L"], median["V_reset"]):  # there is no way up to threshold
        settings = {name: value for name, value in settings.items() if name not in _VOLTAGES}
    return config.changed({"neuron": settings})


def unit_weight(config: Config) -> float:
    """The pA in one ``weight_unit``."""
    neuron = config.neuron
    threshold = neuron.v_th - neuron.v_rest
    membrane = neuron.c_m, neuron.tau_m, neuron.tau_syn
    if config.network.weight_unit == "mV":
        return neuron.c_m / neuron.tau_syn
    if config.network.weight_unit == "threshold":
        return threshold / current_to_voltage(config.protocol.step, *membrane)
    if config.network.weight_unit == "peak":
        return threshold / float(peak_voltage(*membrane))
    return 1.0


def in_millivolts(config: Config, weight: float) -> float:
    """By how much its charge would lift a membrane that does not leak."""
    return weight * unit_weight(config) * config.neuron.tau_syn / config.neuron.c_m


def in_peaks(config: Config) -> float:
    """One ``weight_unit``, in units whose potential peaks at the threshold."""
    neuron = config.neuron
    peak = peak_voltage(neuron.c_m, neuron.tau_m, neuron.tau_syn)
    return float(unit_weight(config) * peak / (neuron.v_th - neuron.v_rest))


def pool_constants(config: Config) -> Constants:
    network = config.network
    return Constants(
        neuron=configured_neuron(config),
        excitatory_weight=network.psc * unit_weight(config),
        inhibitory_weight=-network.inhibition * network.psc * unit_weight(config),
        delay=network.delay,
    )


def protocol_of(config: Config, network: AnyNetwork | None = None) -> Protocol:
    """The ``network`` matters only if it has other neurons than the settings describe."""
    settings = config.protocol
    stimulus = round(settings.tau_stim / settings.step)
    period = stimulus + round(settings.tau_quiet / settings.step)
    return Protocol(
        step=settings.step,
        period=period,
        pulses=tuple(1 + pulse * stimulus // settings.pulses for pulse in range(settings.pulses)),
        bins=_bins(settings, period),
        bin_count=settings.bin_count,
        noise_mean=settings.noise_rate * settings.step / 1000,
        noise_weight=_noise_weight(config, network) if settings.noise_rate else 0.0,
        seed=config.seed,
        spike_limit=config.limits.spikes_per_char,
    )


def _noise_weight(config: Config, network: AnyNetwork | None) -> float:
    weight = config.protocol.noise_weight
    if network is not None and has_other_neurons(network):
        require(
            weight != "auto",
            "only iaf_psc_exp has a known way to threshold; give a noise_weight, in the unit of "
            "this network's own weights",
        )
        return float(weight)
    if weight != "auto":
        return weight * unit_weight(config)
    return _AUTO_NOISE * (config.neuron.v_th - config.neuron.v_rest) / _visible_peak(config)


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


def factor_between(name: str, before: float, after: float) -> float:
    """By which a drawn network's weights follow a setting."""
    if before == after:
        return 1.0
    require(before, f"{name} was 0 in training, so there are no weights to scale")
    return after / before


def delays_on_grid(times: Array, step: float) -> Array:
    return step * np.maximum(np.round(times / step), 1)
