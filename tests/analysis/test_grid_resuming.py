import errno
import json
import os
import re
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
from helpers import COMMAND, SMALL, cli, prose, snapshot

from lsm_text import Corpus, LsmTextError, analysis
from lsm_text._base.errors import IgnoredSetting
from lsm_text.analysis import _grid_cells, _grid_journal, _grid_table


@pytest.fixture
def trained(monkeypatch):
    """The β of each model that is trained. Ctrl-C comes at those in ``trained.stop_at``."""

    class Betas(list):
        stop_at = ()

    betas = Betas()
    train = _grid_cells._trained

    def noting(job):
        if job.blueprint.config.readout.beta in betas.stop_at:
            raise KeyboardInterrupt
        betas.append(job.blueprint.config.readout.beta)
        return train(job)

    monkeypatch.setattr(_grid_cells, "_trained", noting)
    return betas


def grid(out, betas, force=False, **settings):
    vary = {"beta": betas}
    return analysis.grid(Corpus(prose(2000)), vary, out=out, force=force, settings=SMALL | settings)


def test_a_forced_grid_resumes_until_it_has_ended(tmp_path, trained):
    grid(tmp_path / "g.csv", [1])
    trained.stop_at = [3]
    with pytest.raises(KeyboardInterrupt):
        grid(tmp_path / "g.csv", [1, 2, 3], force=True)
    trained.stop_at = ()
    grid(tmp_path / "g.csv", [1, 2, 3], force=True)
    assert trained == [1, 1, 2, 3]
    grid(tmp_path / "g.csv", [1, 2, 3], force=True)
    assert trained[4:] == [1, 2, 3]


def test_a_limit_may_change_between_sittings_or_be_varied(tmp_path, trained):
    grid(tmp_path / "g.csv", [1], memory_gb=1)
    grid(tmp_path / "g.csv", [1, 2], memory_gb=2, spikes_per_char=9000)
    assert trained == [1, 2]
    vary = {"memory_gb": [2, 0.01]}
    for _ in range(2):
        with pytest.warns(UserWarning, match="1 of 2 models failed"):
            analysis.grid(Corpus(prose(2000)), vary, out=tmp_path / "h.csv", settings=SMALL)


@pytest.mark.parametrize("with_limits", [False, True])
def test_the_journal_of_an_earlier_release_resumes(tmp_path, trained, monkeypatch, with_limits):
    """Its softmax rows stay. Its ridge rows may have stopped too soon, and are trained again."""
    out = tmp_path / "g.csv"
    vary = {"readout": ["softmax", "ridge"], "beta": [1]}
    options = {"out": out, "settings": SMALL, "progress": False}
    with monkeypatch.context() as patch:
        earlier_key = partial(_grid_table.earlier_key, with_limits=with_limits)
        patch.setattr(_grid_table, "key_of", earlier_key)
        analysis.grid(Corpus(prose(1500)), vary, **options)
    journal = _grid_journal.Journal.read(tmp_path / "g.csv.journal")
    for row in journal.figures.values():
        del row["converged"]
    journal.path.write_text(json.dumps(journal.figures)) if with_limits else journal.rewrite()
    before = out.read_text()
    analysis.grid(Corpus(prose(1500)), vary, **options)
    assert trained == [1, 1, 1]
    assert out.read_text() == before
    for row in journal.figures.values():
        del row["validation_blocks"]
    journal.path.write_text(json.dumps(journal.figures))
    with pytest.raises(LsmTextError, match="not cross-fitted"):
        analysis.grid(Corpus(prose(1500)), vary, **options)


def test_a_forced_grid_that_trains_nothing_leaves_the_table(tmp_path, monkeypatch):
    out = tmp_path / "g.csv"
    grid(out, [1, 2])
    before = snapshot(tmp_path)

    def on_a_full_disk(job):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(_grid_cells, "_trained", on_a_full_disk)
    with pytest.warns(UserWarning, match="stays as it was|models failed") as caught:
        grid(out, [1, 2], force=True)
    assert len(caught) == 2
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("line_break", [b"\n", b"\r\n"])
def test_the_users_lines_stay_where_they_are(tmp_path, line_break):
    out = tmp_path / "g.csv"
    grid(out, [1, 3])
    header, one, three = out.read_bytes().splitlines()
    out.write_bytes(line_break.join([b"# caf\xe9", header, one, b"see this one", three, b"end"]))
    with pytest.warns(UserWarning, match="keeps 3 added"):
        grid(out, [1, 2, 3])
    lines = out.read_bytes().splitlines()
    assert lines.pop(4).startswith(b"2,0,")
    assert lines == [b"# caf\xe9", header, one, b"see this one", three, b"end"]


