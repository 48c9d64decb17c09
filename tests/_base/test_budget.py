import os
import re

import pytest
from helpers import SMALL, prose, same_model
from hypothesis import given
from hypothesis import strategies as st

import lsm_text
from lsm_text import Corpus, LsmTextError, analysis
from lsm_text._base import budget, cgroups, cluster, workers
from lsm_text._base.budget import PROCESS, Crowded, Share, sharing, within_memory
from lsm_text._base.memory import GB
from lsm_text._base.workers import Threads, at_most, thread_count
from lsm_text.training import _job


@pytest.fixture
def large_host(monkeypatch, tmp_path):
    monkeypatch.delenv("LSM_TEXT_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(cgroups, "_GROUPS", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "own")
    workers._quota.cache_clear()
    yield
    workers._quota.cache_clear()


@pytest.mark.parametrize(
    ("entry", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pod/box", {"pod/cpu.max": "250000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "20000000 100000"}, 64),
        ("0::/", {"cpu.max": ""}, 64),
        ("3:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": 400, "cpu/a/cpu.cfs_period_us": 100}, 4),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 64),
    ],
)
def test_a_quota_counts(large_host, tmp_path, entry, files, cores):
    for name, content in {"own": entry, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert thread_count() == cores


def test_slurms_variables_and_memory_high_count(large_host, monkeypatch, tmp_path):
    (tmp_path / "memory.high").write_text("5000")
    for name, value in {"CPUS_PER_TASK": 3, "CPUS_ON_NODE": 6, "MEM_PER_CPU": 100}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert list(cgroups.cpu_quotas()) == [3]
    assert set(cgroups.memory_limits()) == {5000, 600 * 2**20}


def test_workers_that_join_during_a_task_get_work_at_once():
    room = iter([1, 4])
    handed_out = []

    def futures():
        for number in range(6):
            handed_out.append(number)
            yield number

    results = workers.in_order(
        futures(), lambda: next(room, 4), int, lambda future: len(handed_out) >= 4
    )
    assert next(results) == 0
    assert len(handed_out) >= 4
    assert list(results) == [1, 2, 3, 4, 5]


def test_a_cap_reaches_the_threads_of_a_pool(large_host):
    with at_most(3):
        assert set(Threads().map(lambda _: thread_count(), range(9))) == {3}
    assert thread_count() == 64


@given(each=st.integers(1, 500), limit=st.integers(1, 2000), helpful=st.integers(1, 100))
def test_the_threads_are_the_most_that_help_and_fit(large_host, each, limit, helpful):
    def needs():
        return each * 1e6 * thread_count()

    fitting = within_memory(needs, (limit + 0.5) / 1000, "it", "mend it", helpful)
    if each > limit:
        with pytest.raises(LsmTextError, match="limits.memory_gb is .*; mend it"), fitting:
            pass
    else:
        with fitting:
            assert thread_count() == min(64, helpful, limit // each)


def test_threads_that_were_asked_for_are_not_lowered_in_silence(monkeypatch):
    monkeypatch.setenv("LSM_TEXT_THREADS", "8")
    with (
        pytest.warns(UserWarning, match="memory for only 3"),
        within_memory(lambda: 1e8 * thread_count(), 0.35, "it", "", helpful=2),
    ):
        assert thread_count() == 3


@pytest.mark.parametrize(("preset", "small"), [("pooled", SMALL), ("esn", {"units": 100})])
@pytest.mark.filterwarnings("ignore:.* part repeats")
def test_a_large_host_trains_the_same_model_within_a_limit(large_host, monkeypatch, preset, small):
    threads = []
    harvest = _job.harvest
    monkeypatch.setattr(_job, "harvest", lambda *a: threads.append(thread_count()) or harvest(*a))

    def train(limit):
        settings = {**small, "memory_gb": limit, "epochs": 1}
        text = Corpus(prose(70_000))
        return lsm_text.train(text, preset=preset, readout="softmax", beta=1, settings=settings)

    limit = 0.01
    while not threads:
        try:
            tight = train(limit)
        except LsmTextError as refusal:
            limit = float(re.search(r"about ([\d.]+) GB", str(refusal))[1]) + 0.001
    assert same_model(tight, train("auto"))
    assert threads[0] < threads[1] == 5  # the text has five chunks


def test_a_task_that_outgrows_its_share_asks_for_fewer_workers():
    with sharing(Share(workers=4, threads=1, free=4 * GB + PROCESS)):
        assert budget.room_for(GB, "auto", "it", "") == GB
        with pytest.raises(Crowded) as crowded:
            budget.room_for(1.5 * GB, "auto", "it", "")
        assert crowded.value.workers == 2
        with pytest.raises(LsmTextError, match="limits.memory_gb is 1.6"):
            budget.room_for(1.5 * GB, 1.6, "it", "")


def test_local_workers_divide_the_cores(large_host):
    def count(item):
        from lsm_text._base.workers import thread_count

        return thread_count()

    with at_most(2), cluster.workers_for("local") as local:
        assert list(local.map(count, range(3))) == [1, 1, 1]
    assert cluster.LocalCluster(tasks=3, memory=100 * GB).count == 3
    assert cluster.LocalCluster(tasks=99, memory=2 * GB).count == 5


def test_a_crowded_grid_goes_on_with_fewer_workers(monkeypatch):
    monkeypatch.setenv("LSM_TEXT_THREADS", "2")
    counts = []
    start = cluster.LocalCluster._start
    monkeypatch.setattr(
        cluster.LocalCluster, "_start", lambda s: counts.append(s.count) or start(s)
    )
    options = {"seeds": 3, "settings": {**SMALL, "memory_gb": 0.901}}
    shared = analysis.grid(Corpus(prose(3000)), {"beta": [1]}, scheduler="local", **options)
    assert counts == [2, 1]
    assert shared["rows"] == analysis.grid(Corpus(prose(3000)), {"beta": [1]}, **options)["rows"]
