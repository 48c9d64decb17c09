"""A run's score on a text, or on its own test part."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from lsm_text._base.arrays import Array
from lsm_text._base.budget import PROCESS, room_for
from lsm_text._base.errors import require, warn
from lsm_text._base.workers import progress_bar
from lsm_text.readout._examples import Batch
from lsm_text.readout._scoring import Score, bits_of, score, warn_of_repeated, warn_of_unseen
from lsm_text.readout.online._mixing import Mixture
from lsm_text.readout.online._rates import Predictor, learners_bytes, race
from lsm_text.scoring._rehearsal import learners_of
from lsm_text.scoring._replay import batches_of, reservoir_at
from lsm_text.store._run import Run
from lsm_text.text._given import Scored, text_to_score, unknown_characters


def _with_progress(batches: Iterable[Batch], chars: int, progress: bool) -> Iterator[Batch]:
    with progress_bar("score", chars, "char", progress) as bar:
        for batch in batches:
            yield batch
            bar.update(len(batch))


def _check_adapting_fits(run: Run, chars: int) -> None:
    readout = run.readout
    spikes_per_char = readout.visits[: readout.width].sum() / run.split_points[0]
    spikes = math.inf  # where they are unknown, every row is taken to move
    if run.blueprint.spiking and spikes_per_char:
        spikes = chars * spikes_per_char
    learners = learners_bytes(readout, run.config.readout, spikes, run.blueprint.spiking)
    needed = PROCESS + readout.weights.nbytes + learners
    mend = "give a shorter text, or score without --adapt"
    room_for(needed, run.config.limits.memory_gb, f"adapting to {chars:,} characters", mend)


def _contenders(run: Run, chars: int) -> Sequence[Predictor]:
    """For adapting to so many characters."""
    _check_adapting_fits(run, chars)
    learners = learners_of(run)
    if run.config.readout.kind == "softmax":
        return [Mixture(learners, run.tokenizer.size)]
    return learners


def score_text(run: Run, text: Scored, adapt: bool, engine: str | None, progress: bool) -> Score:
    text = text_to_score(text, run.tokenizer)
    symbols = run.tokenizer.encode(text)
    require(len(symbols) > 1, "the text is too short to score; give two characters or more")
    batches = batches_of(run.blueprint.start(engine), symbols)
    batches = _with_progress(batches, len(symbols) - 1, progress)
    if adapt:
        result = race(_contenders(run, len(symbols)), batches)[0]
    else:
        result = score([run.readout], batches)[0]
    if result.unseen:
        warn_of_unseen(result, "the text", unknown_characters(text[1:], run.tokenizer))
    return _marked(result, run, symbols[1:])


def score_test_part(run: Run, adapt: bool, engine: str | None, progress: bool) -> Score:
    if run.description.metrics.scored_before_refit:
        result = _score_from_before_the_refit(run, adapt)
    elif _stored_score_must_serve(run, adapt, engine):
        result = _score_from_training(run)
    else:
        result = _new_score(run, adapt, engine, progress)
    warn_of_unseen(result, "the test part")
    warn_of_repeated(result, "the test part")
    return result


def _score_from_before_the_refit(run: Run, adapt: bool) -> Score:
    stored = run.description.metrics.test
    learned = "the model has learned its test part in a refit"
    require(not adapt, f"{learned}; give another text to adapt to")
    require(stored, f"{learned}; give another text to score")
    warn(f"{learned}, so this is the score from before that")
    assert stored is not None
    return Score(**stored.model_dump())


def _stored_score_must_serve(run: Run, adapt: bool, engine: str | None) -> bool:
    """Without the cached states, working it out again is impossible or pointless."""
    if adapt or run.description.metrics.test is None or run.has_cache():
        return False
    return engine is None or not run.has_text()


def _score_from_training(run: Run) -> Score:
    if not run.has_text():
        warn(
            "the text and its state cache are gone, so this is the score stored at training; "
            "give a TEXT to score"
        )
    stored = run.description.metrics.test
    assert stored is not None
    return Score(**stored.model_dump())


def _new_score(run: Run, adapt: bool, engine: str | None, progress: bool) -> Score:
    validation, test = run.split_points
    symbols = run.text()
    before, part = _held_out_batches(run, symbols, adapt, engine, progress)
    if adapt:
        contenders = _contenders(run, len(symbols) - validation)
        _, leader = race(contenders, _with_progress(before, test - validation, progress))
        result = race([leader], part)[0]
    else:
        result = score([run.readout], part)[0]
    return _marked(result, run, symbols[test:])


def bits_of_test_part(run: Run, progress: bool) -> Array:
    """Each character's, by the static model."""
    return bits_of(run.readout, _held_out_batches(run, run.text(), False, None, progress)[1])


def _held_out_batches(
    run: Run, symbols: Array, with_validation: bool, engine: str | None, progress: bool
) -> tuple[Iterable[Batch], Iterable[Batch]]:
    """Of the validation part, which is to be read first or not at all, and of the test part."""
    validation, test = run.split_points
    if run.has_cache() and engine is None:
        cache = run.cache()
        before: Iterable[Batch] = cache.predicting(validation, test)
        part: Iterable[Batch] = cache.predicting(test, len(symbols))
    else:
        first_target = validation if with_validation else test
        reservoir = reservoir_at(run, symbols, first_target - 1, engine)
        before = batches_of(reservoir, symbols[validation - 1 : test])
        part = batches_of(reservoir, symbols[test - 1 :])
    return before, _with_progress(part, len(symbols) - test, progress)


def _marked(result: Score, run: Run, targets: Array) -> Score:
    return replace(result, repeated=run.repeated(targets))
