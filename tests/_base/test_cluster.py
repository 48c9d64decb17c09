import os
import signal
import socket

import numpy as np
import pytest
import xarray
from distributed import LocalCluster
from helpers import SMALL, prose, same_model

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis, series
from lsm_text._base import cluster
from lsm_text.store._cache import StateCache

TEXT = Corpus(prose(120_000))


@pytest.fixture(scope="module")
def scheduler():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as running:
        yield running


@pytest.mark.parametrize(("preset", "small"), [("pooled", SMALL), ("esn", {"units": 80})])
def test_cluster_agrees_with_a_local_run(scheduler, preset, small, recwarn):
    local, remote = (
        lsm_text.train(TEXT, preset=preset, settings=small, scheduler=address)
        for address in (None, scheduler.scheduler_address)
    )
    assert remote.metrics["test"]["bpc"] == pytest.approx(local.metrics["test"]["bpc"], abs=1e-5)
    assert not [warning for warning in recwarn if warning.category is LsmTextWarning]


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


def test_local_starts_its_own_cluster():
    with cluster.workers_for("local") as workers:
        assert workers.client.scheduler.address.startswith("tcp://127.0.0.1:")
        assert list(workers.map(pow, [2, 3], 2)) == [4, 9]


def test_absent_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(LsmTextError, match="no Dask scheduler answers"):
            lsm_text.train(TEXT, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
