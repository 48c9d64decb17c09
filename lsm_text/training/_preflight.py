"""Checks before the long work: will it fit, and is the liquid alive and calm?"""

import math
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lsm_text._base.errors import LsmTextError, warn
from lsm_text._base.memory import GB, available_memory, require_memory
from lsm_text._base.workers import thread_count
from lsm_text.config._schema import Config
from lsm_text.readout._fitting import solver_for
from lsm_text.reservoir._blueprint import Blueprint, reservoir_cost, reservoir_size, state_width
from lsm_text.reservoir.liquid._liquid import CALM_ADVICE
from lsm_text.reservoir.liquid._pools import AnyNetwork
from lsm_text.reservoir.liquid.wirings._wiring import Cost
from lsm_text.store._cache import CHUNK
from lsm_text.text._budget import Budget
from lsm_text.training._split import Dataset

_PROCESS = 0.3 * GB  # Python, NumPy and Numba
_BYTES_A_CHAR = 30
_PROBE_CHARS = 200
_SPARE_DISK = 20e6
_SATURATED = 0.2  # of the most spikes that the refractory period allows


@dataclass(frozen=True)
class Needs:
    """Bytes, estimated on the high side."""

    memory: float
    disk: float


def reading_budget(config: Config) -> Budget:
    """Stops the reading of a text that could not be trained on."""
    limit = math.inf if config.limits.memory_gb == "auto" else config.limits.memory_gb * GB
    wanted = None if config.max_chars == "all" else config.max_chars
    return Budget(wanted, _BYTES_A_CHAR, max(limit, _PROCESS))


def _nest_bytes(neurons: int, synapses: float) -> float:
    return 3000.0 * neurons + 180.0 * synapses


def estimate(
    config: Config,
    data: Dataset,
    spikes_per_char: float,
    drawn: Blueprint | None = None,
    processes: bool = False,
) -> Needs:
    """For the reservoir that is ``drawn``, or else for the one that the settings describe.

    With ``processes``, each core has a worker process on this machine.
    """
    size = drawn.anatomy.size if drawn else reservoir_size(config, data.statistics)
    cost = (
        Cost.of(drawn.anatomy)
        if drawn and not drawn.splits
        else reservoir_cost(config, data.statistics)
    )
    symbols, chars, threads = data.tokenizer.size, len(data.symbols), thread_count()
    reservoir, in_chunk = size * cost.stored, min(chars, CHUNK)
    memory = _PROCESS + _BYTES_A_CHAR * chars + reservoir + size * cost.drawing
    synapses = size * (config.network.fan_out if cost.splits else cost.stored / 12)
    on_nest = _nest_bytes(size, synapses) * (config.engine == "nest")
    if config.reservoir == "esn":
        memory += (3 * threads + 2) * in_chunk * size * 2
        states = 2.0 * size * chars
    else:
        memory += threads * (100 * size + 40 * in_chunk * spikes_per_char)
        memory += on_nest
        states = chars * (8 + 2 * spikes_per_char)
    width = state_width(config, size)
    features, solver = width + symbols + 1, solver_for(config, width, cost.splits)
    weights = 4.0 * features * (symbols + 16)
    if solver == "dense":
        if config.readout.kind == "ridge":
            memory += (3 * threads + 4) * 8.0 * features * (features + symbols)
        memory += 8 * weights + 4.0 * features * 4096 * (2 + threads)
    elif solver == "joint":  # the training rows stay in memory, and are copied once
        memory += 6 * weights + 8000.0 * features
        memory += data.validation_start * (80 + (4 if features <= 2**16 else 8) * spikes_per_char)
    else:
        narrow = cost.block_weights or (config.readout.features == "input" and 16)
        weights = 4.0 * features * narrow if narrow else weights
        memory += (2.5 if narrow else 5) * weights
        states += chars * (12 + 4 * spikes_per_char)  # the fit's scratch file
    if processes:  # each holds the reservoir, and a task's data is copied on its way there
        sent = 2 * states if solver == "blocks" else 0
        memory += threads * (_PROCESS + 2 * reservoir) + sent
        memory += (threads - 1) * on_nest
    return Needs(memory, states + reservoir + weights)


def _free_disk(folder: Path) -> float:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    return shutil.disk_usage(existing).free


def check_fits(config: Config, needs: Needs, folder: Path, reusable: float = 0) -> None:
    """``reusable`` is the bytes that an interrupted run has already written."""
    liquid = config.reservoir == "liquid" or config.esn.twin
    size = "network.neurons" if liquid else "esn.units"
    limits = config.limits
    for what, needed, limit, machine in (
        ("memory", needs.memory, limits.memory_gb, available_memory()),
        ("disk", needs.disk, limits.disk_gb, _free_disk(folder) + reusable),
    ):
        if limit != "auto" and needed > limit * GB:
            bound = f"limits.{what}_gb is {limit:g}"
        elif needed > machine:
            bound = f"this machine has {machine / GB:.3g} GB free"
        else:
            continue
        raise LsmTextError(
            f"this run needs about {needed / GB:,.3g} GB of {what}, and {bound}; "
            f"lower {size} or --max-chars"
        )


def check_nest_fits(network: AnyNetwork) -> None:
    needed = _nest_bytes(network.size, network.synapse_count)
    require_memory(needed, "this liquid on NEST", "train with a lower network.neurons")


class DiskWatch:
    """Stops a harvest that grows past its estimate before the disk is full."""

    def __init__(self, config: Config, folder: Path) -> None:
        self._limit, self._folder, self._written = config.limits.disk_gb, folder, 0

    def __call__(self, chunk_bytes: int) -> None:
        self._written += chunk_bytes
        over = self._limit != "auto" and self._written > self._limit * GB
        if over or _free_disk(self._folder) < 2 * chunk_bytes + _SPARE_DISK:
            reason = (
                "the states have outgrown limits.disk_gb" if over else "the disk is nearly full"
            )
            raise OSError(0, f"{reason}; make room, lower --max-chars, or {CALM_ADVICE}")


def probe(blueprint: Blueprint, data: Dataset) -> float:
    """Warn of a silent or runaway liquid, and return its counted spikes a character."""
    config = blueprint.config
    if config.reservoir != "liquid":
        return 0.0
    liquid = blueprint.liquid("native")
    symbols = data.training[len(data.training) // 2 :][:_PROBE_CHARS]
    spikes = liquid.simulate(symbols)
    states, dynamics = liquid.states(spikes, len(symbols)), liquid.dynamics
    rows = np.repeat(np.arange(len(symbols)), np.diff(states.starts))
    active = len(np.unique(rows * states.width + states.neurons)) / len(symbols)
    each = len(spikes) / len(symbols)
    if active < 1.5 and (config.network.recurrent or not each):
        window = "" if each < 5 else ", or widen protocol.tau_window and check network.delay"
        warn(
            f"the liquid is nearly silent: {active:.2f} read neurons fire a character, so the "
            "model will be no better than a bigram; raise protocol.stimulus_weight or "
            f"network.psc{window}"
        )
    elif each > _SATURATED * liquid.network.size * dynamics.period / (dynamics.refractory + 1):
        warn(
            f"the liquid runs away: {each:,.0f} spikes a character from {liquid.network.size:,} "
            f"neurons drown the input; {CALM_ADVICE}"
        )
    return len(states.neurons) / len(symbols)
