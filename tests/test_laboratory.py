"""The code of docs/laboratory.md, on a smaller text, liquid and grid."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import lsm_text


@pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
def test_the_manuals_experiments_run(text_file, tmp_path, monkeypatch):
    page = (Path(__file__).parents[1] / "docs" / "laboratory.md").read_text("utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.S))
    smaller = {
        '"help.txt"': repr(str(text_file)),
        "30_000": "3000",
        ": 2000": ": 320",
        "[1, 2, 8]": "[2]",
        "[3, 8, 18, 58]": "[8, 18]",
        "seeds=3": "seeds=1",
    }
    for large, small in smaller.items():
        assert large in code
        code = code.replace(large, small)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code, names)
    pyplot.close("all")
    unharmed = names["model"].metrics["test"]["bpc"]
    assert names["frozen"][0] == lsm_text.load("runs/lesioned").evaluate(None).bpc
    assert min(names["frozen"][1], names["frozen_noise"]) > unharmed
    assert names["retrained"] < names["frozen"][0]
    likeliest = names["model"].predict_proba("The va").argmax(axis=1)
    assert np.mean(names["scores"].argmax(axis=1) == likeliest) >= 0.5
