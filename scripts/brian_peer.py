"""An exported liquid on Brian2's C++ standalone device. speed.py runs this in Brian2's environment.

    python brian_peer.py NETWORK.npz WORK_FOLDER

It compiles once. Then, for each line of its input, it simulates the input, writes spikes.npz into
the folder, and prints the seconds that the simulation alone took.

Brian2 gets the tricks of our own kernel: precomputed propagators, voltages and currents scaled so
that a step has one product for each, one current where both kinds decay alike, and a constant
wherever a stretch of neurons shares one. Synapses are grouped by delay, which its queue does best.
"""

import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

import brian2
import numpy as np

Arrays = dict[str, Any]


class Scaled:
    """Each neuron's constants, where its voltage settles at 0 and fires at 1."""

    def __init__(self, given: Arrays) -> None:
        step = float(given["step"])
        settled = given["E_L"] + given["I_e"] * given["tau_m"] / given["C_m"]
        unit = given["V_th"] - settled
        assert (unit > 0).all(), "a neuron fires without input"
        self.first = (given["V_m"] - settled) / unit
        self.reset = (given["V_reset"] - settled) / unit
        self.refractory = np.rint(given["t_ref"] / step).astype(int)
        self.leak = np.exp(-step / given["tau_m"])
        self.excitatory_decay = np.exp(-step / given["tau_syn_ex"])
        self.inhibitory_decay = np.exp(-step / given["tau_syn_in"])
        self.two_currents = self.excitatory_decay != self.inhibitory_decay
        self.excitatory_gain = self._gain(given, given["tau_syn_ex"]) / unit
        self.inhibitory_gain = self._gain(given, given["tau_syn_in"]) / unit

    def _gain(self, given: Arrays, tau_syn: Any) -> Any:
        """The mV that a current of 1 pA adds in a step."""
        step = float(given["step"])
        exponent = step / given["tau_m"] - step / tau_syn
        growth = np.divide(
            np.expm1(exponent), exponent, out=np.ones_like(exponent), where=exponent != 0
        )
        return step / given["C_m"] * self.leak * growth


def neurons_of(scaled: Scaled, channels: int) -> Any:
    """With a weight for each of so many channels of numbers."""
    variables = """
        v : 1
        excitation : 1
        inhibition : 1
        held : integer
        leak : 1 (constant)
        v_reset : 1 (constant)
        refractory_steps : integer (constant)
    """
    variables += "".join(f"\n        w{channel} : 1 (constant)" for channel in range(channels))
    reset = "v = v_reset; held = refractory_steps"
    neurons = brian2.NeuronGroup(len(scaled.leak), variables, threshold="v >= 1", reset=reset)
    neurons.v = scaled.first
    neurons.leak = scaled.leak
    neurons.v_reset = scaled.reset
    neurons.refractory_steps = scaled.refractory
    return neurons


def updates_of(neurons: Any, scaled: Scaled) -> list[Any]:
    """Subgroups whose currents decay alike, each with its own step."""
    decays = np.column_stack([scaled.excitatory_decay, scaled.inhibitory_decay])
    changes = np.flatnonzero(np.diff(decays, axis=0).any(axis=1)) + 1
    subgroups = []
    for first, end in pairwise([0, *changes.tolist(), len(decays)]):
        excitatory_decay, inhibitory_decay = decays[first].tolist()
        both = scaled.two_currents[first]
        currents = "excitation + inhibition" if both else "excitation"
        lines = [
            f"v += int(held <= 0) * (v * leak + {currents} - v)",
            "held -= 1",
            f"excitation *= {excitatory_decay!r}",
        ]
        if both:
            lines.append(f"inhibition *= {inhibitory_decay!r}")
        subgroups.append(neurons[first:end])
        subgroups[-1].run_regularly("\n".join(lines), when="groups")
    return subgroups


