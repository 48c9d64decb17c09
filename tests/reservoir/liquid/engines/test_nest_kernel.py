import os
import subprocess
import sys

import pytest
from helpers import prose

import lsm_text
from lsm_text import Corpus, LsmTextError, analysis
from lsm_text.reservoir.liquid.engines import _nest_kernel as nest_kernel
from lsm_text.reservoir.liquid.engines._nest import NestEngine

pytestmark = pytest.mark.nest
FROM_THREADS = """
import sys
from concurrent.futures import ThreadPoolExecutor
import lsm_text, nest
nest.verbosity = nest.VerbosityLevel.WARNING
model = lsm_text.load(sys.argv[1])
def count(): return len(model.spikes("The miller", engine="nest"))
with ThreadPoolExecutor(1) as pool:
    counts = {count(), pool.submit(count).result(), count()}
print(len(counts), nest.verbosity == nest.VerbosityLevel.WARNING)
"""


def test_any_thread_may_use_nest_and_its_verbosity_comes_back(runs):
    """In a process of its own, which a wrong number of threads would crash."""
    line = [sys.executable, "-c", FROM_THREADS, runs["paper"]]
    output = subprocess.check_output(line, env=os.environ | {"OMP_NUM_THREADS": "8"}, text=True)
    assert output.split()[-2:] == ["1", "True"]


def test_a_large_liquid_gets_enough_threads_on_one_core(runs, monkeypatch):
    monkeypatch.setenv("LSM_TEXT_THREADS", "1")
    for neurons in (524_289, 636_000, 3_838_000):
        assert neurons / nest_kernel.threads_for(neurons) < 2**19
    monkeypatch.setattr(nest_kernel, "_MOST_NEURONS_A_THREAD", 2500)
    assert analysis.verify(runs["pooled"], 10)["mismatches"] == 0
    assert nest_kernel.import_nest().local_num_threads == 3


def test_an_altered_model_is_scored_on_its_own_engine(monkeypatch):
    options = {"preset": "paper", "engine": "native", "settings": {"neurons": 100}, "beta": 1}
    model = lsm_text.train(Corpus(prose(1000)), **options)
    calls = []
    simulate = NestEngine.simulate
    monkeypatch.setattr(NestEngine, "simulate", lambda *given: calls.append(1) or simulate(*given))
    score = model.altered(settings={"engine": "nest"}).evaluate(None)
    assert calls
    assert score.bpc == pytest.approx(model.metrics["test"]["bpc"])


@pytest.mark.parametrize("engine", ["native", "nest"])
def test_a_liquid_that_is_too_wild_to_score_is_too_wild_to_write(runs, engine):
    model = lsm_text.load(runs["paper"])
    usual = len(model.spikes(prose(200))) / 200
    strict = model.altered(settings={"limits.spikes_per_char": usual / 2})
    with pytest.raises(LsmTextError, match="ran away"):
        strict.evaluate(prose(200), engine=engine)
    with pytest.raises(LsmTextError, match="ran away"):
        strict.generate(prose(20), 200, seed=0, engine=engine)
