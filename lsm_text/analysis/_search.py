"""A Bayesian search with a time budget, kept on disk beside the TOML file that it writes."""

import math
import sqlite3
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from lsm_text._base.cluster import workers_for
from lsm_text._base.errors import LsmTextError, LsmTextWarning, import_extra, require
from lsm_text._base.files import replace_file
from lsm_text._base.locks import sole_writer
from lsm_text._base.workers import progress_bar
from lsm_text.config._layering import nested

Settings = dict[str, Any]


@dataclass(frozen=True)
class Problem:
    fingerprint: str  # of the data and the fixed settings
    measure: str  # what the objective returns; lower is better
    suggest: Callable[[Any], Settings]  # from an Optuna trial
    objective: Callable[..., float]  # (settings, *shared); must be importable, for a cluster
    shared: tuple[Any, ...]
    base: Mapping[str, Any]  # what the TOML file holds besides the best trial's settings
    memory: float = math.inf  # the bytes that all trials together may use


def _attempt(settings: Settings, objective: Callable[..., float], *shared: Any) -> float | str:
    """The objective, or why these settings cannot run."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LsmTextWarning)
        try:
            value = objective(settings, *shared)
        except LsmTextError as error:
            return str(error)
    return value if math.isfinite(value) else "the error is not finite"


def search(
    problem: Problem,
    out: Path,
    seconds: float,
    trials: int | None,
    seed: int,
    scheduler: str | None,
    force: bool,
    progress: bool,
) -> dict[str, Any]:
    """The first trial changes nothing, so the result is never worse on validation."""
    require(0 < seconds < math.inf, f"the time budget must be above 0 seconds, not {seconds}")
    require(trials is None or trials >= 1, f"trials must be 1 or more, not {trials}")
    optuna = import_extra("optuna", "tune")
    deadline = time.monotonic() + seconds
    with ExitStack() as stack:
        study = _open_study(optuna, out, problem.fingerprint, seed, force, stack)
        workers = stack.enter_context(workers_for(scheduler, trials or math.inf, problem.memory))
        bar = stack.enter_context(progress_bar("tune", trials, "trial", progress))
        complete = (optuna.trial.TrialState.COMPLETE,)
        earlier = _results(study, complete)
        results = earlier.copy()
        asked: deque[Any] = deque()

        def proposals() -> Iterator[Settings]:
            count = 0
            while count == 0 or time.monotonic() < deadline and count != trials:
                trial = study.ask() if earlier or count else None
                settings = {} if trial is None else problem.suggest(trial)
                asked.append((trial, settings))
                count += 1
                yield settings

        shared = problem.objective, *problem.shared
        if workers.remote:
            outcomes = workers.map(_attempt, proposals(), *shared, ahead=1)
        else:  # a trial already uses every core
            outcomes = (_attempt(settings, *shared) for settings in proposals())
        for outcome in outcomes:
            trial, settings = asked.popleft()
            if isinstance(outcome, str) and trial is None:
                raise LsmTextError(outcome)
            # A liquid that runs away is a bad result to learn from, not a fault.
            value = math.inf if isinstance(outcome, str) else outcome
            if trial is None:
                study.set_user_attr("baseline", value)
            else:
                trial.set_user_attr("settings", settings)
                study.tell(trial, value)
            results.append((value, settings))
            least, best = min(results, key=lambda result: result[0])
            note = f"# Found by lsm-text tune: {problem.measure} {least:.5g}\n"
            replace_file(out, (note + tomli_w.dumps(nested({**problem.base, **best}, {}))).encode())
            bar.set_postfix_str(f"best {least:.4g}", refresh=False)
            bar.update()
    return {
        "measure": problem.measure,
        "baseline": results[0][0],
        "best": least,
        "settings": best,
        "trials": len(results),
        "earlier_trials": len(earlier),
        "config": str(out),
    }


def _results(study: Any, complete: Any) -> list[tuple[float, Settings]]:
    """Each finished trial's value and settings, the start's first.

    The start is kept beside the study, not in it. Optuna samples jointly only the parameters that
    every trial has, and the start has none.
    """
    start: Any = [(study.user_attrs["baseline"], {})] if "baseline" in study.user_attrs else []
    return start + [(t.value, t.user_attrs["settings"]) for t in study.get_trials(False, complete)]


def with_seed(seed: int | None, settings: Mapping[str, Any] | None) -> Settings:
    """A seed that is not given must not override the config file's."""
    return {**({} if seed is None else {"seed": seed}), **(settings or {})}


def _connect(path: Path) -> sqlite3.Connection:
    """Not by an SQLAlchemy address, whose releases differ over a ``?`` or a ``%`` in the path.

    The search holds its own lock, so SQLite's, which some file systems lack, is not needed.
    """
    return sqlite3.connect(f"{path.absolute().as_uri()}?nolock=1", uri=True)


def _open_study(
    optuna: Any, out: Path, fingerprint: str, seed: int, force: bool, stack: ExitStack
) -> Any:
    from sqlalchemy.exc import DatabaseError

    path = out.with_name(f"{out.name}.study")
    stack.enter_context(sole_writer(out))
    require(force or path.exists() or not out.exists(), f"{out} exists; add --force to replace it")
    if force:
        path.unlink(missing_ok=True)
    stack.callback(optuna.logging.set_verbosity, optuna.logging.get_verbosity())
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        storage = optuna.storages.RDBStorage("sqlite://", {"creator": partial(_connect, path)})
        stack.callback(storage.engine.dispose)
        study = optuna.create_study(study_name="lsm-text", storage=storage, load_if_exists=True)
    except (DatabaseError, RuntimeError):
        raise LsmTextError(f"{path} is not a readable search; add --force to start anew") from None
    require(
        study.user_attrs.get("fingerprint") == fingerprint or force or not out.exists(),
        f"{path} is a search over other data or settings; give another -o, or add --force",
    )
    if study.user_attrs.get("fingerprint") != fingerprint:  # nothing has come of it yet
        optuna.delete_study(study_name="lsm-text", storage=storage)
        study = optuna.create_study(study_name="lsm-text", storage=storage)
        study.set_user_attr("fingerprint", fingerprint)
    for cut_off in study.get_trials(False, (optuna.trial.TrialState.RUNNING,)):
        study.tell(cut_off.number, state=optuna.trial.TrialState.FAIL)
    # A new seed for each sitting, or a resumed search would repeat its first random trials.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        sitting = (seed + len(study.trials)) % 2**32
        study.sampler = optuna.samplers.TPESampler(seed=sitting, multivariate=True)
    return study
