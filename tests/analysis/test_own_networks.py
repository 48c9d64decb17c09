"""One's own network as the subject of grid, compare and tune."""

import numpy as np
import pytest
from helpers import prose

import lsm_text
from lsm_text import Corpus, Network, analysis, plots

TEXT = Corpus(prose(2000))
QUICK = {"bins": 2, "beta": 1}


def build(counts, rng, inhibition=4.0):
    excitatory = np.arange(60) < 48
    sources, targets = rng.integers(0, 60, (2, 600))
    weights = np.where(excitatory[sources], 300, -300 * inhibition)
    stimulus = 4000.0 * (rng.random((len(counts), 60)) < 0.2)
    return Network({}, excitatory, sources, targets, weights, 4.0, stimulus)


def score(network=build, **settings):
    return lsm_text.train(TEXT, network=network, settings=QUICK | settings).metrics["test"]["bpc"]


def test_a_builder_gets_the_varied_values_and_each_row_is_a_plain_train(tmp_path, recwarn):
    vary = {"inhibition": [1, 8], "recurrent": [True, False]}
    options = {"network": build, "settings": QUICK, "out": tmp_path / "g.csv"}
    result = analysis.grid(TEXT, vary, measures=["activity", "charge"], **options)
    assert not [each for each in recwarn if "no effect" in str(each.message)]
    weak, cut, strong, cut_too = result["rows"]
    assert strong["test_bpc"] == score(lambda counts, rng: build(counts, rng, 8))
    assert cut["test_bpc"] == cut_too["test_bpc"] == score(recurrent=False) != weak["test_bpc"]
    assert weak["rate_hz"] > strong["rate_hz"]
    assert cut["input_charge"] == 1
    assert "rate_hz,cv,fano" in options["out"].read_text().splitlines()[0]
    ax = plots.heat_map(result, value="rate_hz")
    assert "`" not in ax.get_ylabel()
    assert "best on validation" in ax.get_legend().get_texts()[0].get_text()


def test_a_table_is_not_resumed_with_another_network(tmp_path):
    options = {"settings": {"bins": 2}, "out": tmp_path / "g.csv"}
    analysis.grid(TEXT, {"beta": [1]}, network=build, **options)
    with pytest.raises(lsm_text.LsmTextError, match="rows that this grid does not have"):
        analysis.grid(TEXT, {"beta": [1]}, network=lambda c, rng: build(c, rng, 9), **options)
    with pytest.raises(lsm_text.LsmTextError, match="there is no setting 'gain'"):
        analysis.grid(TEXT, {"gain": [1]}, network=build)


def test_compare_cuts_it_and_gives_it_a_twin():
    result = analysis.compare(TEXT, network=build, settings={**QUICK, "units": 20})
    rows = {row["name"]: row["test_bpc"] for row in result["rows"]}
    assert rows["liquid (your network, ridge)"] == score()
    assert rows["no recurrence"] == score(recurrent=False)
    assert (
        rows["twin ESN"]
        == lsm_text.train(TEXT, network=build, beta=1, settings={"twin": True}).metrics["test"][
            "bpc"
        ]
    )


def test_tune_searches_the_factors_of_its_weights(tmp_path):
    def faint(counts, rng):
        network = build(counts, rng)
        network.stimulus *= 0.6
        return network

    found = analysis.tune(TEXT, tmp_path / "t.toml", network=faint, settings=QUICK, trials=5)
    assert found["best"] < found["baseline"]
    model = lsm_text.train(TEXT, network=faint, config=tmp_path / "t.toml")
    assert model.metrics["validation"]["bpc"] == pytest.approx(found["best"])


def test_its_noise_has_a_unit_and_its_run_says_how_to_train_it_again(tmp_path, recwarn):
    noisy = {"noise_rate": 100, "noise_weight": 50, "weight_unit": "pA"}
    lsm_text.train(TEXT, tmp_path / "run", network=build, settings=QUICK | noisy)
    assert not [each for each in recwarn if "no effect" in str(each.message)]
    with pytest.raises(lsm_text.LsmTextError, match="network=lsm_text.load"):
        lsm_text.train(TEXT, config=tmp_path / "run")
