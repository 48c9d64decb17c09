import contextlib
import csv
import json
import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import COMMAND, SMALL, cli, prose
from matplotlib.figure import Figure

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis, plots
from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.training import _harvest as harvest

TEXT = Corpus(prose(3000))
CORTEX = {"preset": "cortex", "settings": {"neurons": 320, "cortex.rate": 0.05}}


def counting(monkeypatch, owner, name):
    calls = []
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or original(*given))
    return calls


@pytest.mark.filterwarnings("ignore:tau_stim = ")
def test_a_cell_is_a_plain_training_and_the_best_is_chosen_on_validation():
    vary = {"tau_quiet": np.array([8, 18]), "readout": ["ridge", "softmax"]}
    result = analysis.grid(TEXT, vary, seeds=2, seed=5, **CORTEX)
    assert [row["seed"] for row in result["rows"]] == [5, 6] * 4
    for row in json.loads(json.dumps(result["rows"]))[1::2]:
        settings = CORTEX["settings"] | row["settings"]
        model = lsm_text.train(TEXT, preset="cortex", settings=settings, seed=row["seed"])
        for part in ("validation", "test"):
            assert row[f"{part}_bpc"] == model.metrics[part]["bpc"]
        assert row["spikes_per_char"] == pytest.approx(
            model.states(TEXT.text)[2399:2699].sum() / 300
        )
    means = np.reshape([row["validation_bpc"] for row in result["rows"]], (4, 2)).mean(axis=1)
    assert result["best"]["settings"] == result["rows"][2 * means.argmin()]["settings"]


def test_a_best_cell_is_named_only_if_it_stands_clear(text_file, tmp_path):
    line = ["grid", text_file, "--set", "neurons=6000", "--max-chars", 5000, "--seeds", 2]
    close = cli(*line, "--vary", "beta=10,10.01,1e5", "-o", tmp_path / "close.csv").stdout
    tied = close.partition("these tie")[2]
    assert "beta=10\n" in tied and "beta=10.01\n" in tied and "beta=100000" not in tied
    assert "best on" not in close
    line += ["--beta", 10, "--vary", "features=all,input", "-o", tmp_path / "far.csv"]
    far = json.loads(cli(*line, "--json").stdout)
    assert (far["best"]["settings"], far["ties"]) == ({"features": "all"}, [])
    scores = [row["test_bpc"] for row in far["rows"][:2]]
    assert far["cells"][0]["test_sd"] == pytest.approx(np.std(scores, ddof=1))
    resumed = cli(*line).stdout
    assert "best on the validation part: features=all" in resumed
    assert "±" in resumed


def test_readouts_share_a_harvest(monkeypatch):
    drawn = counting(monkeypatch, LiquidBlueprint, "draw")
    packed = counting(monkeypatch, harvest, "pack")
    analysis.grid(TEXT, {"beta": [1, 10, 100], "psc": [0.01, 0.02]}, **CORTEX)
    assert (len(drawn), len(packed)) == (2, 2)


def test_a_failure_is_a_row_and_the_rest_go_on(text_file, tmp_path):
    out = tmp_path / "grid.csv"
    vary = ["--vary", "neurons=100,=evil,6000", "--vary", "split=[0.8,0.1,0.1],[0.6,0.2,0.2]"]
    flags = ["-o", out, "--max-chars", 2000, "--plot", tmp_path / "grid.png", "--json"]
    done = cli("grid", text_file, *vary, *flags)
    rows = json.loads(done.stdout)["rows"]
    assert [bool(row["error"]) for row in rows] == [True] * 4 + [False] * 2
    assert "4 of 6 models failed" in done.stderr
    table = list(csv.DictReader(out.read_text("utf-8").splitlines()))
    assert [line["neurons"] for line in table[::2]] == ["100", "'=evil", "6000"]
    assert float(table[5]["test_bpc"]) == rows[5]["test_bpc"]
    assert "raise network.neurons" in table[0]["error"]
    cli("grid", text_file, "--vary", "neurons=100", "-o", tmp_path / "none.csv", status=2)


