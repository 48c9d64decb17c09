"""From a task to a calibrated, scored readout. It knows a solver only through ``Solver``."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from lsm_text._base.arrays import Array
from lsm_text._base.errors import warn
from lsm_text._base.workers import Workers, thread_pool
from lsm_text.config._schema import Config, ReadoutConfig
from lsm_text.readout import _beta_search as beta_search
from lsm_text.readout._cross_fitting import HeldOut
from lsm_text.readout._examples import Examples, Task
from lsm_text.readout._scoring import Score
from lsm_text.readout.solvers._progress import Progress
from lsm_text.readout.solvers._protocol import Solution, Solver, Workspace
from lsm_text.readout.solvers.blocks._ridge import BlockRidge
from lsm_text.readout.solvers.blocks._softmax import BlockSoftmax
from lsm_text.readout.solvers.dense._ridge import DenseRidge
from lsm_text.readout.solvers.dense._softmax import DenseSoftmax
from lsm_text.readout.solvers.joint._ridge import JointRidge
from lsm_text.readout.solvers.joint._softmax import JointSoftmax
from lsm_text.readout.weights._bigram import Bigram
from lsm_text.readout.weights._readout import Readout
from lsm_text.readout.weights._storing import as_stored

# The first that suits a task solves it.
SOLVERS: list[type[Solver]] = [
    DenseRidge,
    DenseSoftmax,
    BlockRidge,
    BlockSoftmax,
    JointRidge,
    JointSoftmax,
]
_MOST_NAMED = 3  # values of β in the progress bar


def solver_for(config: Config, width: int, splits: bool) -> type[Solver]:
    """For states of this width. ``splits`` tells whether they may fall into blocks."""
    of_this_kind = (solver for solver in SOLVERS if solver.kind == config.readout.kind)
    return next(solver for solver in of_this_kind if solver.suits(config, width, splits))


@dataclass(frozen=True)
class Fit:
    beta: float
    readout: Readout  # whose calibration is provisional until ``Fitter.calibrated`` has had it
    validation: Score  # cross-fitted
    epochs: Array | None = None  # that softmax ran, by input
    converged: bool = True

    @property
    def loss(self) -> float:
        return self.validation.bpc


def bigram_for(examples: Examples, symbols: int, settings: ReadoutConfig) -> Bigram:
    """Only ridge's full calibration uses one, and only if it may see the input."""
    is_full = settings.kind == "ridge" and settings.calibration == "full"
    if is_full and settings.features != "states":
        return examples.bigram(symbols)
    return Bigram.empty()


def warn_of_unsettled(betas: Sequence[float]) -> None:
    if not betas:
        return
    listed = ", ".join(f"{beta:g}" for beta in betas)
    warn(
        f"ridge had not settled at beta {listed} when its iterations ended, so its score is not "
        "that of an exact solve; take a larger beta, or train with more readout.iterations"
    )


