"""Picking a solver, calibrating its readouts, and searching for β on validation text."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from lsm_text._base.arrays import Array
from lsm_text._base.workers import Threads, Workers, progress_bar
from lsm_text.config._schema import Config
from lsm_text.readout._blocks import Blocks
from lsm_text.readout._calibration import fit_curves, fit_temperature
from lsm_text.readout._dense_softmax import solve_dense_softmax
from lsm_text.readout._examples import Batch, Examples, Task
from lsm_text.readout._joint import Joint
from lsm_text.readout._joint_ridge import JointRidge
from lsm_text.readout._joint_softmax import solve_joint_softmax
from lsm_text.readout._linear import Readout
from lsm_text.readout._ridge import DenseRidge
from lsm_text.readout._scoring import Score, score
from lsm_text.readout._sparse_ridge import solve_sparse_ridge
from lsm_text.readout._sparse_softmax import solve_sparse_softmax

_DENSE_UP_TO = 3000  # neurons
_CALIBRATION_ROWS, _CALIBRATION_CELLS = 20_000, 8_000_000
_LONGEST_WALK = 12
WORTH_A_STEP = 5e-4  # bpc


def solver_for(config: Config, width: int, splits: bool) -> Literal["dense", "blocks", "joint"]:
    """``splits`` tells whether the liquid's states may fall into blocks, as those of pools do."""
    settings = config.readout
    if config.reservoir == "esn":
        return "blocks" if settings.features == "input" else "dense"
    small = width <= _DENSE_UP_TO and settings.features != "input"
    small &= splits or settings.kind == "ridge"  # the dense softmax keeps only two cores busy
    if settings.solver == "dense" or settings.solver == "auto" and small:
        return "dense"
    return "blocks" if splits or settings.features == "input" else "joint"


@dataclass(frozen=True)
class Fit:
    beta: float
    readout: Readout
    validation: Score
    epochs: Array | None = None  # that softmax ran, by input


