"""Checks before the long work: will it fit, and is the liquid alive and calm?"""

import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lsm_text._base.budget import PROCESS, limit_in_bytes, room_for, within_memory
from lsm_text._base.errors import LsmTextError, warn
from lsm_text._base.memory import GB, require_memory
from lsm_text._base.workers import thread_count
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._kinds import kind_of
from lsm_text.config._conditions import Situation
from lsm_text.config._schema import Config
from lsm_text.presets._preset import Cost
from lsm_text.readout._fitting import solver_for
from lsm_text.readout.online._rates import learners_bytes
from lsm_text.readout.solvers._protocol import SolverNeeds, TaskSize
from lsm_text.readout.weights._readout import Readout
from lsm_text.reservoir.liquid._simulation import CALM_ADVICE
from lsm_text.reservoir.liquid.anatomy._any import AnyNetwork, synapse_count
from lsm_text.reservoir.liquid.engines._nest_kernel import fewest_threads
from lsm_text.sources._budget import Budget
from lsm_text.store._cache import CHUNK
from lsm_text.training._dataset import Dataset

_ALWAYS_HELPFUL = 4  # threads; beyond these, a thread needs a chunk of text to work on
_BYTES_A_CHAR = 30
_SYNAPSE_BYTES = 12  # the least that one takes in a stored network
_ENGINE_BYTES_A_NEURON = 100
_ENGINE_BYTES_A_SPIKE = 40  # in the log, and in the copies that counting makes
_READOUT_COPIES = 6  # while going on from one: the old one, and those that are being compared
_PROBE_CHARS = 200
_DISK_MARGIN = 1.25  # since so short a probe may see too few spikes
_SILENT = 1.5  # read neurons a character; one is only the input again
_ILLEGIBLE_SHARE = 0.1
_SPARE_DISK = 20e6
_SATURATED = 0.2  # of the most spikes that the refractory period allows


@dataclass(frozen=True)
class Needs:
    """Bytes, estimated on the high side."""

    memory: float
    disk: float


def reading_budget(config: Config) -> Budget:
    """Stops the reading of a text that could not be trained on."""
    limit = limit_in_bytes(config.limits.memory_gb)
    wanted = None if config.max_chars == "all" else config.max_chars
    return Budget(wanted, _BYTES_A_CHAR, max(limit, PROCESS))


def _nest_bytes(neurons: int, synapses: float, noisy: bool) -> float:
    """Noise takes a generator for each neuron, which NEST copies for each thread."""
    nodes = neurons * (1 + max(thread_count(), fewest_threads(neurons))) if noisy else neurons
    return 3000.0 * nodes + 180.0 * synapses


def _size_and_cost(config: Config, data: Dataset, drawn: Blueprint | None) -> tuple[int, Cost]:
    """Of the reservoir that is ``drawn``, or else of the one that the settings describe."""
    if drawn is None:
        return kind_of(config).planned(config, data.statistics)
    return drawn.size, drawn.cost(data.statistics)


def situation_of(config: Config, data: Dataset, drawn: Blueprint | None = None) -> Situation:
    """What decides which settings apply."""
    size, cost = _size_and_cost(config, data, drawn)
    solver = solver_for(config, kind_of(config).width_at(config, size), cost.splits)
    return Situation(config, solver.layout, data.tokenizer.alphabet)


def estimate(
    config: Config,
    data: Dataset,
    spikes_per_char: float,
    drawn: Blueprint | None = None,
    processes: bool = False,
    continued: Readout | None = None,
) -> Needs:
    """For the reservoir that is ``drawn``, or else for the one that the settings describe.

    It depends on ``thread_count``. With ``processes``, each thread has a worker process on this
    machine. A ``continued`` readout learns on, in place of a fit.
    """
    size, cost = _size_and_cost(config, data, drawn)
    chars = len(data.symbols)
    threads = thread_count()
    reservoir = size * cost.stored
    on_nest = 0.0
    if config.engine == "nest":
        fan_out = config.network.fan_out if cost.splits else cost.stored / _SYNAPSE_BYTES
        on_nest = _nest_bytes(size, size * fan_out, bool(config.protocol.noise_rate))
    harvesting, states = _harvest_bytes(config, size, chars, spikes_per_char)

    width = kind_of(config).width_at(config, size)
    task_size = TaskSize(
        width=width,
        symbols=data.tokenizer.size,
        chars=chars,
        training_chars=data.validation_start,
        spikes_per_char=spikes_per_char,
        block_columns=cost.block_weights,
        threads=threads,
        busiest_share=np.sort(data.statistics.counts)[-threads:].sum() / data.validation_start,
    )
    fitting = solver_for(config, width, cost.splits).needs(task_size, config)
    if continued is not None:
        learners = learners_bytes(continued, config.readout, chars * spikes_per_char)
        weights = 4.0 * len(continued.weights)
        fitting = SolverNeeds(learners + _READOUT_COPIES * weights, weights)

    # The stages follow one another, so the largest counts.
    stages = _BYTES_A_CHAR * chars, size * cost.drawing, harvesting, fitting.memory
    memory = PROCESS + data.symbols.nbytes + reservoir + on_nest + max(stages)
    if processes:  # each holds the reservoir, and a task's data is copied on its way there
        memory += threads * (PROCESS + 2 * reservoir) + (threads - 1) * on_nest
        if fitting.sends_examples:
            memory += 2 * (states + fitting.scratch)
    stored_weights = fitting.weights / (4 if config.readout.precision == "int8" else 1)
    # The scratch file is gone by the time that the weights are stored.
    disk = reservoir + states + max(fitting.scratch, stored_weights)
    return Needs(memory, _DISK_MARGIN * disk)