def test_a_killed_grid_resumes_and_a_wider_one_keeps_its_rows(text_file, tmp_path, monkeypatch):
    out = tmp_path / "grid.csv"
    line = ["grid", text_file, "--vary", "word_anchors=10,20,30", "--seeds", 4, "-o", out]
    line += ["--set", "neurons=6000", "--set", "max_chars=5000", "--beta", 1]
    small = SMALL | {"max_chars": 5000, "beta": 1}
    with subprocess.Popen([*COMMAND, *map(str, line)], stdout=subprocess.DEVNULL) as process:
        while not out.exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    kept = len(out.read_text().splitlines()) - 1
    drawn = counting(monkeypatch, LiquidBlueprint, "draw")
    assert "on the validation part" in cli(*line).stdout
    assert 0 < len(drawn) <= 12 - kept < 12
    drawn.clear()
    wider = analysis.grid(
        text_file, {"word_anchors": [10, 20, 30]}, seeds=5, out=out, settings=small
    )
    assert len(drawn) == 3
    fresh = analysis.grid(text_file, {"word_anchors": [10]}, settings=small)
    assert wider["rows"][0] == fresh["rows"][0]
    assert "rows that this grid does not have" in cli(*line, status=2).stderr
    assert len(out.read_text().splitlines()) == 16


def test_a_cluster_gives_the_same_rows_also_under_noise():
    vary = {"noise_rate": [0, 100], "beta": [10, 100]}
    assert analysis.grid(TEXT, vary, scheduler="local", **CORTEX) == analysis.grid(
        TEXT, vary, **CORTEX
    )


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"tau_stim": range(10**9), "psc": [1, 2]}, {"seeds": 3}, "6,000,000,000 models"),
        ({"tau_stimm": [1]}, {}, "did you mean protocol.tau_stim"),
        ({"beta": [1, 2]}, {"beta": 3}, "both varied and set"),
        ({"beta": [1], "readout.beta": [2]}, {}, "the same setting"),
        ({"seed": [1, 2]}, {}, "--seeds"),
        ({"beta": 3}, {}, "a list of values"),
        ({"beta": [3, 3]}, {}, "repeats"),
        ({"beta": [3]}, {"seeds": 0}, "seeds must be"),
        ({}, {}, "a setting to vary"),
    ],
)
def test_a_hopeless_grid_is_refused_before_its_text_is_read(vary, options, message):
    with pytest.raises(LsmTextError, match=message):
        analysis.grid("no such file", vary, **options)


@pytest.mark.filterwarnings("ignore:.* has no effect")
def test_another_file_is_left_alone_and_an_idle_key_is_warned_of(tmp_path):
    out = tmp_path / "mine.csv"
    out.write_text("mine")
    with pytest.raises(LsmTextError, match="--force"):
        analysis.grid(TEXT, {"dropout": [0.1]}, out=out)
    assert out.read_text() == "mine"
    with pytest.warns(LsmTextWarning, match="dropout has no effect") as caught:
        analysis.grid(TEXT, {"dropout": [0.1, 0.2]}, out=out, force=True, settings=SMALL)
    assert len(caught) == 1


def test_the_plot_shows_the_means_over_the_seeds():
    def rows(*keys):
        return [
            {
                "settings": dict(zip(keys, (a, b), strict=False)),
                "seed": seed,
                "test_bpc": a + b + seed,
            }
            for a in (2, 1)
            for b in ((10, 20, 30) if len(keys) == 2 else (0,))
            for seed in (0, 1)
        ]

    curve = plots.heat_map({"rows": rows("$a$")}, value="test_bpc", ax=Figure().subplots())
    assert curve.lines[0].get_xydata().tolist() == [[1, 1.5], [2, 2.5]]
    assert not curve.xaxis.label.get_parse_math()
    heat = plots.heat_map({"rows": rows("a", "b")}, value="test_bpc", ax=Figure().subplots())
    assert heat.images[0].get_array().tolist() == [[12.5, 22.5, 32.5], [11.5, 21.5, 31.5]]
    timed = plots.heat_map({"rows": rows("seed", "tau_quiet")}, value="test_bpc", ax=heat)
    assert (timed.get_xlabel(), timed.get_ylabel()) == ("tau_quiet (ms)", "seed")
    weighted = plots.heat_map({"rows": rows("psc")}, value="test_bpc", ax=Figure().subplots())
    assert weighted.get_xlabel() == "psc"


def test_a_flattered_score_is_warned_of_once_the_progress_bar_has_gone(monkeypatch, recwarn):
    warned_under_the_bar = []

    class Bar(contextlib.AbstractContextManager):
        def update(self):
            pass

        def __exit__(self, *fault):
            warned_under_the_bar.extend(recwarn)

    monkeypatch.setattr("lsm_text.analysis._grid.progress_bar", lambda *given: Bar())
    analysis.grid(Corpus(TEXT.text + "§"), {"beta": [1]}, **CORTEX)
    assert "not in the model's alphabet" in str(recwarn.pop(LsmTextWarning).message)
    assert not warned_under_the_bar
