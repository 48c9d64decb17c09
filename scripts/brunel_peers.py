"""Brunel's network on three simulators, each in its own process. speed.py runs this.

    python brunel_peers.py native|nest|brian FOLDER

Each builds the asynchronous irregular network and prints its name. Then, for each line of its
input, it simulates one second and prints the seconds that this took. At the end it writes its peak
memory and its rate into the folder. NEST and Brian2 get the paper's own model, in which a spike
moves the voltage at once, and their own Poisson input. That is the quickest for them.
"""

import json
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path

EXCITATORY = 10_000
SIZE = 12_500
J = 0.1  # mV
G = 5
DRIVE_HZ = 20_000.0
Second = Callable[[], tuple[float, float]]  # its time, and its rate in Hz


def native(folder: Path) -> tuple[str, Second]:
    import lsm_text

    liquid = lsm_text.Liquid.build("ab", preset="brunel", settings={"stimulus_weight": 0})

    def second() -> tuple[float, float]:
        start = time.perf_counter()
        spikes = liquid.run("a" * 50).sum()
        return time.perf_counter() - start, float(spikes) / SIZE

    return lsm_text.__version__, second


def on_nest(folder: Path) -> tuple[str, Second]:
    os.environ["PYNEST_QUIET"] = "1"
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    neurons = nest.Create("iaf_psc_delta", SIZE)
    neurons.set(tau_m=20.0, t_ref=2.0, E_L=0.0, V_m=0.0, V_reset=10.0, V_th=20.0)
    drive = nest.Create("poisson_generator", params={"rate": DRIVE_HZ})
    nest.Connect(drive, neurons, syn_spec={"weight": J, "delay": 1.5})
    for sources, weight in ((neurons[:EXCITATORY], J), (neurons[EXCITATORY:], -G * J)):
        rule = {"rule": "fixed_indegree", "indegree": len(sources) // 10}
        nest.Connect(sources, neurons, rule, {"weight": weight, "delay": 1.5})
    nest.Simulate(1.5)  # which sorts the synapses

    def second() -> tuple[float, float]:
        start = time.perf_counter()
        nest.Simulate(1000.0)
        return time.perf_counter() - start, nest.local_spike_counter / SIZE

    return nest.__version__, second


def on_brian(folder: Path) -> tuple[str, Second]:
    import brian2
    import numpy as np

    brian2.set_device("cpp_standalone", build_on_run=False)
    ms = brian2.ms
    neurons = brian2.NeuronGroup(
        SIZE,
        "dv/dt = -v / (20 * ms) : 1 (unless refractory)",
        threshold="v >= 20",
        reset="v = 10",
        refractory=2 * ms,
        method="exact",
    )
    drive = brian2.PoissonInput(neurons, "v", 1000, DRIVE_HZ / 1000 * brian2.Hz, weight=J)
    monitor = brian2.PopulationRateMonitor(neurons)
    network = brian2.Network(neurons, drive, monitor)
    rng = np.random.default_rng(0)
    for first, end, weight in ((0, EXCITATORY, J), (EXCITATORY, SIZE, -G * J)):
        inputs = (end - first) // 10
        sources = rng.integers(first, end, SIZE * inputs)
        order = np.argsort(sources, kind="stable")  # so that a spike's targets lie together
        synapses = brian2.Synapses(neurons, neurons, on_pre=f"v += {weight}", delay=1.5 * ms)
        synapses.connect(i=sources[order], j=order // inputs)
        network.add(synapses)
    network.run(1000 * ms)
    brian2.device.build(directory=str(folder / "brian"), run=False, with_output=False)

    def second() -> tuple[float, float]:
        brian2.device.run(with_output=False)
        return brian2.device._last_run_time, float(np.mean(monitor.rate_))

    return brian2.__version__, second


def main() -> None:
    name, folder = sys.argv[1], Path(sys.argv[2])
    version, second = {"native": native, "nest": on_nest, "brian": on_brian}[name](folder)
    print(version, flush=True)
    rate = None
    for _ in sys.stdin:
        seconds, rate = second()
        print(seconds, flush=True)
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    (folder / f"{name}.json").write_text(json.dumps({"gb": int(peak) * 1024 / 1e9, "hz": rate}))


if __name__ == "__main__":
    main()
