from dataclasses import replace

import numpy as np
import pytest
from helpers import prose
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import lsm_text
from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.presets._registry import wiring_of
from lsm_text.presets._resolving import resolve_config
from lsm_text.presets._units import unit_weight
from lsm_text.presets.pooled._wiring import _Reach
from lsm_text.reservoir.liquid.anatomy._any import stimulated_by
from lsm_text.training._dataset import Dataset


def drawn(preset, text=None, **settings):
    config = resolve_config(preset, None, {"engine": "native", **settings})
    data = Dataset.of(text or prose(5000), config)
    return LiquidBlueprint.draw(config, data.statistics), data


def test_paper_network_is_the_reports():
    blueprint, data = drawn("paper")
    network = blueprint.anatomy
    sources, targets = network.edges()
    assert (network.size, network.excitatory.sum()) == (400, 320)
    assert np.bincount(sources).tolist() == [40] * 400
    assert len(set(zip(sources, targets, strict=True))) == 16_000
    assert (sources != targets).all()
    stimulated = stimulated_by(network, np.arange(data.tokenizer.size)).toarray()
    assert (stimulated.sum(axis=1) == 1).all()
    assert stimulated.sum(axis=0).max() == 1


def test_pooled_network_is_balanced_and_within_its_budget():
    blueprint, _ = drawn("pooled", neurons=200_000, fan_out=5)
    network, constants = blueprint.anatomy, blueprint.anatomy.constants
    assert network.size == 200_000
    assert network.excitatory.mean() == pytest.approx(0.8, abs=0.005)
    assert 4 * 200_000 < network.pool_sizes[network.projection_sources].sum() <= 5 * 200_000
    assert constants.inhibitory_weight == pytest.approx(-5 * constants.excitatory_weight)


@pytest.mark.parametrize("reach", [{}, {"words_back": 3, "skip_word": True}])
def test_pooled_neurons_are_coincidence_detectors(reach):
    """The equations give what the docs say: stimulated, and an anchor or excited on balance."""
    blueprint, data = drawn("pooled", **reach)
    liquid, network = blueprint.simulation(), blueprint.anatomy
    sources, targets = network.edges()
    signs = np.where(network.excitatory[sources], 1, -5)
    anchors = np.repeat(network.pool_weights > unit_weight(blueprint.config), network.pool_sizes)
    fired = np.zeros(network.size, bool)
    for place, symbol in enumerate(data.symbols[:150]):
        excited = np.bincount(targets, signs * fired[sources], network.size) > 0
        fired = stimulated_by(network, [symbol]).toarray()[0] & (anchors | excited)
        spikes = liquid.simulate(data.symbols[place : place + 1])
        assert sorted(spikes.neurons) == np.flatnonzero(fired).tolist()
    assert (fired & ~anchors).any()


def test_default_size_follows_the_text():
    config = resolve_config()
    texts = (
        Dataset.of(prose(chars), config).statistics for chars in (1000, 100_000, 300_000, 750_000)
    )
    assert [wiring_of(config).size(config, text) for text in texts] == [
        20_000,
        320_000,
        500_000,
        720_000,
    ]


def test_state_digests_tell_whether_pasts_are_forgotten():
    blueprint, data = drawn("pooled")

    def digest(first, end=3000):
        liquid = blueprint.simulation()
        liquid.run(data.symbols[first:end])
        return liquid.state_digest()

    assert digest(0) == digest(2000)
    assert digest(0) != digest(2997)


def last_state(blueprint, data, text):
    return set(blueprint.start().run(data.tokenizer.encode(text))[len(text) - 1 :].neurons)