def _harvest_bytes(
    config: Config, size: int, chars: int, spikes_per_char: float
) -> tuple[float, float]:
    """The memory of the chunks that are under way, and the disk of all the states."""
    threads = thread_count()
    chunk_chars = min(chars, CHUNK)
    if not kind_of(config).spiking:
        state = 2.0 * size
        return (3 * threads + 2) * chunk_chars * state, chars * state
    engine = _ENGINE_BYTES_A_NEURON * size + _ENGINE_BYTES_A_SPIKE * chunk_chars * spikes_per_char
    return threads * engine, chars * (9 + 2 * spikes_per_char)


def _free_disk(folder: Path) -> float:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    return shutil.disk_usage(existing).free


def _smaller(config: Config) -> str:
    liquid = kind_of(config).spiking or config.esn.twin
    return f"lower {'network.neurons' if liquid else 'esn.units'} or --max-chars"


def check_memory(config: Config, needed: float) -> None:
    room_for(needed, config.limits.memory_gb, "this run", _smaller(config))


def threads_that_fit(
    config: Config, data: Dataset, needs: Callable[[], Needs]
) -> AbstractContextManager[None]:
    """Within this, there are as many threads as help and as the memory allows."""
    helpful = max(_ALWAYS_HELPFUL, -(-len(data.symbols) // CHUNK))
    return within_memory(
        lambda: needs().memory,
        config.limits.memory_gb,
        "this run",
        _smaller(config),
        helpful=None if config.engine == "nest" else helpful,  # whose threads divide the neurons
    )


def check_disk(config: Config, needed: float, folder: Path) -> None:
    """The states that an interrupted run has left in the folder count as free."""
    free = _free_disk(folder)
    if (folder / "unfinished.json").exists():
        free += sum(chunk.stat().st_size for chunk in folder.glob("cache-*/*.npz"))
    if needed > limit_in_bytes(config.limits.disk_gb):
        bound = f"limits.disk_gb is {config.limits.disk_gb:g}"
    elif needed > free:
        bound = f"this machine has {free / GB:.3g} GB free"
    else:
        return
    raise LsmTextError(
        f"this run needs about {needed / GB:,.3g} GB of disk, and {bound}; {_smaller(config)}"
    )


def check_nest_fits(network: AnyNetwork, config: Config) -> None:
    needed = _nest_bytes(network.size, synapse_count(network), bool(config.protocol.noise_rate))
    require_memory(needed, "this liquid on NEST", "train with a lower network.neurons")


class DiskWatch:
    """Stops a harvest that grows past its estimate before the disk is full."""

    def __init__(self, config: Config, folder: Path) -> None:
        self._limit = limit_in_bytes(config.limits.disk_gb)
        self._folder = folder
        self._written = 0

    def __call__(self, chunk_bytes: int) -> None:
        self._written += chunk_bytes
        over = self._written > self._limit
        if over or _free_disk(self._folder) < 2 * chunk_bytes + _SPARE_DISK:
            reason = (
                "the states have outgrown limits.disk_gb" if over else "the disk is nearly full"
            )
            raise OSError(0, f"{reason}; make room, lower --max-chars, or {CALM_ADVICE}")


def probe(blueprint: Blueprint, data: Dataset) -> float:
    """Warn of a silent or runaway liquid, and return its counted spikes a character."""
    config = blueprint.config
    if not blueprint.spiking:
        return 0.0
    liquid = blueprint.simulation(blueprint.quickest_engine)
    symbols = data.training[len(data.training) // 2 :][:_PROBE_CHARS]
    spikes = liquid.simulate(symbols)
    states = liquid.states(spikes, len(symbols))
    most = liquid.network.size * liquid.protocol.period / (liquid.spans.refractory + 1)
    rows = np.repeat(np.arange(len(symbols)), np.diff(states.starts))
    active = len(np.unique(rows * states.width + states.neurons)) / len(symbols)
    each = len(spikes) / len(symbols)
    # Characters outside the alphabet stimulate nothing, which is no fault of the liquid.
    is_legible = np.mean(symbols == data.tokenizer.unknown) < _ILLEGIBLE_SHARE
    if active < _SILENT and is_legible and (config.network.recurrent or not each):
        window = "" if each < 5 else ", or widen protocol.tau_window and check network.delay"
        warn(
            f"the liquid is nearly silent: {active:.2f} read neurons fire a character, so the "
            "model will be no better than a bigram; raise protocol.stimulus_weight or "
            f"network.psc{window}"
        )
    elif each > _SATURATED * most:
        warn(
            f"the liquid runs away: {each:,.0f} spikes a character from {liquid.network.size:,} "
            f"neurons drown the input; {CALM_ADVICE}"
        )
    return len(states.neurons) / len(symbols)
