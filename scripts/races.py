"""The jobs of speed.py: two sides of a ratio, taken in turns."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from common import Row
from scipy.ndimage import uniform_filter1d

import lsm_text
from lsm_text.analysis._verify import mismatches
from lsm_text.model import run_of
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid._simulation import Simulation
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._any import in_full

_READ_CHARS = 15_000
_NEST_CHARS = 2000
_CHANNELS = 20
_SMOOTHED_FRAMES = 8
_TURNS = 9
Side = Callable[[], float]


def in_turns(sides: dict[str, Side], turns: int) -> dict[str, float]:
    """The median seconds of each side."""
    seconds: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(turns):
        for name, side in sides.items():
            seconds[name].append(side())
    return {name: statistics.median(times) for name, times in seconds.items()}


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _reading(liquid: Simulation, drive: Drive) -> Side:
    """Spikes and their counting into states, on one core."""
    liquid.run(drive[:10])

    def read() -> float:
        liquid.reset()
        return timed(lambda: liquid.run(drive))

    return read


def _on_text(run: Path) -> tuple[Simulation, Drive]:
    stored = run_of(run)
    liquid = stored.blueprint.simulation("native")
    return liquid, Drive(liquid.protocol, stored.text()[:_READ_CHARS])


def _on_numbers() -> tuple[Simulation, Drive]:
    """The default liquid for numbers, on channels of smoothed noise."""
    noise = np.random.default_rng(0).standard_normal((_READ_CHARS, _CHANNELS))
    signal = uniform_filter1d(noise, _SMOOTHED_FRAMES, axis=0)
    liquid = lsm_text.Liquid.build(signal)
    return liquid._simulation, liquid._drive(signal)


def _export_for_brian(liquid: Simulation, drive: Drive, file: Path) -> None:
    """The network and its input as plain arrays."""
    network = in_full(liquid.network)
    sent = drive.written_out().spikes_after(0)
    wires = ("sources", "targets", "weights", "delays")
    arrays = {
        **network.neurons,
        **{name: getattr(network, name) for name in wires},
        "stimulus": network.stimulus.toarray(),
        "step": liquid.protocol.step,
        "period": liquid.protocol.period,
        "steps": drive.steps,
        "channels": sent["channel"],
        "factors": sent["weight"],
        "arrival_steps": sent["step"],  # as Brian2 counts them
    }
    np.savez(file, **arrays)  # type: ignore[arg-type]


@contextmanager
def _peer(line: list[Any], **options: Any) -> Iterator[tuple[str, Side]]:
    """A process that says what it is, and then times its work once for each line that it gets."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, line)), **pipes, **options) as peer:
        assert peer.stdout
        answers = iter(peer.stdout)

        def work() -> float:
            print(file=peer.stdin, flush=True)
            return float(next(answers))

        yield next(answers).strip(), work


def against_brian(run: Path | None, work: Path, python: str) -> Row:
    """Frames a second, and the spikes that differ. Without a run, the input is numbers."""
    liquid, drive = _on_numbers() if run is None else _on_text(run)
    _export_for_brian(liquid, drive, work / "network.npz")
    liquid.reset()
    ours = liquid.simulate(drive)
    script = Path(__file__).with_name("brian_peer.py")
    with _peer([python, script, work / "network.npz", work]) as (version, simulate):
        seconds = in_turns({"ours": _reading(liquid, drive), "brian": simulate}, _TURNS)
    with np.load(work / "spikes.npz") as found:
        theirs = Spikes(found["steps"], found["neurons"])
    rates = {name: _READ_CHARS / taken for name, taken in seconds.items()}
    return {**rates, "version": version, "spikes": len(ours), "differ": mismatches(ours, theirs)}


def against_nest(run: Path) -> Row:
    """Characters a second, on one core, without building the network."""
    os.environ["LSM_TEXT_THREADS"] = "1"
    liquid, drive = _on_text(run)
    on_nest = run_of(run).blueprint.simulation("nest")
    short = drive[:_NEST_CHARS]
    differ = mismatches(liquid.simulate(short), on_nest.simulate(short))
    sides = {"ours": _reading(liquid, drive), "nest": lambda: timed(lambda: on_nest.run(short))}
    seconds = in_turns(sides, turns=3)
    rates = {"ours": len(drive) / seconds["ours"], "nest": len(short) / seconds["nest"]}
    return {**rates, "differ": differ}


def brunel(work: Path, python: str) -> Row:
    """For each simulator, the seconds that one second takes, its peak memory and its rate."""
    script = Path(__file__).with_name("brunel_peers.py")
    pythons = {"native": sys.executable, "nest": sys.executable, "brian": python}
    with ExitStack() as stack:
        sides = {}
        for name, its_python in pythons.items():
            _, sides[name] = stack.enter_context(_peer([its_python, script, name, work]))
        seconds = in_turns(sides, turns=3)
    found = {name: json.loads((work / f"{name}.json").read_text()) for name in pythons}
    return {name: {"seconds": seconds[name], **found[name]} for name in pythons}


def against_another_release(run: Path, checkout: Path) -> Row:
    """Characters a second, on the same run."""
    line = [sys.executable, Path(__file__).with_name("reading_peer.py"), run, _READ_CHARS]
    with _peer(line, env=os.environ | {"PYTHONPATH": str(checkout)}) as (place, read):
        assert checkout.samefile(place), f"{checkout} holds no lsm_text"
        seconds = in_turns({"ours": _reading(*_on_text(run)), "other": read}, _TURNS)
    return {name: _READ_CHARS / taken for name, taken in seconds.items()}


def writing_and_reading(run: Path) -> Row:
    """Characters a second, on one core."""
    model = lsm_text.load(run)
    model.generate("", 100, seed=0)

    def write() -> float:
        return timed(lambda: model.generate("", _READ_CHARS, seed=0))

    seconds = in_turns({"writing": write, "reading": _reading(*_on_text(run))}, turns=7)
    return {name: _READ_CHARS / taken for name, taken in seconds.items()}


@contextmanager
def _one_busy_core() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            yield
        finally:
            other.kill()


def nest_beside_other_work(run: Path) -> Row:
    """Characters a second, without building the network."""
    stored = run_of(run)
    symbols = stored.text()[:_NEST_CHARS]

    def simulate() -> float:
        liquid = stored.blueprint.simulation("nest")
        liquid.run(symbols[:0])
        return timed(lambda: liquid.run(symbols))

    def on_one_thread() -> float:
        os.environ["LSM_TEXT_THREADS"] = "1"
        seconds = simulate()
        del os.environ["LSM_TEXT_THREADS"]
        return seconds

    def beside_a_busy_core() -> float:
        with _one_busy_core():
            return simulate()

    sides = {"one thread": on_one_thread, "busy": beside_a_busy_core, "idle": simulate}
    return {name: _NEST_CHARS / taken for name, taken in in_turns(sides, turns=3).items()}
