import json
import resource
import shutil
import signal
import subprocess
import sys

import pytest
from helpers import PRESETS, SMALL, cli, prose, same_model, snapshot

import lsm_text
from lsm_text import Corpus, LsmTextError, analysis
from lsm_text.store._cache import StateCache
from lsm_text.store._folder import writing
from lsm_text.training import _preflight as preflight

# Sends itself a signal once its second chunk is stored.
STOPPED_IN_HARVEST = """
import os, signal, sys, time
from lsm_text.cli import main
from lsm_text.store._cache import StateCache
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would be deaf to it
stop, write = int(sys.argv.pop(1)), StateCache.write
def write_and_stop(self, index, *arguments):
    size = write(self, index, *arguments)
    if index == 1:
        os.kill(os.getpid(), stop)
        time.sleep(60)
    return size
StateCache.write = write_and_stop
main()
"""
# Kills its own process just before its n-th rename, the only step that changes what a run holds.
KILLED_AT_RENAME = """
import os, signal, sys
from lsm_text.cli import main
left, rename = int(sys.argv.pop(1)), os.replace
def replace(source, target):
    global left
    left -= sys.argv[4] in str(target)
    if left < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    rename(source, target)
os.replace = replace
main()
"""


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.txt"
    path.write_text(prose(52_000), "utf-8")
    return path


@pytest.mark.parametrize(
    ("preset", "stop"),
    [
        ("pooled", signal.SIGKILL),
        ("paper", signal.SIGKILL),
        ("esn", signal.SIGINT),
        ("cortex", signal.SIGINT),
        ("maass", signal.SIGKILL),
    ],
)
def test_a_killed_harvest_resumes_to_the_same_model(long_file, tmp_path, preset, stop):
    run = tmp_path / "run"
    sets = [f"--set={key}={value}" for key, value in PRESETS[preset].items()]
    line = ["train", str(long_file), "-o", str(run), "--preset", preset, "--engine=native", *sets]
    line.append("--beta=10")
    stopped = [sys.executable, "-c", STOPPED_IN_HARVEST, str(int(stop)), *line]
    assert "Traceback" not in subprocess.run(stopped, capture_output=True, text=True).stderr
    with pytest.raises(LsmTextError, match="unfinished"):
        lsm_text.load(run)
    first = next(run.glob("cache-*/000000.npz"))
    written = first.stat().st_mtime_ns
    assert "resuming after" in cli(*line).stderr
    assert first.stat().st_mtime_ns == written
    options = {"preset": preset, "engine": "native", "beta": 10, "settings": PRESETS[preset]}
    unbroken = lsm_text.train(long_file, **options)
    assert same_model(lsm_text.load(run), unbroken)


@pytest.fixture(scope="module")
def reseeded(text_file):
    return lsm_text.train(text_file, settings=SMALL, seed=1)


@pytest.mark.parametrize(
    ("renames", "force"),
    [
        (0, False),
        (1, True),
        (3, False),
        (6, True),
        (15, False),
        (30, True),
        (31, False),
        (31, True),
    ],
)
def test_a_kill_at_any_write(run, text_file, reseeded, renames, force):
    earlier = lsm_text.load(run).generate("", 50, seed=0)
    if not force:
        shutil.rmtree(run)
    line = ["train", text_file, "-o", run, "--set=neurons=6000", "--seed=1", *["--force"] * force]
    killed = subprocess.run([sys.executable, "-c", KILLED_AT_RENAME, str(renames), *line])
    assert killed.returncode == -signal.SIGKILL
    if force:
        assert lsm_text.load(run).generate("", 50, seed=0) == earlier
    lsm_text.train(text_file, run, settings=SMALL, seed=1, force=force)
    assert same_model(lsm_text.load(run), reseeded)
    kinds = sorted(path.name.partition("-")[0] for path in run.iterdir() if path.name != ".lock")
    assert kinds == ["cache", "readout", "reservoir", "run.json"]


@pytest.mark.nest
def test_nest_resumes_to_the_same_model(long_file, tmp_path, monkeypatch):
    brief = {"tau_stim": 0.5, "tau_quiet": 0.5, "neurons": 100, "background": 1.5}
    options = {"preset": "paper", "max_chars": 18_000, "settings": brief}
    write = StateCache.write
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(StateCache, "write", lambda *call: sys.exit() if call[1] else write(*call))
        lsm_text.train(long_file, tmp_path / "run", **options)
    resumed = lsm_text.train(long_file, tmp_path / "run", **options)
    assert same_model(resumed, lsm_text.train(long_file, engine="native", **options))


