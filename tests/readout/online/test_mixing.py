from types import SimpleNamespace

import numpy as np
import pytest
from helpers import SMALL, prose

import lsm_text
from lsm_text.readout._examples import Batch
from lsm_text.readout._scoring import Tally
from lsm_text.readout.online import _gradient_learner
from lsm_text.readout.online._mixing import Mixture
from lsm_text.readout.online._rates import race
from lsm_text.scoring._rehearsal import learners_of
from lsm_text.scoring._replay import batches_of

ROWS = 3000


def mixed(chances, targets):
    """The logits from learners that never change their minds."""
    fixed = [np.tile(np.log(each, dtype=np.float32), (len(targets), 1)) for each in chances]
    learners = [SimpleNamespace(learn=lambda _, logits=logits: logits) for logits in fixed]
    inputs = np.append(np.int32(0), targets[:-1])
    return Mixture(learners, 3).learn(Batch(None, inputs, targets))


@pytest.mark.parametrize("second", [[0.5, 0.25, 0.25], [0.98, 0.019, 0.001]])
def test_the_mixture_reaches_the_entropy_and_no_less(second):
    """With a learner that is right, and with none."""
    targets = np.random.default_rng(0).choice(np.int32([0, 1, 2]), ROWS, p=[0.5, 0.25, 0.25])
    logits = mixed([[0.9, 0.0999, 0.0001], second], targets)
    assert Tally.of(logits[500:], targets[500:]).score().bpc == pytest.approx(1.5, abs=0.04)


def test_the_mixture_does_not_look_ahead():
    targets = np.random.default_rng(0).integers(0, 3, 50, np.int32)
    other = np.append(targets[:-1], (targets[-1] + 1) % 3)
    chances = [[0.2, 0.3, 0.5], [0.6, 0.3, 0.1]]
    assert np.array_equal(mixed(chances, targets), mixed(chances, other))


def test_a_text_that_changes_is_followed_better_than_by_any_one_learner():
    run = lsm_text.train(lsm_text.Corpus(prose(8000)), readout="softmax", settings=SMALL)._run
    symbols = run.tokenizer.encode(prose(3000, seed=1).replace("e", "é").replace("t", "$"))
    batches = list(batches_of(run.blueprint.start("native"), symbols))
    alone = min(race([learner], batches)[0].bpc for learner in learners_of(run))
    assert race([Mixture(learners_of(run), run.tokenizer.size)], batches)[0].bpc < alone - 0.02


def test_what_follows_an_unseen_symbol_is_learned():
    run = lsm_text.train(lsm_text.Corpus(prose(8000)), readout="softmax", settings=SMALL)._run
    symbols = run.tokenizer.encode("éé" * 400)
    (batch,) = batches_of(run.blueprint.start("native"), symbols)
    logits = learners_of(run, lasting=True)[2].learn(batch)
    assert logits[-1, -1] > logits[10, -1] + 1


def test_adapting_is_refused_beyond_the_limit(runs):
    model = lsm_text.load(runs["pooled"]).altered(settings={"memory_gb": 0.2})
    assert model.evaluate(prose(500)).chars == 499
    with pytest.raises(lsm_text.LsmTextError, match="adapting to 500 .* limits.memory_gb is 0.2"):
        model.evaluate(prose(500), adapt=True)


def test_closing_up_the_arena_changes_no_prediction(monkeypatch):
    text = lsm_text.Corpus(prose(8000))
    run = lsm_text.train(text, readout="softmax", settings=SMALL)._run
    symbols = np.random.default_rng(0).integers(0, run.tokenizer.size, 2000, np.int32)
    (batch,) = batches_of(run.blueprint.start("native"), symbols)
    logits = []
    filled = []
    for room in (1 << 24, 16):
        monkeypatch.setattr(_gradient_learner, "_FIRST_ARENA", room)
        learner = learners_of(run)[0]
        logits.append(learner.learn(batch))
        filled.append(learner._table.counters["filled"][0])
    assert np.array_equal(*logits)
    assert filled[1] < filled[0]