class Fitter:
    """Fits one task at any β. Its weights depend on β alone, never on the fits before it."""

    def __init__(self, task: Task, config: Config, solver: Solver, progress: Progress) -> None:
        self._task = task
        self._settings = config.readout
        self._solver = solver
        self._progress = progress
        self._bigram = bigram_for(task.train, task.symbols, config.readout)

    def best(self) -> Fit:
        """The calibrated fit at the configured β, or at the best one that a search finds."""
        if self._settings.beta != "auto":
            return self.calibrated(next(self.fits([self._settings.beta])))
        found = beta_search.best_fit(partial(self.fits, rough=True), self._solver.first_beta)
        if self._solver.pilot is not None:
            beta = found.beta
            del found  # whose memory the whole fit needs
            found = next(self.fits([beta]))
        elif not self._rough_held_out.uses_every_row:
            found = self.scored_alone(found)
        return self.calibrated(found)

    def survey(self) -> Iterator[Fit]:
        """Fits over a range of β that holds the best."""
        return beta_search.survey(self.fits, self._solver.first_beta)

    def fits(self, betas: Sequence[float], rough: bool = False) -> Iterator[Fit]:
        """One for each β. A ``rough`` one is of the solver's pilot, and calibrated on few rows."""
        pilot = rough and self._solver.pilot is not None
        held_out = self._rough_held_out if rough else self._held_out
        at_once = self._solver.fits_at_once
        near: list[Array] = []  # the last β's calibrations, from which the next one's start
        for first in range(0, len(betas), at_once):
            group = betas[first : first + at_once]
            stage = "try" if pilot else "fit"
            listed = ", ".join(f"{beta:g}" for beta in group[:_MOST_NAMED])
            self._progress.begin(f"{stage} beta {listed}", len(group))
            solutions = self._side_by_side(group, pilot)
            by_fold = []
            for solution in solutions:
                readouts = held_out.calibrated_by_fold(solution.readout, near)
                by_fold.append(readouts)
                if not rough:
                    near = [readout.calibration for readout in readouts]
            scores = held_out.scores(by_fold)
            for beta, solution, readouts, score in zip(
                group, solutions, by_fold, scores, strict=True
            ):
                yield Fit(beta, readouts[0], score, solution.epochs, solution.converged)

    def calibrated(self, fit: Fit) -> Fit:
        """On all the validation rows."""
        return replace(fit, readout=self._held_out.calibrated(fit.readout))

    def scored_alone(self, fit: Fit) -> Fit:
        """Exactly as if no other β had come before it."""
        return replace(fit, validation=self._held_out.score(fit.readout))

    def finished(self, fit: Fit) -> Fit:
        """With what is too costly to work out for every β."""
        return replace(fit, readout=self._solver.finished(fit.readout, fit.beta))

    def again(self, fit: Fit) -> Readout:
        """Repeat a fit of another task, with all that was chosen for it."""
        self._progress.begin(f"refit beta {fit.beta:g}")
        solution = self._solve(fit.beta, pilot=False)
        if not solution.converged:
            warn_of_unsettled([fit.beta])
        readout = replace(solution.readout, calibration=fit.readout.calibration)
        return self._solver.finished(readout, fit.beta)

    def _side_by_side(self, betas: Sequence[float], pilot: bool) -> list[Solution]:
        solve = partial(self._solve, pilot=pilot)
        if len(betas) == 1:
            return [solve(betas[0])]
        with thread_pool(len(betas)) as pool:
            try:
                return list(pool.map(solve, betas))
            except BaseException:  # such as Ctrl-C, which would otherwise wait for whole fits
                self._progress.stop()
                raise

    def _solve(self, beta: float, pilot: bool) -> Solution:
        solution = self._solver.solve(beta, pilot)
        readout = replace(solution.readout, bigram=self._bigram)
        if not pilot:
            readout = as_stored(readout, quantised=self._settings.precision == "int8")
        return replace(solution, readout=readout)

    @cached_property
    def _held_out(self) -> HeldOut:
        return HeldOut(self._task.validation, self._task.symbols, self._settings)

    @cached_property
    def _rough_held_out(self) -> HeldOut:
        rows = self._task.validation
        pilot = self._solver.pilot
        if pilot is not None and pilot.inputs is not None:
            rows = rows.with_inputs(pilot.inputs)
        return HeldOut(rows, self._task.symbols, self._settings, rough=True)


@contextmanager
def fitter_for(
    task: Task, config: Config, scratch: Path | None, workers: Workers, progress: bool
) -> Iterator[Fitter]:
    """Do the work that every β shares. ``scratch`` is a folder for temporary files."""
    if config.readout.features == "input":
        task = task.without_states()
    task = replace(task, validation=task.validation.remembered())
    with ExitStack() as stack:
        # The threads here are the parallelism; one BLAS thread each also keeps sums repeatable.
        stack.enter_context(threadpool_limits(1, "blas"))
        bar = stack.enter_context(closing(Progress(progress)))
        bar.begin("read the states")
        workspace = Workspace(workers, bar, scratch, stack)
        solver = solver_for(config, task.width, task.splits)(task, config, workspace)
        yield Fitter(task, config, solver, bar)
