"""What the balanced liquid is, its controls, and the example that builds it from scratch."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import book, cli, prose

import lsm_text
from lsm_text import Corpus, Liquid, analysis
from lsm_text.analysis._criteria import criteria
from lsm_text.analysis._dynamics import activity_and_charge
from lsm_text.model import run_of

TEXT = Corpus(prose(3000))
SMALL = {"neurons": 120, "bins": 2, "beta": 1}


def test_it_is_a_plain_random_network():
    network = Liquid.build(TEXT.text, preset="balanced").network
    assert network.excitatory.mean() == 0.8
    assert all(np.ptp(values) == 0 for values in network.neurons.values())
    assert not network.neurons["I_e"].any()
    inhibiting, exciting = np.unique(network.weights)
    assert inhibiting <= -4 * exciting
    assert np.array_equal(network.weights > 0, network.excitatory[network.sources])
    assert network.stimulus.data.min() > 0
    assert set(network.groups) == {"excitatory", "inhibitory"}
    cut = Liquid.build(TEXT.text, preset="balanced", settings={"recurrent": False}).network
    assert len(cut.sources) == 0
    assert (cut.stimulus != network.stimulus).nnz == 0


@pytest.mark.parametrize("name", [None, "24264-0.txt"])
def test_its_recurrence_works_and_it_meets_the_reports_criteria(name):
    text = lsm_text.read_corpus(book(name), max_chars=3000).text if name else TEXT.text
    liquid = Liquid.build(text, preset="balanced")
    assert np.quantile(liquid.record(text[:500], range(0, 8000, 40)).voltages, 0.01) > -100
    symbols = liquid._encoder.symbols(text)
    charge = activity_and_charge(liquid._simulation, symbols)["charge"]
    assert charge["excitatory"] >= 0.75 * charge["input"]
    assert all(each["met"] for each in criteria(liquid._simulation, symbols).values())


@pytest.mark.parametrize("preset", ["balanced", "cortex", "maass", "paper"])
def test_a_twin_has_its_liquids_size_graph_signs_and_stimulated_units(runs, text_file, preset):
    liquid = lsm_text.load(runs[preset])
    twin = lsm_text.train(
        text_file,
        config=runs[preset],
        beta=1,
        settings={"twin": True, "engine": "native", "input.scale": 2, "recurrent.scale": 0.5},
    )
    matrices = run_of(twin).blueprint.matrices()
    network = liquid.network
    summed = np.zeros((network.size, network.size))
    np.add.at(summed, (network.targets, network.sources), network.weights)
    assert np.array_equal(np.sign(matrices.recurrent().toarray()), np.sign(summed))
    assert np.array_equal(np.sign(matrices.input_weights), np.sign(network.stimulus.toarray()))


def test_a_twins_scales_are_chosen_and_stored(tmp_path, text_file):
    flags = "--preset", "balanced", "--set", "twin=true", "--set", "neurons=100"
    said = cli("train", text_file, "-o", tmp_path / "run", *flags).stdout
    chosen = lsm_text.load(tmp_path / "run")
    assert f"input scale {chosen.config['esn']['input']['scale']}," in said
    assert chosen.config["esn"]["recurrent"]["scale"] != "auto"
    poor = {"twin": True, "neurons": 100, "input.scale": 32, "recurrent.scale": 0.1}
    other = lsm_text.train(text_file, preset="balanced", settings=poor)
    assert chosen.metrics["validation"]["bpc"] < other.metrics["validation"]["bpc"] - 0.05


@pytest.mark.parametrize("wiring", ["cortex", "maass"])
def test_the_twin_of_another_wiring_is_refused_with_the_plain_way(wiring):
    with pytest.raises(lsm_text.LsmTextError, match=f"--preset {wiring} --set twin=true"):
        lsm_text.train(TEXT, preset="esn", settings={"twin": True, "wiring": wiring})


def test_compare_brings_both_controls_and_says_how_large_each_model_is():
    result = analysis.compare(TEXT, preset="balanced", settings={**SMALL, "units": 30})
    rows = {row["name"]: row for row in result["rows"]}
    assert [rows[name]["neurons"] for name in ("no recurrence", "twin ESN")] == [120, 120]
    assert rows["ESN (ridge)"]["neurons"] == 30
    cut = lsm_text.train(TEXT, preset="balanced", settings={**SMALL, "recurrent": False})
    assert rows["no recurrence"]["test_bpc"] == cut.metrics["test"]["bpc"]


@pytest.mark.nest
def test_the_example_from_scratch_writes_the_texts_words(text_file):
    example = Path(__file__).parents[2] / "examples" / "from_scratch.py"
    assert "import lsm_text" not in example.read_text("utf-8")
    flags = "--chars", "3000", "--neurons", "300", "--length", "200"
    printed = subprocess.check_output(
        [sys.executable, example, text_file, *flags], encoding="utf-8"
    )
    words = re.findall(r"\w+", printed.partition("the book's:")[2])
    known = set(re.findall(r"\w+", text_file.read_text("utf-8")))
    assert len(words) > 25
    assert sum(word in known for word in words) > 0.6 * len(words)
