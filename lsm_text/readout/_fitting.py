"""From a task to a calibrated, scored readout. It knows a solver only through ``Solver``."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from lsm_text._base.arrays import Array
from lsm_text._base.workers import Workers, thread_count
from lsm_text.config._schema import Config, ReadoutConfig
from lsm_text.readout import _beta_search as beta_search
from lsm_text.readout._examples import Batch, Examples, Task
from lsm_text.readout._scoring import Score, score
from lsm_text.readout.solvers._progress import Progress
from lsm_text.readout.solvers._protocol import Solution, Solver, Workspace
from lsm_text.readout.solvers.blocks._ridge import BlockRidge
from lsm_text.readout.solvers.blocks._softmax import BlockSoftmax
from lsm_text.readout.solvers.dense._ridge import DenseRidge
from lsm_text.readout.solvers.dense._softmax import DenseSoftmax
from lsm_text.readout.solvers.joint._ridge import JointRidge
from lsm_text.readout.solvers.joint._softmax import JointSoftmax
from lsm_text.readout.weights._bigram import Bigram
from lsm_text.readout.weights._calibrating import fit_curves, fit_temperature
from lsm_text.readout.weights._curves_kernel import Sample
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
# A calibration has few numbers, so more validation rows than these only cost time.
_CALIBRATION_ROWS = {"softmax": 20_000, "ridge": 30_000}
_ROUGH_ROWS = 4000  # that calibrate ridge well enough to tell which β is best
_CALIBRATION_SCORES = 8_000_000  # rows x symbols, which bounds the memory for a large alphabet
_MOST_NAMED = 3  # values of β in the progress bar


def solver_for(config: Config, width: int, splits: bool) -> type[Solver]:
    """For states of this width. ``splits`` tells whether they may fall into blocks."""
    of_this_kind = (solver for solver in SOLVERS if solver.kind == config.readout.kind)
    return next(solver for solver in of_this_kind if solver.suits(config, width, splits))


@dataclass(frozen=True)
class Fit:
    beta: float
    readout: Readout
    validation: Score
    epochs: Array | None = None  # that softmax ran, by input

    @property
    def loss(self) -> float:
        return self.validation.bpc


def calibration_sample(validation: Examples, symbols: int, kind: str, rough: bool = False) -> Batch:
    rows = _ROUGH_ROWS if rough and kind == "ridge" else _CALIBRATION_ROWS[kind]
    return validation.sample(min(rows, _CALIBRATION_SCORES // symbols + 1))


def bigram_for(examples: Examples, symbols: int, settings: ReadoutConfig) -> Bigram:
    """Only ridge uses one, and only if it may see the input."""
    if settings.kind == "ridge" and settings.features != "states":
        return examples.bigram(symbols)
    return Bigram.empty()


def calibrated(readout: Readout, sample: Batch, kind: str) -> Readout:
    scores = readout.scores(sample.states, sample.inputs)
    if kind == "softmax":
        return replace(readout, calibration=fit_temperature(scores, sample.targets))
    curves = fit_curves(Sample(scores, sample.inputs, sample.targets), readout.calibration_tables)
    return replace(readout, calibration=curves)


class Fitter:
    """Fits one task at any β. A fit depends on β alone, never on the fits before it."""

    def __init__(self, task: Task, config: Config, solver: Solver, progress: Progress) -> None:
        self._task = task
        self._settings = config.readout
        self._solver = solver
        self._progress = progress
        self._bigram = bigram_for(task.train, task.symbols, config.readout)

    def best(self) -> Fit:
        """The fit at the configured β, or at the best one that a search finds."""
        if self._settings.beta != "auto":
            return next(self.fits([self._settings.beta]))
        found = beta_search.best_fit(partial(self.fits, rough=True), self._solver.first_beta)
        if self._solver.pilot is not None:
            beta = found.beta
            del found  # whose memory the whole fit needs
            return next(self.fits([beta]))
        if len(self._rough_sample) == len(self._sample):
            return found
        readout = calibrated(found.readout, self._sample, self._settings.kind)
        return replace(
            found, readout=readout, validation=score([readout], self._task.validation)[0]
        )

    def survey(self) -> Iterator[Fit]:
        """Fits over a range of β that holds the best."""
        return beta_search.survey(self.fits, self._solver.first_beta)

    def fits(self, betas: Sequence[float], rough: bool = False) -> Iterator[Fit]:
        """One for each β. A ``rough`` one is of the solver's pilot, and calibrated on few rows."""
        pilot = rough and self._solver.pilot is not None
        validation = self._rough_validation if rough else self._task.validation
        sample = self._rough_sample if rough else self._sample
        at_once = self._solver.fits_at_once
        for first in range(0, len(betas), at_once):
            group = betas[first : first + at_once]
            stage = "try" if pilot else "fit"
            listed = ", ".join(f"{beta:g}" for beta in group[:_MOST_NAMED])
            self._progress.begin(f"{stage} beta {listed}", len(group))
            solutions = self._side_by_side(group, pilot, sample)
            scores = score([solution.readout for solution in solutions], validation)
            for beta, solution, its_score in zip(group, solutions, scores, strict=True):
                yield Fit(beta, solution.readout, its_score, solution.epochs)

    def finished(self, fit: Fit) -> Fit:
        """With what is too costly to work out for every β."""
        return replace(fit, readout=self._solver.finished(fit.readout, fit.beta))

    def again(self, fit: Fit) -> Readout:
        """Repeat a fit of another task, with all that was chosen for it."""
        self._progress.begin(f"refit beta {fit.beta:g}")
        readout = self._solve(fit.beta, pilot=False).readout
        readout = replace(readout, calibration=fit.readout.calibration)
        return self._solver.finished(readout, fit.beta)

    def _side_by_side(self, betas: Sequence[float], pilot: bool, sample: Batch) -> list[Solution]:
        solve = partial(self._solve_and_calibrate, pilot=pilot, sample=sample)
        if len(betas) == 1:
            return [solve(betas[0])]
        with ThreadPoolExecutor(thread_count()) as pool:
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

    def _solve_and_calibrate(self, beta: float, pilot: bool, sample: Batch) -> Solution:
        solution = self._solve(beta, pilot)
        return replace(solution, readout=calibrated(solution.readout, sample, self._settings.kind))

    @cached_property
    def _sample(self) -> Batch:
        return calibration_sample(self._task.validation, self._task.symbols, self._settings.kind)

    @cached_property
    def _rough_validation(self) -> Examples:
        pilot = self._solver.pilot
        return replace(self._task.validation, only=None if pilot is None else pilot.inputs)

    @cached_property
    def _rough_sample(self) -> Batch:
        symbols = self._task.symbols
        return calibration_sample(self._rough_validation, symbols, self._settings.kind, rough=True)


@contextmanager
def fitter_for(
    task: Task, config: Config, scratch: Path | None, workers: Workers, progress: bool
) -> Iterator[Fitter]:
    """Do the work that every β shares. ``scratch`` is a folder for temporary files."""
    if config.readout.features == "input":
        task = task.without_states()
    with ExitStack() as stack:
        # The threads here are the parallelism; one BLAS thread each also keeps sums repeatable.
        stack.enter_context(threadpool_limits(1, "blas"))
        bar = stack.enter_context(closing(Progress(progress)))
        bar.begin("read the states")
        workspace = Workspace(workers, bar, scratch, stack)
        solver = solver_for(config, task.width, task.splits)(task, config, workspace)
        yield Fitter(task, config, solver, bar)
