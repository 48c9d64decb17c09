import numpy as np
import pytest
from helpers import prose

import lsm_text
from lsm_text import Corpus, Liquid, analysis
from lsm_text.presets._resolving import resolve_config

TINY = {"neurons": 100, "fan_out": 50, "psc": 0.5, "beta": 1}


@pytest.mark.parametrize(
    ("inhibition", "drive", "rate", "peak"),
    [(5, 2, 37.7, None), (6, 4, 60.7, 180), (4.5, 0.9, 5.5, 22)],
)
@pytest.mark.filterwarnings("ignore:no neuron fires")
def test_the_published_rates_and_oscillations(inhibition, drive, rate, peak):
    settings = {"inhibition": inhibition, "drive": drive, "stimulus_weight": 0}
    spikes = Liquid.build("ab", preset="brunel", settings=settings).record(
        "a" * (150 if rate < 10 else 30)
    )
    found = analysis.activity(spikes, after_ms=100)
    assert found["rate_hz"] == pytest.approx(rate, rel=0.08)
    assert peak is None or found["peak_hz"] == pytest.approx(peak, rel=0.2)


def test_the_drive_is_in_units_of_the_threshold_rate():
    assert resolve_config("brunel", None, {"drive": 0.9}).protocol.noise_rate == 9000
    protocol = resolve_config("brunel", None, {"psc": 0.2}).protocol
    assert (protocol.noise_rate, protocol.noise_weight) == (10_000, 0.2)
    with pytest.warns(UserWarning, match="brunel.drive has no effect"):
        Liquid.build(
            "ab", preset="brunel", settings={"neurons": 50, "drive": 3, "noise_rate": 25_000}
        )


def test_a_trained_model_takes_another_drive_and_trains_again_from_its_config():
    text = Corpus(prose(1000))
    model = lsm_text.train(text, preset="brunel", settings={**TINY, "drive": 1})
    driven = lsm_text.train(text, config=model.config, settings={"drive": 1.5})
    altered = model.altered(settings={"drive": 1.5})
    assert np.array_equal(altered.spikes("The").times, driven.spikes("The").times)
    assert len(altered.spikes("The")) > len(model.spikes("The"))


@pytest.mark.nest
def test_both_engines_give_the_same_spikes():
    options = {"preset": "brunel", "settings": {"neurons": 250}}
    native, nest = (
        Liquid.build("The", engine=e, **options).record("The The") for e in ("native", "nest")
    )
    assert len(native) > 500
    assert np.array_equal(native.times, nest.times)
    assert np.array_equal(native.neurons, nest.neurons)
