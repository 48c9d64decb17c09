"""Exports that meet one another, that are killed, and that print to a terminal."""

import os
import subprocess
import sys

import pytest
from helpers import prose

import lsm_text
from lsm_text import analysis
from lsm_text.store import _run


def test_of_two_exports_to_one_new_path_one_is_refused(runs, tmp_path, monkeypatch):
    write = _run.write_file

    def with_a_rival(*arguments):
        monkeypatch.undo()
        with pytest.raises(lsm_text.LsmTextError, match="another process"):
            analysis.export(runs["esn"], tmp_path / "x.lsm", to="model")
        write(*arguments)

    monkeypatch.setattr(_run, "write_file", with_a_rival)
    analysis.export(runs["pooled"], tmp_path / "x.lsm", to="model")
    assert [file.name for file in tmp_path.iterdir()] == ["x.lsm"]


def test_the_next_export_clears_away_what_a_killed_one_left(runs, tmp_path):
    dying = "with replacing(Path('x.lsm')): os._exit(0)"
    code = (
        f"import os\nfrom pathlib import Path\nfrom lsm_text._base.files import replacing\n{dying}"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    (tmp_path / "tmp-0123456789abcdef").write_text("of another file")
    assert len(list(tmp_path.glob("tmp-*"))) == 2
    analysis.export(runs["esn"], tmp_path / "x.lsm", to="model")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["tmp-0123456789abcdef", "x.lsm"]


@pytest.mark.nest
def test_the_script_sends_no_control_character_to_a_terminal(tmp_path):
    text = lsm_text.Corpus(prose(2000).replace(" ", "\x1b"))
    model = lsm_text.train(text, preset="balanced", beta=1, settings={"neurons": 100, "bins": 2})
    analysis.export(model, tmp_path, to="pynest")
    screen, terminal = os.openpty()
    subprocess.run(
        [sys.executable, tmp_path / "write.py", "The", "60"], stdout=terminal, check=True
    )
    shown = os.read(screen, 4096).decode()
    assert "\x1b" not in shown
    assert "\ufffd" in shown
