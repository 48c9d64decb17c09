"""The blocks' records on their way through the scratch file, and the bar that shows the fit."""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import fitted, fitter_of, problem

from lsm_text.readout.solvers._progress import Progress
from lsm_text.readout.solvers.blocks import _layout as layout
from lsm_text.readout.solvers.blocks._records import Page, pack_records, unpack_records

NUMBERS = st.sampled_from([0, 1, 65_534, 65_535, 65_536, 131_070]) | st.integers(0, 300_000)


@given(st.lists(st.tuples(NUMBERS, st.lists(NUMBERS, max_size=6)), min_size=1, max_size=5))
def test_records_come_back_from_the_disk_as_they_were(records):
    parts = [[len(rows), target, *sorted(rows)] for target, rows in records]
    words = np.concatenate(parts).astype(np.int32)
    records = np.cumsum([0, *map(len, parts)], dtype=np.int32)[:-1]
    page = unpack_records(pack_records(Page(words, records), 300_001)[0], len(parts))
    assert page.words.tolist() == words.tolist()
    assert page.records.tolist() == np.cumsum([0, *map(len, parts[:-1])]).tolist()


@pytest.mark.parametrize("kind", ["ridge", "softmax"])
def test_two_rounds_give_the_same_weights_from_half_the_disk(kind, monkeypatch):
    task = problem(0, 12, 12, rows=2000)[0]
    found = []
    for words in (10**9, 0):
        monkeypatch.setattr(layout, "_ONE_ROUND_WORDS", words)
        with fitter_of(task, kind=kind, solver="sparse") as fitter:
            weights = [fit.readout.weights for fit in fitter.fits([1.0, 10.0])]
            found.append((weights, os.fstat(fitter._solver._scratch._file.fileno()).st_size))
    np.testing.assert_array_equal(found[0][0], found[1][0])
    assert found[1][1] < 0.6 * found[0][1]


def test_the_bar_moves_by_the_work_and_not_by_the_blocks(monkeypatch):
    """One of the two blocks has two of the three inputs."""
    task = problem(0, 3, 2, rows=3000)[0]
    monkeypatch.setenv("LSM_TEXT_THREADS", "1")
    reports = []
    monkeypatch.setattr(Progress, "begin", lambda *_: reports.clear())
    monkeypatch.setattr(Progress, "add", lambda _, share: reports.append(share))
    fitted(task, beta=1, solver="sparse", iterations=10)
    assert 0.9 < sum(reports) <= 1
    assert max(reports) < 0.1
    first_iterations = [share for share in reports if share > 0.01][:10]
    assert sum(first_iterations) == pytest.approx(0.9 * 0.88 * 2 / 3, abs=0.03)
