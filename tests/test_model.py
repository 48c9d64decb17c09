"""Spikes, states and networks in Python, with the manual's examples."""

import re
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import PRESETS, cli, prose, same_model
from sklearn.linear_model import LogisticRegression

import lsm_text
from lsm_text import Corpus, LsmTextError, Network, analysis

pytestmark = pytest.mark.filterwarnings(
    "ignore:.* has no effect", "ignore:the validation part is too short"
)
ROOT = Path(__file__).parents[1]
LIQUIDS = [preset for preset in PRESETS if preset != "esn"]
TEXT = prose(60)


def example(heading, model):
    """Run the code under a heading of docs/api.md, and give what it defines."""
    page = (ROOT / "docs" / "api.md").read_text("utf-8").partition(f"## {heading}\n")[2]
    names = {"model": model, "text": prose(150)}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    return names


@pytest.mark.parametrize("preset", PRESETS)
def test_states_are_what_the_readout_sees(runs, preset):
    model = lsm_text.load(runs[preset])
    states, cached = model.states(prose(400)), model._run.cache().read(0)[:400].dense()
    assert isinstance(states, np.ndarray) == (preset == "esn")
    np.testing.assert_array_equal(states if preset == "esn" else states.toarray(), cached)
    assert model.states("").shape == (0, cached.shape[1])


def test_states_count_the_spikes_by_bin(runs):
    model = lsm_text.load(runs["cortex"])
    spikes, counts = model.spikes(TEXT), np.zeros((60 * 10, 400))
    np.add.at(counts, (np.ceil(spikes.times / 2).astype(int) - 1, spikes.neurons), 1)
    np.testing.assert_array_equal(model.states(TEXT).toarray(), counts.reshape(60, -1))
    trains = spikes.to_neo()
    assert [len(train) for train in trains] == counts.sum(axis=0).tolist()
    assert trains[0].t_stop.rescale("s") == 1.2


def test_an_esn_has_no_spikes_and_a_network_is_a_copy(runs):
    for ask in (lambda model: model.spikes("a"), lambda model: model.network):
        with pytest.raises(LsmTextError, match="an ESN has none"):
            ask(lsm_text.load(runs["esn"]))
    model = lsm_text.load(runs["maass"])
    model.network.weights[:] = model.network.neurons["tau_m"][:] = model.network.stimulus.data[
        :
    ] = 0
    assert model.network.weights.all() and model.network.stimulus.nnz


@pytest.mark.nest
@pytest.mark.parametrize("preset", LIQUIDS)
def test_the_manuals_pynest_gives_the_same_spikes(runs, preset):
    names = example("In plain PyNEST", lsm_text.load(runs[preset]))
    assert len(names["theirs"]) > 100
    assert names["theirs"] == names["ours"]


def test_states_serve_a_classifier_and_the_weights_give_the_scores(runs):
    model = lsm_text.load(runs["cortex"])
    text = prose(1500)
    states = model.states(text)
    vowels = [char in "aeiou" for char in text[:-1]]
    classifier = LogisticRegression().fit(states[1:1001], vowels[:1000])
    assert classifier.score(states[1001:], vowels[1000:]) > 0.9
    inputs = np.eye(len(model.alphabet) + 1)[model.encode(text)]
    scores = np.hstack([states.toarray(), inputs, np.ones((1500, 1))]) @ model.readout_weights
    assert np.mean(scores.argmax(axis=1) == model.predict_proba(text).argmax(axis=1)) > 0.8


@pytest.mark.parametrize("preset", ["cortex", "maass"])
def test_a_presets_network_as_ones_own_gives_the_same_model(runs, text_file, preset):
    model = lsm_text.load(runs[preset])
    assert same_model(lsm_text.train(text_file, preset=preset, network=model.network), model)


def ring(counts, rng, **changes):
    parts = {
        "neurons": {"tau_m": 15, "I_e": rng.uniform(0, 200, 50)},
        "excitatory": np.arange(50) < 40,
        "sources": range(50),
        "targets": np.roll(np.arange(50), 1),
        "weights": 900,
        "delays": 2 * rng.integers(1, 11, 50),
        "stimulus": rng.normal(0, 2500, (len(counts), 50)),
    }
    return Network(**parts | changes)