def synapses_of(senders: Any, neurons: Any, wires: Arrays, scaled: Scaled) -> list[Any]:
    """One object for each delay and each current."""
    targets = wires["targets"]
    inhibits = wires["weights"] < 0
    gains = np.where(inhibits, scaled.inhibitory_gain[targets], scaled.excitatory_gain[targets])
    kept_apart = inhibits & scaled.two_currents[targets]
    groups = []
    for delay in np.unique(wires["delays"]):
        for current, onto_it in (("excitation", ~kept_apart), ("inhibition", kept_apart)):
            chosen = np.flatnonzero(onto_it & (wires["delays"] == delay))
            chosen = chosen[np.argsort(wires["sources"][chosen], kind="stable")]
            if len(chosen):
                synapses = brian2.Synapses(
                    senders,
                    neurons,
                    "w : 1 (constant)",
                    on_pre=f"{current}_post += w",
                    delay=delay * brian2.ms,
                )
                synapses.connect(i=wires["sources"][chosen], j=targets[chosen])
                synapses.w = (wires["weights"] * gains)[chosen]
                groups.append(synapses)
    return groups


def text_input(given: Arrays, neurons: Any, scaled: Scaled) -> list[Any]:
    """A spike for each character."""
    symbols, targets = np.nonzero(given["stimulus"])
    wires = {
        "sources": symbols,
        "targets": targets,
        "weights": given["stimulus"][symbols, targets],
        "delays": np.zeros(len(symbols)),
    }
    arrivals = given["arrival_steps"] * brian2.defaultclock.dt
    inputs = brian2.SpikeGeneratorGroup(len(given["stimulus"]), given["channels"], arrivals)
    return [inputs, synapses_of(inputs, neurons, wires, scaled)]


def numbers_input(given: Arrays, neurons: Any, scaled: Scaled) -> int:
    """Once a frame, one pass over the neurons adds all the channels.

    Brian2's clocks all tick at the time 0, so the steps before the first input are taken here.
    Returns their number.
    """
    frames, phases = np.divmod(given["arrival_steps"], given["period"])
    assert len(set(phases)) == 1 and not scaled.two_currents.any()
    values = np.zeros((frames.max() + 1, len(given["stimulus"])))
    values[frames, given["channels"]] = given["factors"]
    frame = int(given["period"]) * brian2.defaultclock.dt
    neurons.namespace["value"] = brian2.TimedArray(values, dt=frame)
    terms = []
    for channel, weights in enumerate(given["stimulus"]):
        setattr(neurons, f"w{channel}", weights * scaled.excitatory_gain)
        terms.append(f"w{channel} * value(t, {channel})")
    neurons.run_regularly(f"excitation += {' + '.join(terms)}", dt=frame, when="synapses")
    lead = int(phases[0])
    neurons.v = scaled.first * scaled.leak**lead
    return lead


def build(given: Arrays, folder: Path) -> tuple[Any, int]:
    """Compile the network. Returns the monitor of its spikes, and the steps by which they lead."""
    brian2.set_device("cpp_standalone", build_on_run=False)
    step = float(given["step"]) * brian2.ms
    brian2.defaultclock.dt = step
    scaled = Scaled(given)
    is_text = (given["factors"] == 1).all()
    neurons = neurons_of(scaled, 0 if is_text else len(given["stimulus"]))
    lead = 0
    inputs = []
    if is_text:
        inputs = text_input(given, neurons, scaled)
    else:
        lead = numbers_input(given, neurons, scaled)
    monitor = brian2.SpikeMonitor(neurons)
    network = brian2.Network(
        neurons,
        inputs,
        monitor,
        updates_of(neurons, scaled),
        synapses_of(neurons, neurons, given, scaled),
    )
    network.run((int(given["steps"]) - lead) * step)
    brian2.device.build(directory=str(folder / "brian"), run=False, with_output=False)
    return monitor, lead


def main() -> None:
    given = dict(np.load(sys.argv[1]))
    folder = Path(sys.argv[2])
    monitor, lead = build(given, folder)
    print(brian2.__version__, flush=True)
    for _ in sys.stdin:
        brian2.device.run(with_output=False)
        # Brian2 stamps a spike with the start of its step, and NEST with the end.
        steps = np.rint(monitor.t[:] / brian2.defaultclock.dt).astype(np.int64) + 1 + lead
        np.savez(folder / "spikes.npz", steps=steps, neurons=monitor.i[:])
        print(brian2.device._last_run_time, flush=True)


if __name__ == "__main__":
    main()
