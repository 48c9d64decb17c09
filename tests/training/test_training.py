import shutil

import numpy as np
import pytest
from helpers import PRESETS, SMALL, book, cli, prose, same_model

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning

pytestmark = pytest.mark.filterwarnings("ignore:.* part repeats")
TEXT = Corpus(prose(20_000))


@pytest.mark.parametrize("preset", PRESETS)
def test_stored_score_is_that_of_the_predicted_probabilities(runs, preset):
    model = lsm_text.load(runs[preset])
    probabilities, symbols = model.predict_proba(TEXT.text), model.encode(TEXT.text)
    assert probabilities.shape == (20_000, len(model.alphabet) + 1)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    bits = -np.log2(probabilities[np.arange(19_999), symbols[1:]])
    assert bits[-2000:].mean() == pytest.approx(model.metrics["test"]["bpc"], abs=1e-4)
    assert model.evaluate(TEXT.text).bpc == pytest.approx(bits.mean(), abs=1e-4)


@pytest.mark.parametrize("readout", ["ridge", "softmax"])
def test_the_recurrent_synapses_do_the_work(readout):
    def bpc(**settings):
        return lsm_text.train(TEXT, readout=readout, settings=SMALL | settings).metrics["test"][
            "bpc"
        ]

    cut = bpc(recurrent=False)
    assert bpc() < cut / 3
    assert cut == pytest.approx(bpc(features="input"), abs=0.02)


@pytest.mark.parametrize("readout", ["ridge", "softmax"])
@pytest.mark.filterwarnings("ignore:.* not in the model's alphabet")
def test_the_test_part_chooses_nothing(readout):
    other = Corpus(TEXT.text[:18_000] + "Zq!" * 666 + "zz")
    one, two = (lsm_text.train(text, readout=readout, settings=SMALL) for text in (TEXT, other))
    assert one.alphabet == two.alphabet
    assert same_model(one, two)
    assert two.metrics["test"]["bpc"] > 5


@pytest.mark.parametrize("readout", ["ridge", "softmax"])
@pytest.mark.parametrize(("preset", "small"), [own for own in PRESETS.items() if own[0] != "maass"])
def test_thread_count_does_not_change_the_model(monkeypatch, preset, small, readout):
    models = []
    for threads in "13":
        monkeypatch.setenv("LSM_TEXT_THREADS", threads)
        options = {"preset": preset, "engine": "native", "readout": readout, "beta": 1}
        models.append(lsm_text.train(Corpus(prose(34_000)), settings=small, **options))
    assert same_model(*models)


def test_model_needs_neither_cache_nor_numpy_random(run, monkeypatch):
    expected = lsm_text.load(run).generate("The", 50, seed=1)
    shutil.rmtree(next(run.glob("cache-*")))
    monkeypatch.delattr(np.random, "default_rng")
    assert lsm_text.load(run).generate("The", 50, seed=1) == expected


@pytest.mark.nest
@pytest.mark.parametrize(("preset", "small"), [own for own in PRESETS.items() if own[0] != "esn"])
def test_both_engines_train_and_write_alike(preset, small):
    nest, native = (
        lsm_text.train(TEXT, preset=preset, engine=engine, max_chars=1500, settings=small)
        for engine in ("nest", "native")
    )
    assert same_model(nest, native)
    assert nest.generate("The", 40, seed=2) == native.generate("The", 40, seed=2)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("Too short.", {}, "too short"),
        ("a" * 500, {}, "repeats one character"),
        (TEXT.text, {"neurons": 100}, "raise network.neurons"),
        (TEXT.text, {"memory_gb": 0.01}, "limits.memory_gb is 0.01; lower network.neurons"),
        (TEXT.text, {"disk_gb": 0.001}, "limits.disk_gb"),
        (TEXT.text, {"reservoir": "esn", "units": 10**6}, "machine has .* lower esn.units"),
        (TEXT.text, {"psc": 2, "inhibition": 0}, "ran away.*lower network.psc"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_hopeless_runs_are_refused_before_anything_is_written(tmp_path, text, settings, message):
    with pytest.raises(LsmTextError, match=message):
        lsm_text.train(Corpus(text), tmp_path / "run", settings=settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"stimulus_weight": 0.1}, "silent.*stimulus_weight"), ({"inhibition": 0}, "runs away.*psc")],
)
def test_silent_and_runaway_liquids_get_advice(settings, message):
    with pytest.warns(LsmTextWarning, match=message):
        lsm_text.train(TEXT, preset="paper", engine="native", max_chars=1000, settings=settings)


@pytest.mark.filterwarnings(
    "ignore:the validation part is too short", "ignore:.* not in the model's alphabet"
)
def test_tiny_text_trains():
    model = lsm_text.train(Corpus(prose(120)))
    assert set(model.generate("", 30, seed=0)) <= set(prose(120))


def test_large_alphabet_beats_its_unigram():
    rng = np.random.default_rng(0)
    words = ["".join(map(chr, rng.integers(0x4E00, 0x5400, 3))) for _ in range(300)]
    model = lsm_text.train(Corpus("".join(rng.choice(words, 8000))))
    assert len(model.alphabet) > 600
    assert model.metrics["test"]["bpc"] < np.log2(len(model.alphabet)) / 2


@pytest.mark.parametrize(("readout", "bound"), [("ridge", 1.885), ("softmax", 1.783)])
@pytest.mark.filterwarnings("ignore:5 of")
def test_quality_on_dante(readout, bound):
    assert lsm_text.train(book("1004-0.txt"), readout=readout).metrics["test"]["bpc"] <= bound


@pytest.mark.filterwarnings("ignore:.* is unlike the training part")
def test_unseen_characters_are_counted_and_never_right(tmp_path):
    text = Corpus(prose(4000) + "Жил мельник" * 90 + "ж" * 10)
    with pytest.warns(LsmTextWarning, match="not in the model's alphabet") as caught:
        model = lsm_text.train(text, tmp_path / "run", settings=SMALL)
    unseen = 500 - text.text[-500:].count(" ")
    assert f"{unseen} of 500 characters" in str(caught[-1].message)
    assert model.metrics["test"]["unseen"] == unseen
    assert model.metrics["test"]["accuracy"] <= 1 - unseen / 500
    assert f"{unseen} of 500 characters" in cli("eval", tmp_path / "run").stderr


def test_a_sorted_list_is_pointed_out():
    lines = sorted(set(prose(6000).splitlines(keepends=True)[:-1]))
    with pytest.warns(LsmTextWarning) as caught:
        lsm_text.train(Corpus("".join(lines)), settings=SMALL)
    assert "the lines are sorted" in str(caught[0].message)
