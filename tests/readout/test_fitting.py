import re
from pathlib import Path

import numpy as np
import pytest
from helpers import prose
from problems import fitted, fitter_of, held_out, problem, task_of

import lsm_text
from lsm_text.readout import _fitting as fitting
from lsm_text.readout.solvers.blocks import _pilot as blocks
from lsm_text.readout.solvers.joint import _layout as joint
from lsm_text.readout.solvers.joint import _softmax as joint_softmax


def hinted_task(symbols, size, rng):
    """Four spikes hint at the next symbol and forty are noise, which makes the valley in β deep."""
    spikes = []
    for after in symbols[1:]:
        hints = [after if rng.random() < 0.5 else rng.integers(size) for _ in range(4)]
        spikes.append(np.sort(np.append(hints, size + rng.integers(0, 400, 40))))
    return held_out(task_of(symbols, spikes, 400 + size, size)[0], 1000)


def test_plain_ridge_finds_the_best_beta_though_most_symbols_are_rare(monkeypatch):
    monkeypatch.setattr(joint, "_PILOT_FROM_ROWS", 0)
    rng = np.random.default_rng(0)
    zipf = 1 / np.arange(1, 61)
    task = hinted_task(rng.choice(60, 3001, p=zipf / zipf.sum()).astype(np.int32), 60, rng)
    with fitter_of(task, kind="ridge", solver="joint", calibration="plain") as fitter:
        least = min(fit.loss for fit in fitter.fits([3, 10, 30, 100, 300]))
        assert fitter.best().loss < least + 0.002


@pytest.mark.parametrize("kind", ["ridge", "softmax"])
def test_a_pilot_on_the_commonest_symbols_finds_a_good_beta(monkeypatch, kind):
    monkeypatch.setattr(joint, "_PILOT_FROM_ROWS", 0)
    monkeypatch.setattr(joint_softmax, "_WHOLE_FITS_UP_TO", 0)
    rng = np.random.default_rng(0)
    task = hinted_task(rng.integers(0, 36, 2501, np.int32), 36, rng)
    with fitter_of(task, kind=kind, solver="joint", learning_rate=0.5) as fitter:
        assert fitter._solver.pilot
        losses = {fit.beta: fit.loss for fit in fitter.fits([3, 30, 100, 1000])}
        least = min(losses.values())
        assert min(losses[3], losses[1000]) > least + 0.05
        assert fitter.best().loss < least + 0.02


@pytest.mark.parametrize("kind", ["ridge", "softmax"])
def test_a_search_reuses_its_pilot_and_ends_with_the_plain_fit(kind, monkeypatch):
    task, _, _ = problem(0, 12, 12, rows=15_000)
    monkeypatch.setattr(blocks, "_PILOT_FROM_ROWS", 0)
    with fitter_of(task, kind=kind, solver="sparse") as fitter:
        assert fitter._solver.pilot
        found = fitter.best()
    plain = fitted(task, kind=kind, solver="sparse", beta=found.beta)
    np.testing.assert_array_equal(found.readout.matrix(), plain.matrix())


def test_the_manuals_new_solver_needs_only_its_class_and_its_line(monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
    names = {}
    exec(re.search(r"## Adding a solver.*?```python\n(.*?)```", page, re.S)[1], names)
    text = lsm_text.Corpus(prose(3000))
    options = {"preset": "esn", "settings": {"units": 40}, "beta": 1}
    usual = lsm_text.train(text, **options)._run.readout
    monkeypatch.setattr(fitting, "SOLVERS", [names["DirectRidge"], *fitting.SOLVERS])
    direct = lsm_text.train(text, **options)._run.readout
    assert len(usual.factor) and not len(direct.factor)
    np.testing.assert_allclose(direct.matrix(), usual.matrix(), atol=1e-3)
    assert lsm_text.train(text, **options | {"beta": "auto"}).metrics["test"]["bpc"] < 2
