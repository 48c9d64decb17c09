"""Experiments under a trained readout."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import PRESETS, SMALL, cli, prose, same_model, snapshot
from scipy import sparse

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis
from lsm_text._base import memory
from lsm_text.readout.weights import _matrix as matrix

LIQUIDS = [preset for preset in PRESETS if preset != "esn"]
TEXT = prose(300)


def lesioned(model, share=0.3):
    network = model.network
    silenced = np.random.default_rng(0).random(len(network.excitatory)) < share
    network.neurons["V_th"][silenced] = 1e9
    return model.altered(network), silenced


@pytest.mark.parametrize("preset", LIQUIDS)
def test_an_unchanged_network_gives_the_unchanged_score(runs, preset):
    model = lsm_text.load(runs[preset])
    same = model.altered(network=model.network)
    assert same.metrics["test"] is None
    assert same.evaluate(None).bpc == pytest.approx(model.metrics["test"]["bpc"], abs=1e-6)
    assert (same.states(TEXT) != model.states(TEXT)).nnz == 0
    adaptive = [each.evaluate(None, adapt=True).bpc for each in (same, model)]
    assert adaptive[0] == pytest.approx(adaptive[1], abs=0.02)


@pytest.mark.parametrize("preset", ["pooled", "cortex"])
def test_a_lesion_costs_and_leaves_its_parent_and_the_parents_states_alone(runs, preset, tmp_path):
    run = shutil.copytree(runs[preset], tmp_path / "run")
    model = lsm_text.load(run)
    for chunk in run.glob("cache-*/*.npz"):
        chunk.write_bytes(b"not to be read")
    files = snapshot(run)
    text = model.generate("The", 50, seed=0)
    hurt, silenced = lesioned(model)
    assert not silenced[hurt.spikes(TEXT).neurons].any()
    frozen = hurt.evaluate(None).bpc
    assert frozen > model.metrics["test"]["bpc"] + 0.05
    assert "not scored" in repr(hurt)
    analysis.sweep(hurt, [model.metrics["beta"]], apply=True)
    assert hurt.metrics["test"]["bpc"] == hurt.evaluate(None).bpc < frozen
    assert (snapshot(run), model.generate("The", 50, seed=0)) == (files, text)


@pytest.mark.nest
@pytest.mark.parametrize("preset", ["pooled", "cortex"])
def test_every_command_takes_a_saved_altered_model(runs, preset, tmp_path, text_file):
    run = tmp_path / "run"
    hurt = lesioned(lsm_text.load(runs[preset]))[0].altered(settings={"noise_rate": 2})
    hurt.save(run)
    assert json.loads((run / "run.json").read_text())["altered"]
    assert json.loads(cli("eval", run, "--json").stdout)["bpc"] == hurt.evaluate(None).bpc
    assert cli("generate", run, "-n", 30, "--seed", 1).stdout == hurt.generate("", 30, seed=1)
    cli("verify", run, "--chars", 20)
    cli("export", run, "-o", tmp_path / "x.npz", "--prompt", "The")
    cli("train", text_file, "--max-chars", 2000, "--from", run, "-o", tmp_path / "on")
    for kind in ("raster", "voltage", "cooccurrence"):
        cli("plot", kind, run, "-o", tmp_path / "plot.png")
    cli("sweep", run, "--betas", 10, "--apply")
    retrained = lsm_text.load(run)
    assert retrained.metrics["test"]["bpc"] == retrained.evaluate(None).bpc
    assert retrained._run.has_cache()
    assert set(retrained.network.groups) == set(hurt.network.groups)


@pytest.mark.parametrize("preset", PRESETS)
def test_any_model_is_saved_whole(runs, preset, tmp_path):
    model = lsm_text.load(runs[preset])
    model.save(tmp_path / "copy")
    with pytest.raises(LsmTextError, match="--force"):
        model.save(tmp_path / "copy")
    copy = lsm_text.load(tmp_path / "copy")
    copy.save(tmp_path / "copy", force=True)
    copy = lsm_text.load(tmp_path / "copy")
    assert same_model(copy, model)
    assert copy.metrics == model.metrics
    assert analysis.sweep(copy, [3])["rows"] == analysis.sweep(model, [3])["rows"]


def test_a_model_in_memory_keeps_its_text_and_one_without_says_so(run, tmp_path):
    model = lsm_text.train(Corpus(prose(3000)), settings=SMALL)
    assert model.altered().evaluate(None).bpc == pytest.approx(model.metrics["test"]["bpc"])
    lsm_text.load(run).save(run, force=True)
    assert lsm_text.load(run)._run.has_cache()
    shutil.rmtree(next(run.glob("cache-*")))
    textless = lsm_text.load(run).altered(settings={"noise_rate": 1})
    textless.save(tmp_path / "textless")
    for each in (textless, lsm_text.load(tmp_path / "textless")):
        with pytest.raises(LsmTextError, match="state cache"):
            each.evaluate(None)


def test_settings_move_each_neuron_and_scale_the_weights(runs):
    model = lsm_text.load(runs["cortex"])
    old = model.network
    new = model.altered(settings={"tau_m": 24, "v_th": -54, "psc": 0.06, "inhibition": 10}).network
    np.testing.assert_allclose(new.neurons["tau_m"], 2 * old.neurons["tau_m"])
    np.testing.assert_allclose(new.neurons["V_th"], old.neurons["V_th"] + 1)
    factors = np.where(old.weights < 0, 6, 3)
    factors[old.synapse_groups["relay"]] = 1
    np.testing.assert_allclose(new.weights, factors * old.weights)
    assert not model.altered(settings={"recurrent": False}).network.weights.any()


def test_eval_set_is_the_altered_models_score(runs):
    model = lsm_text.load(runs["cortex"])
    noisy = json.loads(cli("eval", runs["cortex"], "--set", "noise_rate=200", "--json").stdout)
    assert noisy["bpc"] == model.altered(settings={"noise_rate": 200}).evaluate(None).bpc
    assert noisy["bpc"] > model.metrics["test"]["bpc"] + 0.05
    assert "cannot change" in cli("eval", runs["cortex"], "--set", "bins=2", status=2).stderr
    assert "no effect" in cli("eval", runs["esn"], "--set", "noise_rate=5").stderr
    with pytest.warns(LsmTextWarning, match="only to noise"):
        model.altered(settings={"seed": 5})


def test_a_wrong_network_is_named(runs, monkeypatch):
    cortex, maass, esn = (lsm_text.load(runs[name]) for name in ("cortex", "maass", "esn"))
    with pytest.raises(LsmTextError, match="has 45 neurons, and the readout was trained on 400"):
        cortex.altered(maass.network)
    with pytest.raises(LsmTextError, match="is an ESN"):
        esn.altered(maass.network)
    with pytest.raises(LsmTextError, match="not dict"):
        cortex.altered({"noise_rate": 5})
    broken = cortex.network
    broken.weights[3] = np.nan
    with pytest.raises(LsmTextError, match=r"weights\[3\]"):
        cortex.altered(broken)
    monkeypatch.setattr(memory, "available_memory", lambda: 1e6)
    with pytest.raises(LsmTextError, match="6,000 neurons and their synapses needs about"):
        _ = lsm_text.load(runs["pooled"]).network


@pytest.mark.parametrize("preset", LIQUIDS)
def test_groups_name_the_parts(runs, preset):
    network = lsm_text.load(runs[preset]).network
    assert network.excitatory[network.groups["excitatory"]].all()
    assert (network.weights[network.synapse_groups["inhibitory"]] < 0).all()
    circuits = {"pooled": "word", "cortex": "relay", "paper": "stimulated"}
    assert 0 < len(network.groups[circuits.get(preset, "inhibitory")]) < len(network.excitatory) / 2
    with pytest.raises(KeyError, match="has 'excitatory'"):
        network.groups["nothing"]


def test_relays_are_the_neurons_that_fire_once_a_character(runs):
    model = lsm_text.load(runs["cortex"])
    network = model.network
    relays = network.groups["relay"]
    assert np.isin(model.spikes(TEXT).neurons, relays).sum() == 2 * len(TEXT)
    from_relays = np.flatnonzero(np.isin(network.sources, relays))
    np.testing.assert_array_equal(network.synapse_groups["relay"], from_relays)
    kept = network.synapse_groups["random"]
    fields = ("sources", "targets", "weights", "delays")
    cut = replace(network, **{name: getattr(network, name)[kept] for name in fields})
    assert (cut.synapse_groups, list(cut.groups)) == ({}, list(network.groups))
    network.weights[from_relays] = 0
    assert model.altered(cut).evaluate(TEXT) == model.altered(network).evaluate(TEXT)


@pytest.mark.parametrize(
    ("name", "group"),
    [("1/paper", "stimulated"), ("2/cortex", "relay"), ("2/pooled", "word"), ("1/pooled", "word")],
)
def test_runs_of_earlier_formats_get_their_groups(name, group):
    network = lsm_text.load(Path(__file__).parent / "store" / f"format-{name}").network
    assert len(network.groups[group])


@pytest.mark.parametrize("dense_bytes", [1e9, 0])
@pytest.mark.parametrize("kind", ["ridge", "softmax"])
@pytest.mark.parametrize("preset", ["pooled", "cortex", "esn"])
def test_the_readouts_weights_give_its_scores(monkeypatch, preset, kind, dense_bytes):
    monkeypatch.setattr(matrix, "_DENSE_BYTES", dense_bytes)
    monkeypatch.setattr(matrix, "available_memory", lambda: dense_bytes)
    options = {"preset": preset, "readout": kind, "beta": 3, "settings": PRESETS[preset]}
    model = lsm_text.train(Corpus(prose(2000)), **options)
    symbols = model.encode(TEXT)
    inputs = np.eye(len(model.alphabet) + 1)[symbols]
    features = sparse.hstack([sparse.csr_array(model.states(TEXT)), inputs, np.ones((300, 1))])
    weights = model.readout_weights
    assert isinstance(weights, np.ndarray) == bool(dense_bytes)
    scores = features.toarray() @ weights
    expected = model._run.readout.scores(model._run.blueprint.start().run(symbols), symbols)
    np.testing.assert_allclose(scores, expected, atol=1e-4)
    from_sparse = sparse.csr_array(features.tocsr() @ weights).toarray()
    np.testing.assert_allclose(from_sparse, expected, atol=1e-4)
