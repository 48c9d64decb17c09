"""A loaded model, while its folder or the working directory changes under it."""

import shutil

import pytest
from helpers import SMALL, prose, same_model, snapshot

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis


def test_a_model_keeps_its_folder_when_the_working_directory_changes(run, tmp_path, monkeypatch):
    monkeypatch.chdir(run.parent)
    model = lsm_text.load("run")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    model.save("copy")
    assert lsm_text.load("copy")._run.has_text()
    model.save(run, force=True)
    assert lsm_text.load(run)._run.has_cache()


def test_saving_says_when_the_text_is_gone(run, tmp_path):
    model = lsm_text.load(run)
    shutil.rmtree(next(run.glob("cache-*")))
    with pytest.warns(LsmTextWarning, match="saved without"):
        model.save(tmp_path / "copy")


def test_a_sweep_never_turns_a_model_into_its_folders_new_one(run, text_file):
    model = lsm_text.load(run)
    expected = lsm_text.train(text_file, settings=SMALL, beta=5)
    lsm_text.train(text_file, run, settings=SMALL, readout="softmax", force=True)
    retrained = snapshot(run)
    with pytest.warns(LsmTextWarning, match="in memory alone"):
        analysis.sweep(model, [5], apply=True)
    assert same_model(model, expected)
    assert snapshot(run) == retrained

    lsm_text.train(Corpus(prose(2000, 1)), run, settings=SMALL, force=True)
    with pytest.raises(LsmTextError, match="changed since.*load it again"):
        analysis.sweep(model, [7], apply=True)
    assert same_model(model, expected)
