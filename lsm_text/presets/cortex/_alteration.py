"""How ``Model.altered`` treats the relays, latches and line neurons. Homeostasis stays."""

import numpy as np

from lsm_text._base.errors import warn
from lsm_text.presets._preset import Held
from lsm_text.presets._units import delays_on_grid, factor_between, protocol_of
from lsm_text.presets.automata._held import held_by_latches
from lsm_text.presets.automata._latches import GROUP
from lsm_text.presets.cortex._settings import CortexConfig
from lsm_text.presets.cortex._wiring import relay_refractory_time
from lsm_text.reservoir.liquid.anatomy._any import has_other_neurons
from lsm_text.reservoir.liquid.anatomy._groups import mask_of
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.reservoir.liquid.anatomy._neuron import peak_voltage


def held(network: Network) -> Held:
    latches = held_by_latches(network)
    relays = mask_of(network.groups, "relay")
    synapses = latches.weights | relays[network.sources]
    stimulus = latches.stimulus | relays[network.stimulus.indices]
    return Held(latches.neurons, synapses, synapses, stimulus)


def follow(network: Network, old: CortexConfig, new: CortexConfig) -> None:
    relays = mask_of(network.groups, "relay")
    cells = mask_of(network.groups, GROUP)
    relayed = relays[network.sources]
    if old.protocol.stimulus_weight != new.protocol.stimulus_weight:
        whole_inputs = (each.protocol.stimulus_weight * each.protocol.pulses for each in (old, new))
        network.weights[relayed] *= factor_between("stimulus_weight", *whole_inputs)
    same_stimulus = old.protocol.tau_stim == new.protocol.tau_stim
    if same_stimulus and old.protocol.tau_quiet == new.protocol.tau_quiet:
        return
    before = old.cortex
    after = new.cortex
    old_delays = network.delays.copy()
    for wave, delay in enumerate(before.relay_delays):
        synapses = relayed & np.isclose(old_delays, delay)
        factor = factor_between(
            "relay_weights", before.relay_weights[wave], after.relay_weights[wave]
        )
        network.weights[synapses] *= factor
        network.delays[synapses] = after.relay_delays[wave]
    loops = cells[network.targets]
    longer = new.protocol.period - old.protocol.period
    network.delays[loops] = delays_on_grid(old_delays[loops] + longer, new.protocol.step)
    if loops.any() and protocol_of(old).pulses != protocol_of(new).pulses:
        warn("the latches are wired for another tau_stim, and may fail; train again with this one")
    if not has_other_neurons(network):
        network.neurons["t_ref"][relays | cells] = relay_refractory_time(new)
        _stretch_line_inhibition(network, after.line_tau / before.line_tau)


def _stretch_line_inhibition(network: Network, stretch: float) -> None:
    """A newline's inhibition lasts so many times as long, and its potential peaks as deep."""
    neurons = network.neurons
    membranes = neurons["C_m"], neurons["tau_m"]
    old_peaks = peak_voltage(*membranes, neurons["tau_syn_in"])
    neurons["tau_syn_in"][mask_of(network.groups, "line")] *= stretch
    factors = old_peaks / peak_voltage(*membranes, neurons["tau_syn_in"])
    stimulus = network.stimulus
    inhibits = stimulus.data < 0
    stimulus.data[inhibits] *= factors[stimulus.indices[inhibits]]
