import numpy as np
import pytest
from helpers import prose

import lsm_text
from lsm_text import analysis
from lsm_text.config._presets import PRESETS, resolve_config
from lsm_text.reservoir._blueprint import Blueprint, reservoir_size
from lsm_text.reservoir.liquid.wirings import WIRINGS, Wiring
from lsm_text.training._split import Dataset


def drawn(preset, text=None, **settings):
    config = resolve_config(preset, None, {"engine": "native", **settings})
    data = Dataset.of(text or prose(5000), config)
    return Blueprint.draw(config, data.statistics), data


def test_paper_network_is_the_reports():
    blueprint, data = drawn("paper")
    network = blueprint.anatomy
    sources, targets = network.edges()
    assert (network.size, network.excitatory.sum()) == (400, 320)
    assert np.bincount(sources).tolist() == [40] * 400
    assert len(set(zip(sources, targets, strict=True))) == 16_000
    assert (sources != targets).all()
    stimulated = np.array([network.stimulated_by(s) for s in range(data.tokenizer.size)])
    assert (stimulated.sum(axis=1) == 1).all()
    assert stimulated.sum(axis=0).max() == 1


def test_pooled_network_is_balanced_and_within_its_budget():
    blueprint, _ = drawn("pooled", neurons=200_000, fan_out=5)
    network, dynamics = blueprint.anatomy, blueprint.liquid().dynamics
    assert network.size == 200_000
    assert network.excitatory.mean() == pytest.approx(0.8, abs=0.005)
    assert 4 * 200_000 < len(network.synapses) <= 5 * 200_000
    assert dynamics.inhibitory_weight == pytest.approx(-5 * dynamics.excitatory_weight)


def test_pooled_neurons_are_coincidence_detectors():
    """The equations give what the docs say: stimulated, and an anchor or excited on balance."""
    blueprint, data = drawn("pooled")
    liquid, network = blueprint.liquid(), blueprint.anatomy
    sources, targets = network.edges()
    signs = np.where(network.excitatory[sources], 1, -5)
    anchors = np.repeat(network.pool_weights > liquid.dynamics.unit_weight, network.pool_sizes)
    fired = np.zeros(network.size, bool)
    for place, symbol in enumerate(data.symbols[:150]):
        excited = np.bincount(targets, signs * fired[sources], network.size) > 0
        fired = network.stimulated_by(symbol) & (anchors | excited)
        spikes = liquid.simulate(data.symbols[place : place + 1])
        assert sorted(spikes.neurons) == np.flatnonzero(fired).tolist()
    assert (fired & ~anchors).any()


def test_default_size_follows_the_text():
    config = resolve_config()
    texts = (Dataset.of(prose(chars), config).statistics for chars in (1000, 100_000, 300_000))
    assert [reservoir_size(config, text) for text in texts] == [20_000, 96_000, 288_000]


def test_seals_tell_whether_pasts_are_forgotten():
    blueprint, data = drawn("pooled")

    def seal(first, end=3000):
        liquid = blueprint.liquid()
        liquid.run(data.symbols[first:end])
        return liquid.seal()

    assert seal(0) == seal(2000)
    assert seal(0) != seal(2997)


def test_a_new_wiring_needs_only_its_entry_and_its_preset(monkeypatch, tmp_path):
    paper = WIRINGS["paper"]
    monkeypatch.setitem(WIRINGS, "mine", Wiring(paper.size, paper.wire))
    (tmp_path / "mine.toml").write_text('network.wiring = "mine"\nprotocol.stimulus_weight = 500')
    monkeypatch.setitem(PRESETS, "mine", tmp_path / "mine.toml")
    text = lsm_text.Corpus(prose(2000))
    lsm_text.train(text, tmp_path / "run", preset="mine")
    assert analysis.tune(text, tmp_path / "t.toml", preset="mine", trials=2)["trials"] == 2
    monkeypatch.undo()
    assert len(lsm_text.load(tmp_path / "run").generate("", 9)) == 9
    with pytest.raises(lsm_text.LsmTextError, match="no network.wiring 'mine'"):
        lsm_text.train(text, settings={"wiring": "mine"})