def calibration_sample(validation: Examples, symbols: int) -> Batch:
    return validation.sample(min(_CALIBRATION_ROWS, _CALIBRATION_CELLS // symbols + 1))


def calibrated(readout: Readout, sample: Batch, kind: str) -> Readout:
    scores = readout.scores(sample.states, sample.inputs)
    if kind == "softmax":
        return replace(readout, calibration=fit_temperature(scores, sample.targets))
    return replace(readout, calibration=fit_curves(scores, sample.targets, readout.log_prior))


class Fitter:
    """Fits one task at any β. A fit depends on β alone, never on the fits before it."""

    def __init__(self, task: Task, config: Config, solver: Any, workers: Workers, bar: Any) -> None:
        self._task, self._config, self._solver = task, config, solver
        self._workers, self._bar = workers, bar
        self._samples: dict[bool, Batch] = {}

    def fits(self, betas: Sequence[float], pilot: bool = False) -> Iterator[Fit]:
        """A ``pilot`` fits a typical part of the problem, which is enough to compare βs."""
        only = self._solver.pilot if pilot and isinstance(self._solver, Blocks) else None
        validation = replace(self._task.validation, only=only)
        if (only is None) not in self._samples:
            self._samples[only is None] = calibration_sample(validation, self._task.symbols)
        sample = self._samples[only is None]
        # Dense ridge readouts are small and nearly free, so they share a pass over the states.
        cells = (self._task.width + self._task.symbols) * self._task.symbols
        together = max(1, 2**25 // cells) if isinstance(self._solver, DenseRidge) else 1
        for first in range(0, len(betas), together):
            group = betas[first : first + together]
            if len(group) > 1:
                solved = list(Threads().map(self._calibrated, group, pilot, sample))
            else:
                solved = [self._calibrated(group[0], pilot, sample)]
            readouts, epochs = zip(*solved, strict=True)
            yield from map(Fit, group, readouts, score(readouts, validation), epochs)

    def _calibrated(self, beta: float, pilot: bool, sample: Batch) -> tuple[Readout, Array | None]:
        readout, epochs = self._solve(beta, pilot)
        return calibrated(readout, sample, self._config.readout.kind), epochs

    def _solve(self, beta: float, pilot: bool) -> tuple[Readout, Array | None]:
        settings, seed, solver, bar = (
            self._config.readout,
            self._config.seed,
            self._solver,
            self._bar,
        )
        bar.set_description(f"fit, beta {beta:g}", refresh=False)
        only = solver.pilot if pilot and isinstance(solver, Blocks) else None
        epochs: Any = None
        if isinstance(solver, DenseRidge):
            readout = solver.solve(beta)
        elif isinstance(solver, JointRidge):
            readout = solver.solve(beta, settings.iterations, pilot, bar)
        elif isinstance(solver, Joint):
            readout, epochs = solve_joint_softmax(solver, beta, settings, seed, pilot, bar)
        elif solver is None:
            readout, epochs = solve_dense_softmax(self._task, beta, settings, seed, bar)
        elif settings.kind == "ridge":
            readout = solve_sparse_ridge(solver, beta, settings, self._workers, only, bar)
        else:
            readout, epochs = solve_sparse_softmax(
                solver, beta, settings, seed, self._workers, only, bar
            )
        readout = readout if pilot else readout.as_stored(narrow=settings.precision == "int8")
        return readout, None if epochs is None else np.broadcast_to(epochs, self._task.symbols)

    def finished(self, fit: Fit) -> Fit:
        """With what is too costly to work out for every β."""
        if not isinstance(self._solver, DenseRidge):
            return fit
        return replace(fit, readout=replace(fit.readout, factor=self._solver.factor(fit.beta)))

    def again(self, fit: Fit) -> Readout:
        """Repeat a fit of another task, with all that was chosen for it."""
        readout = replace(self._solve(fit.beta, False)[0], calibration=fit.readout.calibration)
        return self.finished(replace(fit, readout=readout)).readout

    def _ladder(self) -> list[float]:
        """A range of β that should hold the best, as wide as the cost of a fit allows."""
        if isinstance(self._solver, DenseRidge):
            top = round(2 * math.log10(self._solver.scale)) + 4
            return [_rung(step) for step in range(top - 19, top + 1)]
        middle, stride = self._first_guess()
        return [_rung(middle + stride * step) for step in range(-3, 4)]

    def survey(self) -> Iterator[Fit]:
        """Fits over a range of β, which grows at either end for as long as that pays."""
        curve = {}
        betas = self._ladder()
        for _ in range(_LONGEST_WALK):
            for fit in self.fits(betas):
                curve[fit.beta] = fit.validation.bpc
                yield fit
            tried, best = sorted(curve), min(curve, key=curve.__getitem__)
            if best not in (tried[0], tried[-1]):
                return
            inner, factor = (tried[1], 0.1) if best == tried[0] else (tried[-2], 10)
            if curve[inner] - curve[best] < WORTH_A_STEP:
                return
            betas = [float(f"{best * factor:g}")]

    def _first_guess(self) -> tuple[int, int]:
        """A rung to start from, and how many rungs make a step worth taking."""
        if self._config.readout.kind == "softmax":
            return {Blocks: -2, Joint: 1}.get(type(self._solver), 0), 2
        if isinstance(self._solver, JointRidge):
            return 5, 1
        return round(math.log10(len(self._task.train))) - 1, 1

    def best(self) -> Fit:
        """The fit at the configured β, or at the best one that a search finds."""
        beta = self._config.readout.beta
        if beta != "auto":
            return next(self.fits([beta]))
        if isinstance(self._solver, DenseRidge):
            return min(self.fits(self._ladder()), key=lambda fit: fit.validation.bpc)
        pilot = self._solver is not None and self._solver.worth_a_pilot
        # Validation bpc has one valley in β: walk downhill for as long as that pays.
        rung, stride = self._first_guess()
        best = next(self.fits([_rung(rung)], pilot))
        # Dropout and early stopping regularise softmax by blocks, so a lower β changes nothing.
        upwards = isinstance(self._solver, Blocks) and self._config.readout.kind == "softmax"
        for step in (stride,) if upwards else (stride, -stride):
            start = rung
            for _ in range(_LONGEST_WALK):
                fit = next(self.fits([_rung(rung + step)], pilot))
                if fit.validation.bpc > best.validation.bpc - WORTH_A_STEP:
                    break
                best, rung = fit, rung + step
            del fit
            if rung != start:
                break
        return next(self.fits([best.beta])) if pilot else best


def _rung(step: int) -> float:
    """..., 0.1, 0.3, 1, 3, 10, ... for steps ..., -2, -1, 0, 1, 2, ..."""
    return float(f"{3 if step % 2 else 1}e{step // 2}")


@contextmanager
def fitter_for(
    task: Task, config: Config, scratch: Path | None, workers: Workers, progress: bool
) -> Iterator[Fitter]:
    """Do the work that every β shares. ``scratch`` is a folder for a temporary file."""
    if config.readout.features == "input":
        train, validation = (
            part.without_states(task.width) for part in (task.train, task.validation)
        )
        task = replace(task, train=train, validation=validation)
    with ExitStack() as stack:
        # The threads here are the parallelism; one BLAS thread each also keeps sums repeatable.
        stack.enter_context(threadpool_limits(1, "blas"))
        bar = stack.enter_context(progress_bar("fit", None, "part", progress))
        kind, ridge = solver_for(config, task.width, task.splits), config.readout.kind == "ridge"
        solver: Any = None
        if kind == "blocks":
            file = stack.enter_context(tempfile.TemporaryFile(dir=scratch, prefix="tmp-"))
            solver = Blocks(task, file)
        elif kind == "joint":
            solver = JointRidge(Joint(task)) if ridge else Joint(task)
        elif ridge:
            solver = DenseRidge(task, workers, bar)
        yield Fitter(task, config, solver, workers, bar)