@pytest.mark.parametrize(
    ("setting", "one", "other"),
    [
        ({"words_back": 2}, "A a the h", "A on the h"),
        ({"skip_word": True}, "A a the h", "A on the h"),
        (
            {"stanza_chains": 4},
            "\n\nthe river\nthe stone t",
            "\n\nthe river\nthe river\nthe stone t",
        ),
    ],
)
def test_a_circuit_tells_apart_what_it_stands_for(setting, one, other):
    text = "A a the h on the river\nthe stone t A on\n\n" * 200
    brief = {"branching": 0.01, "shape_anchors": 0, "stanza_chains": 0, "line_chains": 0}
    for change, apart in (({}, False), (setting, True)):
        liquid = drawn("pooled", text, **brief | change)
        assert (last_state(*liquid, one) != last_state(*liquid, other)) == apart


def test_the_pooled_liquid_reaches_further_only_on_a_long_text():
    blueprint, data = drawn("pooled")
    texts = (replace(data.statistics, counts=data.statistics.counts * n) for n in (100, 1300))
    short, long = (_Reach.of(blueprint.config.pooled, text) for text in texts)
    assert (short, long) == (_Reach(0.6, 1, False), _Reach(0.79, 3, True))


def test_cortex_keeps_to_real_time_constants_and_to_its_rates():
    blueprint, data = drawn("cortex", **{"network.neurons": 1500})
    network, protocol = blueprint.anatomy, blueprint.config.protocol
    assert 10 <= np.median(network.neurons["tau_m"]) <= 30
    assert (network.delays.max(), protocol.tau_stim + protocol.tau_quiet) == (20, 20)
    assert network.excitatory.mean() == 0.8
    assert ((network.weights > 0) == network.excitatory[network.sources]).all()
    graph = sparse.csr_array((network.weights, (network.sources, network.targets)), (1500, 1500))
    assert np.bincount(connected_components(graph, connection="strong")[1]).max() > 1200
    spikes = blueprint.simulation().simulate(data.symbols[-3000:])
    rates = np.bincount(spikes.neurons, minlength=1500) / 3000
    assert np.quantile(rates[:1400], [0.1, 0.9]) == pytest.approx([0.018, 0.033], rel=0.3)
    assert not len(blueprint.simulation().simulate(np.full(50, -1, np.int32)))


def test_maass_column_follows_its_table():
    network = drawn("maass", grid=[12, 8, 8])[0].anatomy
    places = np.indices((12, 8, 8)).reshape(3, -1).T
    nearness = np.exp(-((places[:, None] - places) ** 2).sum(axis=2) / 4) - np.eye(768)
    table = {
        (1, 1): (0.3, 30, 1100, 1.5),
        (1, 0): (0.2, 60, 125, 0.8),
        (0, 1): (0.4, -19, 700, 0.8),
    }
    for (source, target), expected in table.items():
        kinds = network.excitatory == source, network.excitatory == target
        own = kinds[0][network.sources] & kinds[1][network.targets]
        found = network.weights / 1000, network.plasticity["tau_rec"], network.delays
        chance = own.sum() / nearness[np.ix_(*kinds)].sum()
        assert (chance, *(values[own].mean() for values in found)) == pytest.approx(expected, 0.12)


@pytest.mark.parametrize(
    ("preset", "settings", "message"),
    [
        ("cortex", {"cortex.rate": 5}, "homeostasis cannot reach.*too seldom"),
        ("cortex", {"stimulus_weight": 0}, "homeostasis cannot reach.*too seldom"),
        ("cortex", {"bins": 11}, "exceeds the window's 10 steps"),
        ("cortex", {"bins": [4, 2]}, "bins must rise"),
        ("cortex", {"relay_delays": [7, 20]}, "relay_delays.*off the time grid"),
        ("cortex", {"relay_delays": [8]}, "equally long"),
        ("cortex", {"network.neurons": 50}, "100 or more"),
        ("maass", {}, "maass.grid sets"),
    ],
)
def test_impossible_liquids_are_named(preset, settings, message):
    with pytest.raises(lsm_text.LsmTextError, match=message):
        drawn(preset, **{"network.neurons": 200} | settings)