def test_a_table_with_an_added_column_is_left_alone(tmp_path, trained):
    out = tmp_path / "g.csv"
    grid(out, [1])
    whole = out.read_text()
    out.write_text(whole.replace("\n", ",note\n"))
    with pytest.raises(LsmTextError, match="copy it elsewhere and empty it"):
        grid(out, [1])
    out.write_text("")
    grid(out, [1])
    assert (out.read_text(), trained) == (whole, [1])


def test_a_journal_that_was_cut_short_loses_only_its_last_cell(tmp_path, trained):
    trained.stop_at = [3]
    with pytest.raises(KeyboardInterrupt):
        grid(tmp_path / "g.csv", [1, 2, 3])
    journal = tmp_path / "g.csv.journal"
    journal.write_bytes(journal.read_bytes()[:-20])
    lines = (tmp_path / "g.csv").read_text().splitlines(keepends=True)
    (tmp_path / "g.csv").write_text("".join(lines[:-1]))
    grid(tmp_path / "g.csv", [1, 2])
    assert trained == [1, 2, 2]


@pytest.mark.filterwarnings("ignore:.*models failed")
def test_the_files_are_not_rewritten_for_each_cell(tmp_path, monkeypatch):
    rewritten = []
    for module in (_grid_table, _grid_journal):
        monkeypatch.setattr(module, "replace_file", lambda *file: rewritten.append(file))
    grid(tmp_path / "g.csv", range(-50, 0))
    assert len(rewritten) == 4


def test_a_setting_is_idle_only_if_it_is_so_in_every_cell(recwarn):
    settings = {"esn.units": 30, "network.neurons": 6000, "dropout": 0.1}
    analysis.grid(Corpus(prose(2000)), {"preset": ["pooled", "esn"]}, settings=settings)
    idle = [str(each.message) for each in recwarn if each.category is IgnoredSetting]
    assert [message.split()[0] for message in idle] == ["readout.dropout"]


def test_the_plot_spares_the_table_and_needs_no_reader(text_file, tmp_path):
    line = "grid", text_file, "--max-chars", 2000, "--vary", "beta=1,2", "--set", "neurons=6000"
    done = cli(*line, "-o", "x.png", "--plot", tmp_path / "x.png", cwd=tmp_path, status=2)
    assert "the same file" in done.stderr
    reader, writer = os.pipe()
    os.close(reader)
    line = [*COMMAND, *map(str, line), "-o", "g.csv", "--plot", "g.png"]
    assert subprocess.run(line, stdout=writer, cwd=tmp_path).returncode == 0
    os.close(writer)
    assert (tmp_path / "g.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "value", ["2020-01-01", "nan", "[" * 3000, "[" * 400 + "]" * 400, "9" * 5000]
)
def test_an_odd_value_is_a_failed_row(text_file, tmp_path, value):
    line = "grid", text_file, "--max-chars", 2000, "--set", "neurons=6000", "--json"
    done = cli(*line, "--vary", f"beta=1,{value}", "-o", tmp_path / "g.csv")
    assert "models failed" in done.stderr
    assert "NaN" not in done.stdout


def wait_for_a_row(table):
    deadline = time.monotonic() + 120
    while not table.exists() or table.read_text().count("\n") < 2:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143)])
def test_a_killed_grid_leaves_no_temporary_files(text_file, tmp_path, number, status):
    (tmp_path / "tmp").mkdir()
    line = "grid", text_file, "--set", "neurons=6000", "--vary", "beta=1,2", "--seeds", "99"
    env = os.environ | {"TMPDIR": str(tmp_path / "tmp")}
    with subprocess.Popen([*COMMAND, *line, "-o", tmp_path / "g.csv"], env=env) as process:
        wait_for_a_row(tmp_path / "g.csv")
        process.send_signal(number)
    assert (process.returncode, list((tmp_path / "tmp").iterdir())) == (status, [])


def test_the_manuals_job_script_requeues_itself_and_resumes(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "performance.md").read_text("utf-8")
    script = re.search(r"```bash\n(.*?)```", manual, re.DOTALL)[1]
    script = re.sub(r"--preset .*--seeds \d+", "--vary neurons=6000 --seeds 6", script)
    (tmp_path / "book.txt").write_text(prose(5000), "utf-8")
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" > asked\n')
    (tmp_path / "scontrol").chmod(0o700)
    path = os.pathsep.join([str(tmp_path), os.path.dirname(sys.executable), os.environ["PATH"]])
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path, "SLURM_JOB_ID": "77"}}
    options |= {"stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(["bash", "-c", script], **options) as job:
        wait_for_a_row(tmp_path / "quiet.csv")
        job.send_signal(signal.SIGUSR1)
        assert "the same command resumes" in job.communicate()[1]
    assert (tmp_path / "asked").read_text() == "requeue 77\n"
    again = subprocess.run(["bash", "-c", script], check=True, **options)
    assert "resuming after" in again.stderr
    assert (tmp_path / "quiet.csv").read_text().count("\n") == 7
