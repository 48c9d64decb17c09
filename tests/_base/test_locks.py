import errno
import fcntl
import json
import os
import subprocess
import sys

import pytest
from helpers import SMALL, prose

import lsm_text
from lsm_text import Corpus, LsmTextError, analysis
from lsm_text._base import files, locks
from lsm_text._base.locks import sole_writer


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, 524])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setenv("SLURM_JOB_ID", "77")
    monkeypatch.delenv("SLURM_RESTART_COUNT", raising=False)


def leave_marker(path, **owner):
    path.write_text(json.dumps(locks._this_process() | owner))
    return path


def test_a_second_writer_is_refused_and_the_first_leaves_no_marker(no_locks, tmp_path):
    with sole_writer(tmp_path / "a"):
        refused = pytest.raises(LsmTextError, match=r"remove .*\.a\.lock\.owner and repeat")
        with refused, sole_writer(tmp_path / "a"):
            pass
        assert (tmp_path / ".a.lock.owner").exists()
    assert not list(tmp_path.glob("*owner*"))


def test_a_dead_process_on_this_machine_is_succeeded(no_locks, tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    marker = leave_marker(tmp_path / ".a.lock.owner", pid=ended.pid)
    with sole_writer(tmp_path / "a"):
        assert json.loads(marker.read_text())["pid"] == os.getpid()


def test_only_the_requeued_job_succeeds_a_writer_on_another_node(no_locks, tmp_path, monkeypatch):
    def train():
        return lsm_text.train(Corpus(prose(2000)), tmp_path, settings=SMALL)

    leave_marker(tmp_path / ".lock.owner", host="node7", pid=4_000_000)
    for job, restarts in (("77", "0"), ("78", "1")):
        monkeypatch.setenv("SLURM_JOB_ID", job)
        monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
        with pytest.raises(LsmTextError, match=r"on node7 may still .* remove .*\.lock\.owner"):
            train()
    monkeypatch.setenv("SLURM_JOB_ID", "77")
    assert train().metrics["chars"] == 2000


@pytest.mark.parametrize("names", [[".a.lock.owner"], [".a.lock.owner", ".a.lock.owner.next"]])
def test_markers_that_say_nothing_are_named(no_locks, tmp_path, names):
    for name in names:
        (tmp_path / name).touch()
    with pytest.raises(LsmTextError, match=f"{names[-1]} and repeat"), sole_writer(tmp_path / "a"):
        pass


def test_searches_in_folders_with_odd_names_stay_apart(tmp_path):
    for folder in ("a?x", "a?y", "b%41#"):
        out = tmp_path / folder / "t.toml"
        result = analysis.tune(Corpus(prose(2000)), out, trials=1, settings=SMALL)
        assert result["earlier_trials"] == 0
        assert out.with_suffix(".toml.study").stat().st_size
    raised = {**SMALL, "memory_gb": 9}
    assert analysis.tune(Corpus(prose(2000)), out, trials=1, settings=raised)["earlier_trials"] == 1


@pytest.mark.parametrize("supported", [True, False])
def test_macos_is_asked_to_empty_the_disks_cache(tmp_path, monkeypatch, supported):
    calls = []

    def control(descriptor, request):
        calls.append(request)
        if not supported:
            raise OSError(errno.ENOTSUP, "not here")

    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    files.replace_file(tmp_path / "a", b"x")
    files.sync_folder(tmp_path)
    assert calls == (["full"] if supported else ["full", "plain"]) * 2