@pytest.mark.parametrize("limit", [1000, 300_000])
def test_writes_that_fail_leave_the_earlier_model(run, text_file, limit):
    def cap():  # as on a full disk, a write past this size fails
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    earlier = lsm_text.load(run).generate("", 50, seed=0)
    for line in (
        ("train", text_file, "-o", run, "--force", "--seed=5"),
        ("sweep", run, "--betas=1e5", "--apply"),
    ):
        assert "cannot write" in cli(*line, status=2, preexec_fn=cap).stderr
        assert lsm_text.load(run).generate("", 50, seed=0) == earlier


def test_a_harvest_stops_before_the_disk_fills(long_file, tmp_path, monkeypatch):
    run = tmp_path / "run"
    monkeypatch.setattr(preflight, "_free_disk", lambda _: 1e6 if run.exists() else 1e12)
    with pytest.raises(LsmTextError, match="disk is nearly full"):
        lsm_text.train(long_file, run, settings=SMALL)
    assert len(list(run.glob("cache-*/*.npz"))) == 1
    monkeypatch.undo()
    with pytest.raises(LsmTextError, match="unfinished run of other text or settings"):
        lsm_text.train(long_file, run, settings=SMALL, seed=1)


def test_a_run_is_replaced_only_by_force_and_keeps_the_users_files(run, text_file):
    (run / "notes.txt").write_text("mine")
    before = snapshot(run)
    with pytest.raises(LsmTextError, match="--force"):
        lsm_text.train(text_file, run)
    assert snapshot(run) == before
    lsm_text.train(text_file, run, settings=SMALL, seed=9, force=True)
    assert lsm_text.load(run).config["seed"] == 9
    assert (run / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["thesis.tex", "run.json", "readout-1"])
def test_force_leaves_other_folders_alone(tmp_path, text_file, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(LsmTextError, match="no readable run"):
        lsm_text.train(text_file, tmp_path, force=True)
    assert snapshot(tmp_path) == {tmp_path / name: b"{}"}


def test_one_writer_at_a_time(run, text_file):
    with writing(run):
        before = snapshot(run)
        for line in (("train", text_file, "-o", run, "--force"), ("sweep", run, "--apply")):
            assert "another process" in cli(*line, status=2).stderr
        assert snapshot(run) == before


@pytest.mark.filterwarnings("ignore:.* were edited")
def test_a_cache_of_other_text_or_settings_is_not_used(run, tmp_path):
    other = lsm_text.train(Corpus(prose(20_000, 1)), tmp_path / "other", settings=SMALL)
    own, foreign = (next(folder.glob("cache-*")) for folder in (run, tmp_path / "other"))
    shutil.copy(foreign / "000000.npz", own)
    with pytest.raises(LsmTextError, match="other text or settings"):
        analysis.sweep(run, [1])
    assert same_model(
        lsm_text.train(Corpus(prose(20_000, 1)), run, settings=SMALL, force=True), other
    )

    manifest = json.loads((run / "run.json").read_text())
    manifest["config"]["protocol"]["tau_quiet"] = 4.0
    (run / "run.json").write_text(json.dumps(manifest))
    with pytest.raises(LsmTextError, match="other text or settings"):
        analysis.sweep(run, [1])


def test_force_mends_a_damaged_cache_and_model(run, runs, text_file):
    for file in (next(run.glob("cache-*/000001.npz")), run / "reservoir-1" / "synapses.npy"):
        file.write_bytes(file.read_bytes()[:300])
    lsm_text.train(text_file, run, settings=SMALL, force=True)
    assert same_model(lsm_text.load(run), lsm_text.load(runs["pooled"]))


def test_the_new_manifest_is_on_disk_before_the_old_model_goes(run, text_file, monkeypatch):
    seen = []

    def sync(folder):
        named = json.loads((run / "run.json").read_text())["readout"]
        seen.append((named, (run / "readout-1").exists()))

    monkeypatch.setattr("lsm_text.store._folder.sync_folder", sync)
    lsm_text.train(text_file, run, settings=SMALL, force=True)
    assert seen == [("readout-1", True), ("readout-2", True)]


@pytest.mark.parametrize("step", ["_go_on", "_go_on_with", "Job.refit"])
@pytest.mark.filterwarnings("ignore:.* part repeats")
def test_an_interrupted_from_or_refit_loses_nothing(run, tmp_path, monkeypatch, step):
    options = {"settings": SMALL} if step == "Job.refit" else {"start_from": run}
    more, earlier = Corpus(prose(5000, 3)), lsm_text.load(run)
    expected = lsm_text.train(more, refit=True, **options)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(f"lsm_text.training._continue.{step}", lambda *_: sys.exit())
        lsm_text.train(more, run, refit=True, force=True, **options)
    assert same_model(lsm_text.load(run), earlier)
    analysis.sweep(run, [1])  # so its cache is there too
    lsm_text.train(more, run, refit=True, force=True, **options)
    assert same_model(lsm_text.load(run), expected)
