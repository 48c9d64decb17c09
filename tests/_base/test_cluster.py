import importlib.util
import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
import xarray
from distributed import LocalCluster
from helpers import PRESETS, SMALL, prose, same_model

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis, series
from lsm_text._base import cluster
from lsm_text.store._cache import StateCache

TEXT = Corpus(prose(70_000))


@pytest.fixture(scope="module")
def scheduler():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as running:
        yield running


@pytest.mark.parametrize(
    ("preset", "small"), [(name, PRESETS[name]) for name in ("pooled", "esn", "cortex")]
)
def test_cluster_agrees_with_a_local_run(scheduler, preset, small, recwarn):
    local, remote = (
        lsm_text.train(TEXT, preset=preset, settings=small, scheduler=address)
        for address in (None, scheduler.scheduler_address)
    )
    assert remote.metrics["test"]["bpc"] == pytest.approx(local.metrics["test"]["bpc"], abs=1e-5)
    assert not [warning for warning in recwarn if "shards" in str(warning.message)]


@pytest.mark.nest
def test_nest_shards_of_a_liquid_that_does_not_forget(scheduler):
    brief = {"tau_stim": 0.5, "tau_quiet": 0.5, "neurons": 100, "background": 1.5}
    options = {"preset": "paper", "max_chars": 20_000, "settings": brief, "beta": 1}
    with pytest.warns(LsmTextWarning, match="1 of 2 shards differ"):
        models = [
            lsm_text.train(TEXT, engine=engine, scheduler=scheduler.scheduler_address, **options)
            for engine in ("nest", "native")
        ]
    assert same_model(*models)


def test_tune_runs_its_trials_on_the_workers(scheduler, tmp_path, monkeypatch):
    monkeypatch.delattr("lsm_text.analysis._tune.prepare")  # in this process only
    options = {"preset": "esn", "settings": {"units": 30}, "trials": 4, "max_chars": 3000}
    result = analysis.tune(
        TEXT, tmp_path / "t.toml", scheduler=scheduler.scheduler_address, **options
    )
    assert result["trials"] == 4


def test_field_on_the_cluster_equals_the_field_on_threads(scheduler):
    field = xarray.DataArray(series.lorenz96(400, size=8), dims=("time", "x")).chunk(x=4)
    options = {"overlap": {"x": 2}, "settings": {"units": 40, "beta": 1e-3}}
    local, remote = (
        series.fit_field(field, {"x": 2}, scheduler=address, **options).forecast(5)
        for address in (None, scheduler.scheduler_address)
    )
    np.testing.assert_allclose(local, remote, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.* part repeats")
def test_a_worker_killed_mid_run_changes_nothing(scheduler, monkeypatch):
    expected = lsm_text.train(TEXT, settings=SMALL, beta=3)
    victim, write, killed = next(iter(scheduler.workers.values())).pid, StateCache.write, []

    def write_and_kill(self, index, *arguments):
        if index == 0:
            os.kill(victim, signal.SIGKILL)
            killed.append(victim)
        return write(self, index, *arguments)

    monkeypatch.setattr(StateCache, "write", write_and_kill)
    model = lsm_text.train(TEXT, settings=SMALL, beta=3, scheduler=scheduler.scheduler_address)
    assert killed
    assert same_model(model, expected)


def test_local_starts_its_own_cluster_from_a_script_without_a_guard(tmp_path):
    (tmp_path / "script.py").write_text("""
from lsm_text._base.cluster import workers_for
with workers_for("local") as workers:
    squares = list(workers.map(pow, [2, 3], 2))
    client = workers._cluster.client
    print(client.scheduler.address[:16], squares)
    print({own["memory_limit"] for own in client.scheduler_info()["workers"].values()})
""")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("tcp://127.0.0.1: [4, 9]\n{0}\n", "")


def test_the_preflight_counts_local_workers():
    settings = {**SMALL, "memory_gb": 0.6}
    lsm_text.train(TEXT, max_chars=2000, settings=settings)
    with pytest.raises(LsmTextError, match="memory_gb is 0.6"):
        lsm_text.train(TEXT, max_chars=2000, settings=settings, scheduler="local")


@pytest.fixture
def within():
    """A cluster inside this process."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, processes=False, **loopback) as running:
        yield running


def test_a_scheduler_without_the_package(within, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n, *a: n != "lsm_text" and find(n, *a))
    with pytest.raises(LsmTextError, match="missing on the scheduler"):
        lsm_text.train(TEXT, max_chars=2000, scheduler=within.scheduler_address)


def test_losing_the_last_worker(within, monkeypatch):
    monkeypatch.setattr(cluster, "_WATCH_SECONDS", 0.1)
    with cluster.workers_for(within.scheduler_address) as workers:
        monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0.3)
        within.scale(0)
        within.sync(within._correct_state)
        with (
            pytest.warns(LsmTextWarning, match="last worker"),
            pytest.raises(LsmTextError, match="no workers left"),
        ):
            list(workers.map(pow, [2], 2))


def test_absent_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(LsmTextError, match="no Dask scheduler answers"):
            lsm_text.train(TEXT, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
