import json

import numpy as np
import pytest
from helpers import SMALL, cli, prose
from scipy.signal import lfilter

import lsm_text
from lsm_text import Corpus, LsmTextError, analysis
from lsm_text.analysis._intervals import difference_of, in_blocks

TRUTH = 0.02


def covers(one, other):
    low, high = difference_of(one, other)["interval"]
    return low <= TRUTH <= high


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_interval_covers_a_known_difference_95_times_in_100(memory):
    """Both models find the same characters hard, and their gap lingers over its neighbours."""
    rng = np.random.default_rng(0)
    hits = []
    for _ in range(300):
        shared = rng.exponential(2, 6000)
        gap = TRUTH + lfilter([1], [1, -memory], rng.exponential(0.3, 6000) - 0.3)
        hits.append(covers(in_blocks(shared + gap)[None], in_blocks(shared)[None]))
    assert 0.91 <= np.mean(hits) <= 0.985


def test_the_interval_allows_for_the_seeds():
    rng = np.random.default_rng(0)
    hits = []
    for _ in range(200):
        one, other = rng.normal(0, 0.05, (2, 3, 1)) + rng.normal(0, 0.01, (2, 1, 40))
        hits.append(covers(one + TRUTH, other))
    assert 0.91 <= np.mean(hits) < 1


def test_the_difference_of_two_runs(runs):
    pooled, esn = (lsm_text.load(runs[name]) for name in ("pooled", "esn"))
    found = analysis.difference(pooled, esn, progress=False)
    gap = pooled.metrics["test"]["bpc"] - esn.metrics["test"]["bpc"]
    assert found["bpc"] == pytest.approx(gap, abs=1e-5)
    assert found["interval"][0] < gap < found["interval"][1] < 0
    line = "eval", runs["pooled"], "--against", runs["esn"]
    assert json.loads(cli(*line, "--json").stdout) == found
    assert "this run is better" in cli(*line).stdout
    assert "neither is shown" in cli(*line[:3], runs["pooled"]).stdout
    assert "static scores" in cli(*line, "--adapt", status=2).stderr


@pytest.mark.parametrize(
    ("text", "refit", "message"),
    [
        (prose(2100), False, "200 and 210 characters"),
        (prose(2000, 1), False, "different texts"),
        (prose(2000), True, "second model has learned its test part"),
    ],
    ids=["longer", "other", "refit"],
)
def test_models_without_a_shared_test_part_are_refused(text, refit, message):
    one = lsm_text.train(Corpus(prose(2000)), beta=1, settings=SMALL)
    other = lsm_text.train(Corpus(text), beta=1, settings=SMALL, refit=refit)
    with pytest.raises(LsmTextError, match=message):
        analysis.difference(one, other)
