"""A β curve that is ridge's, and no score that flatters in silence."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL, cli

import lsm_text
from lsm_text import Corpus, analysis, plots
from lsm_text.cli._demo import help_text

ENGLISH = help_text()[:6000]


@pytest.mark.parametrize(
    ("preset", "settings"),
    [("pooled", {"neurons": 8000}), ("balanced", {"neurons": 200, "bins": 5})],
)
@pytest.mark.filterwarnings("ignore:the best beta")
def test_a_swept_score_is_that_of_an_exact_solve(preset, settings):
    def swept(**more):
        given = settings | {"precision": "float32", "max_chars": 3000, "beta": 100} | more
        model = lsm_text.train(Corpus(ENGLISH), preset=preset, settings=given)
        return analysis.sweep(model, [0.1, 3, 100])["rows"]

    exact = swept(solver="dense") if preset == "balanced" else swept(iterations=3000)
    rows = swept(solver="sparse")
    assert all(row["converged"] for row in rows)
    scores = [[row["validation_bpc"] for row in each] for each in (rows, exact)]
    np.testing.assert_allclose(*scores, atol=0.01)


@pytest.mark.filterwarnings("ignore:the best beta")
def test_a_fit_that_a_limit_stopped_is_marked_everywhere(text_file, tmp_path):
    flags = "--set", "neurons=6000", "--set", "iterations=2", "--beta", 0.01
    assert "had not settled" in cli("train", text_file, "-o", tmp_path / "run", *flags).stderr
    assert lsm_text.load(tmp_path / "run").metrics["converged"] is False
    with pytest.warns(UserWarning, match="not settled at beta 0.01 "):
        result = analysis.sweep(tmp_path / "run", [0.01, 1e9])
    assert [row["converged"] for row in result["rows"]] == [False, True]
    assert "not converged" in [
        text.get_text() for text in plots.beta_curve(result).get_legend().texts
    ]
    assert cli("sweep", tmp_path / "run", "--betas", "0.01,1e9").stdout.count("not converged") == 1


def test_the_ten_iterations_of_a_released_run_do_not_limit_its_sweep():
    run = Path(__file__).parents[1] / "store" / "format-4" / "pooled"
    assert lsm_text.load(run).config["readout"]["iterations"] == 10
    assert analysis.sweep(run, [0.1])["rows"][0]["converged"]


def test_the_plain_calibration_shows_what_the_bigram_hides(runs):
    flags = "sweep", runs["paper"], "--betas", "1e8,1e9,1e10", "--json"
    full = cli(*flags)
    plain = cli(*flags, "--calibration", "plain")
    assert "--calibration plain" in full.stderr
    assert "--calibration plain" not in plain.stderr
    hidden, shown = (json.loads(each.stdout)["rows"][1]["validation_bpc"] for each in (full, plain))
    assert shown > hidden + 0.5


@pytest.mark.parametrize("preset", ["pooled", "balanced", "paper"])
def test_with_its_own_penalty_the_input_outlives_any_beta(runs, preset):
    def score(beta, **options):
        rows = analysis.sweep(runs[preset], [beta], calibration="plain", **options)["rows"]
        return rows[0]["validation_bpc"]

    no_liquid = score(0.01, features="input")
    assert score(1e9, input_beta=0.01) == pytest.approx(no_liquid, abs=0.01)
    assert score(1e9) > no_liquid + 0.5


@pytest.mark.parametrize("line_break", [" \n", "\n\n", "\n    ", "\n> ", "\n17: ", " "])
def test_a_repeat_is_found_whatever_its_spacing(line_break):
    lines = ENGLISH.split()
    text = "\n".join(" ".join(lines[first : first + 6]) for first in range(0, 800, 6))
    repeat = text[:1200].replace("\n", line_break)
    with pytest.warns(UserWarning, match="repeats|alphabet"):
        model = lsm_text.train(Corpus(text + repeat), settings=SMALL, beta=1)
    test = model.metrics["test"]
    assert test["repeated"] > 0.9 * test["chars"]


def test_unknown_repeats_stay_unknown(runs, text_file, tmp_path):
    analysis.export(runs["pooled"], tmp_path / "x.lsm", to="model")
    source = tmp_path / "x.lsm"
    for name in ("second", "third"):
        text = Corpus("".join(np.random.default_rng(len(name)).choice(list("the river"), 3000)))
        with pytest.warns(UserWarning, match="no telling|validation part"):
            model = lsm_text.train(text, tmp_path / name, start_from=source)
        source = tmp_path / name
        assert model.metrics["test"]["repeated"] is None
        assert lsm_text.load(source).evaluate(text_file).repeated is None
    with pytest.warns(UserWarning, match="no telling whether the test part repeats"):
        analysis.difference(model, model)


@pytest.mark.parametrize("released", [False, True])
def test_edited_settings_do_not_load_in_silence(runs, tmp_path, released):
    source = (
        Path(__file__).parents[1] / "store" / "format-4" / "pooled" if released else runs["pooled"]
    )
    manifest = shutil.copytree(source, tmp_path / "run") / "run.json"
    values = json.loads(manifest.read_text())
    values["config"]["neuron"]["v_th"] += 1
    manifest.write_text(json.dumps(values))
    with pytest.warns(UserWarning, match="were edited.*altered"):
        lsm_text.load(tmp_path / "run")


def test_a_flag_that_is_given_twice_is_warned_of(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\none two,three four\nfive six,seven\n")
    said = cli("corpus", tmp_path / "t.csv", "--column", "a", "--column", "b").stderr
    assert "--column takes one value and is given 2 times" in said
