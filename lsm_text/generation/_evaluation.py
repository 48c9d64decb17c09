"""A run's score on a text, or on its own test part."""

from collections.abc import Iterable, Iterator, Sequence

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn
from lsm_text._base.workers import progress_bar
from lsm_text.generation._rehearsal import learners_of
from lsm_text.generation._replay import batches_of, reservoir_at
from lsm_text.readout._examples import Batch
from lsm_text.readout._scoring import Score, score
from lsm_text.readout.online._mixing import Mixture
from lsm_text.readout.online._rates import Predictor, race
from lsm_text.store._run import Run


def _with_progress(batches: Iterable[Batch], chars: int, progress: bool) -> Iterator[Batch]:
    with progress_bar("score", chars, "char", progress) as bar:
        for batch in batches:
            yield batch
            bar.update(len(batch))


def _contenders(run: Run) -> Sequence[Predictor]:
    learners = learners_of(run)
    if run.config.readout.kind == "softmax":
        return [Mixture(learners, run.tokenizer.size)]
    return learners


def score_text(run: Run, symbols: Array, adapt: bool, engine: str | None, progress: bool) -> Score:
    require(len(symbols) > 1, "the text is too short to score; give two characters or more")
    batches = batches_of(run.blueprint.start(engine), symbols)
    batches = _with_progress(batches, len(symbols) - 1, progress)
    return race(_contenders(run), batches)[0] if adapt else score([run.readout], batches)[0]


def score_test_part(run: Run, adapt: bool, engine: str | None, progress: bool) -> Score:
    stored = _stored_score(run, adapt, engine)
    if stored is not None:
        return stored
    symbols = run.text()
    validation, test = run.config.split_points(len(symbols))
    if run.has_cache() and engine is None:
        cache = run.cache()
        before: Iterable[Batch] = cache.predicting(validation, test)
        part: Iterable[Batch] = cache.predicting(test, len(symbols))
    else:
        first_target = validation if adapt else test
        reservoir = reservoir_at(run.blueprint, symbols, first_target - 1, engine or "native")
        before = batches_of(reservoir, symbols[validation - 1 : test])
        part = batches_of(reservoir, symbols[test - 1 :])
    part = _with_progress(part, len(symbols) - test, progress)
    if not adapt:
        return score([run.readout], part)[0]
    _, leader = race(_contenders(run), _with_progress(before, test - validation, progress))
    return race([leader], part)[0]


def _stored_score(run: Run, adapt: bool, engine: str | None) -> Score | None:
    """The score from training, where working it out again is impossible or pointless."""
    metrics = run.description.metrics
    if metrics.scored_before_refit:
        learned = "the model has learned its test part in a refit"
        require(not adapt, f"{learned}; give another text to adapt to")
        require(metrics.test, f"{learned}; give another text to score")
        warn(f"{learned}, so this is the score from before that")
    elif adapt or metrics.test is None or run.has_cache():
        return None
    elif not run.has_text():
        warn("the state cache is gone, so this is the score stored at training")
    elif engine is not None:
        return None
    assert metrics.test is not None
    return Score(**metrics.test.model_dump())