@pytest.mark.nest
def test_ones_own_network_works_everywhere_without_its_code(tmp_path):
    text, run = Corpus(prose(2000)), tmp_path / "run"
    model = lsm_text.train(text, run, network=ring, engine="nest")
    assert same_model(model, lsm_text.train(text, network=ring))
    assert (
        model.metrics["test"]["bpc"]
        < analysis.sweep(run, [1], features="input")["rows"][0]["validation_bpc"]
    )
    assert cli("generate", run, "-n", 20, "--seed", 1, env={}).stdout == model.generate(
        "", 20, seed=1
    )
    for line in (["verify", run, "--chars", 200], ["diagnose", run], ["eval", run, "--adapt"]):
        cli(*line)
    cli("plot", "raster", run, "-o", tmp_path / "raster.png")
    assert lsm_text.train(text, start_from=run).network.weights.tolist() == [900] * 50


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"neurons": {"tau_mem": 3}}, "no parameter 'tau_mem'"),
        ({"neurons": {"tau_m": [1, 2]}}, r"tau_m has the shape \(2,\)"),
        ({"neurons": {"C_m": 0}}, r"C_m\[0\] = 0 must be above 0"),
        ({"neurons": {"V_reset": -50}}, "below V_th"),
        ({"neurons": {"t_ref": 3}}, "t_ref.*off the time grid"),
        ({"excitatory": np.linspace(0, 1, 50)}, "one bool a neuron"),
        ({"targets": range(1, 51)}, r"targets\[49\] = 50 is out of range"),
        ({"sources": [-1] * 50}, "sources.*out of range"),
        ({"sources": np.zeros(50)}, "sources holds float64"),
        ({"targets": [1]}, "targets has 1 entries"),
        ({"weights": np.nan}, "weights.*finite"),
        ({"weights": "strong"}, "weights holds"),
        ({"delays": 3}, r"delays\[0\] = 3 ms is off the time grid; use multiples of 2"),
        ({"delays": 0}, "delays.*above 0"),
        ({"stimulus": np.ones((3, 50))}, "stimulus has 3 rows"),
        ({"stimulus": np.ones((50, 3))}, "stimulus has the shape"),
        ({"plasticity": {"U": 2}}, "U.*from 0 to 1"),
        ({"plasticity": {"D": 2}}, "no parameter 'D'"),
    ],
)
def test_a_wrong_network_is_named_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(LsmTextError, match=message):
        lsm_text.train(Corpus(prose(500)), tmp_path / "run", network=lambda *a: ring(*a, **changes))
    assert not (tmp_path / "run").exists()


@pytest.mark.filterwarnings("ignore:.* not in the model's alphabet")
def test_a_builder_must_give_a_network_and_may_give_one_without_synapses():
    text, none = Corpus(prose(500)), {"sources": [], "targets": [], "weights": [], "delays": []}
    with pytest.raises(LsmTextError, match="not NoneType"):
        lsm_text.train(text, network=lambda counts, rng: None)
    assert lsm_text.train(text, network=lambda *a: replace(ring(*a), **none)).generate("A", 5)


def test_the_small_world_example(tmp_path, monkeypatch, capsys):
    (tmp_path / "text").write_text(prose(5000), "utf-8")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "text"), "400"])
    runpy.run_path(ROOT / "examples" / "small_world.py")
    scores = re.findall(r": (\S+) bpc", capsys.readouterr().out)
    assert len(scores) == 2
    assert max(map(float, scores)) < 1


@pytest.mark.nest
def test_the_stdp_example(tmp_path, monkeypatch, capsys):
    (tmp_path / "text").write_text(prose(1500), "utf-8")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "text"), "1500", "320"])
    names = runpy.run_path(ROOT / "examples" / "stdp.py")
    before, after = (names[model].network for model in ("plain", "frozen"))
    changed = np.flatnonzero(before.weights != after.weights)
    assert len(changed) > 500
    assert set(changed) <= set(before.synapse_groups["random"])
    scores = re.findall(r": (\S+) bpc", capsys.readouterr().out)
    assert len(scores) == 2
    assert max(map(float, scores)) < 1.5
