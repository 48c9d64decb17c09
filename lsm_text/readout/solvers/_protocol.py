"""What a solver offers, and what it is given. docs/architecture.md shows how to add one."""

import math
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, ClassVar, Protocol

from lsm_text._base.arrays import Array
from lsm_text._base.workers import Workers
from lsm_text.config._schema import Config
from lsm_text.readout._examples import Task
from lsm_text.readout.solvers._progress import Progress
from lsm_text.readout.weights._readout import Readout


@dataclass(frozen=True)
class Workspace:
    """Where a solver works. It lasts until the last β has been fitted."""

    workers: Workers
    progress: Progress
    scratch_folder: Path | None
    cleanup: ExitStack

    def scratch_file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(dir=self.scratch_folder, prefix="tmp-")  # noqa: SIM115
        return self.cleanup.enter_context(file)


@dataclass(frozen=True)
class Solution:
    readout: Readout  # not yet calibrated
    epochs: Array | None = None  # that softmax ran, by input
    converged: bool = True  # or else the limit on ridge's iterations stopped it


@dataclass(frozen=True)
class Pilot:
    """A cheaper stand-in for a task, which is good enough to compare values of β."""

    inputs: Array | None = None  # a mask of the inputs that it can predict from; None for all


@dataclass(frozen=True)
class BetaGuess:
    """Where to look for β, by index on the grid ..., 0.1, 0.3, 1, 3, 10, ..., where 1 has 0."""

    index: int
    stride: int = 1  # indices in a step; a flat valley needs long steps to show a slope
    steps_below: int = 3  # that a survey starts with
    steps_above: int = 3
    only_upwards: bool = False  # whether a lower β is known to change nothing
    close_in: bool = False  # whether further values are cheap, and the ladder too wide to walk

    @classmethod
    def for_rows(cls, rows: int) -> "BetaGuess":
        """Ridge's best β on sparse states grows about as the square root of the rows."""
        return cls(round(math.log10(rows)) - 1)


@dataclass(frozen=True)
class TaskSize:
    """What is known of a task before its states have been harvested."""

    width: int  # of a state
    symbols: int
    chars: int  # of the whole text
    training_chars: int
    spikes_per_char: float
    block_columns: float | None  # the mean weights of a feature, if the wiring knows them to be few
    threads: int
    busiest_share: float  # of the text, that its commonest symbols have: one for each thread

    @property
    def features(self) -> int:
        """In [states; one-hot input; 1]."""
        return self.width + self.symbols + 1

    @property
    def matrix_bytes(self) -> float:
        """Of a weight for every feature and symbol, with the rows' padding."""
        return 4.0 * self.features * (self.symbols + 16)


@dataclass(frozen=True)
class SolverNeeds:
    """Bytes, estimated on the high side. Memory is at its peak, beside the process's own."""

    memory: float
    weights: float  # of the readout that it leaves, in float32
    scratch: float = 0.0  # on the disk
    sends_examples: bool = False  # whether a cluster's workers get all of them at once


class Solver(Protocol):
    """Fits one task at any β. A subclass inherits the defaults given here."""

    kind: ClassVar[str]  # the ``readout.kind`` that it fits
    layout: ClassVar[str] = "dense"  # of its examples, which decides the settings that apply
    keeps_factor: ClassVar[bool] = False  # whether ``finished`` lets learning go on exactly
    first_beta: BetaGuess
    pilot: Pilot | None = None
    fits_at_once: int = 1  # values of β that may be solved side by side, and scored in one pass

    def __init__(self, task: Task, config: Config, workspace: Workspace) -> None:
        """Do the work that every β shares."""

    @staticmethod
    def suits(config: Config, width: int, splits: bool) -> bool:
        """Whether to use it on states of this width, which may or may not split into blocks."""

    @staticmethod
    def needs(size: TaskSize, config: Config) -> SolverNeeds:
        """So that a run which cannot fit is refused before its harvest."""

    def solve(self, beta: float, pilot: bool) -> Solution:
        """The whole task, or only its pilot. The result must not depend on earlier calls."""

    def finished(self, readout: Readout, beta: float) -> Readout:
        """The chosen readout, with what is too costly to work out for every β."""
        return readout
