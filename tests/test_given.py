"""What programs hand over: strings, paths, and NumPy's types."""

import unicodedata
from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, prose

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis, plots
from lsm_text.text.corpus import as_read

TEXT = prose(600, seed=1)


@pytest.fixture(scope="module")
def model(runs):
    return lsm_text.load(runs["pooled"])


def test_a_string_is_tidied_as_a_file_is(model, tmp_path):
    untidy = "\ufeff" + unicodedata.normalize("NFD", "café \x1b[1m" + TEXT).replace("\n", "\r\n")
    file = tmp_path / "a.txt"
    file.write_bytes(untidy.encode())
    assert Corpus(untidy).text == lsm_text.read_corpus(file).text == "café " + TEXT
    with pytest.warns(LsmTextWarning, match="'é'.*has 'e' in its place"):
        assert model.evaluate(untidy) == model.evaluate(file) == model.evaluate(Corpus(untidy))
    assert model.score_lines(["A heron\r\n"]) == model.score_lines(["A heron"])


@pytest.mark.parametrize("call", ["encode", "states", "predict_proba"])
def test_rows_stay_one_a_character(model, call):
    with pytest.warns(LsmTextWarning, match="keeps its row"):
        assert getattr(model, call)("a\r\nb").shape[0] == 4


def test_a_model_that_learned_an_untidied_string_still_gets_one(recwarn):
    def untidy(text):
        return text.replace("\n", "\r\n").replace("ea", "e\u0301a")

    model = lsm_text.train(as_read(untidy(prose(4000)), "utf-8", ()), settings=SMALL)
    score = model.evaluate(untidy(TEXT))
    assert (score.chars, score.unseen) == (len(untidy(TEXT)) - 1, 0)
    model.states(untidy(TEXT))
    assert not recwarn


def test_look_alikes_are_named(model):
    with pytest.warns(LsmTextWarning, match="APOSTROPHE, 2 in all; the model has '’' in its place"):
        model.evaluate("The weaver's cat, the weaver's cat")


def test_a_files_name_is_scored_as_text_with_a_warning(model, text_file):
    with pytest.warns(LsmTextWarning) as caught:
        assert model.evaluate(str(text_file)).chars == len(str(text_file)) - 1
    assert "give Path(" in str(caught[0].message)


@pytest.mark.parametrize(("given", "advice"), [(b"abc", "decode"), (["a", "b"], "join")])
def test_other_types_are_told_what_to_give(model, given, advice):
    for call in (model.evaluate, model.states, Corpus):
        with pytest.raises(LsmTextError, match=advice):
            call(given)
    for call in (model.score_lines, model.states, Corpus, lsm_text.train):
        with pytest.raises(LsmTextError, match="NoneType"):
            call(None)


@pytest.mark.parametrize(
    "given", [TEXT, "The miller counts the river.", TEXT.split("\n"), b"miller"]
)
def test_text_in_place_of_a_path_is_pointed_to_corpus(given):
    with pytest.raises(LsmTextError, match="Corpus") as caught:
        lsm_text.train(given)
    assert "miller" not in str(caught.value)


def frozen(values, dtype=None):
    array = np.array(values, dtype)
    array.flags.writeable = False
    return array


def test_a_network_may_be_float32_and_read_only(runs):
    model = lsm_text.load(runs["maass"])
    network = model.network
    narrow = replace(
        network,
        delays=frozen(network.delays, np.float32),
        neurons={**network.neurons, "t_ref": frozen(network.neurons["t_ref"], np.float32)},
        sources=frozen(network.sources, np.uint16),
        weights=frozen(network.weights),
    )
    assert np.allclose(narrow.delays, network.delays, rtol=1e-12, atol=0)
    assert model.altered(narrow).evaluate(TEXT) == model.evaluate(TEXT)


def test_every_call_that_takes_neurons_takes_a_mask(runs):
    model = lsm_text.load(runs["maass"])
    mask = frozen(np.arange(45) % 20 == 3)
    indices = np.flatnonzero(mask)
    assert np.array_equal(model.voltages("The", mask), model.voltages("The", indices))
    assert len(model.spikes("The miller").to_neo(mask)) == len(indices)
    drawn = plots.voltage(model, "The", neurons=mask)
    assert np.size(drawn) in (1, len(indices))


@pytest.mark.filterwarnings("ignore:the best beta")
def test_numpy_scalars_serve_as_numbers(text_file, tmp_path):
    def used(whole, real, folder):
        settings = {"network.neurons": whole(100), "tau_stim": real(0.8), "recurrent": np.True_}
        options = {"max_chars": whole(2000), "seed": whole(1), "beta": real(0.5)}
        split = [real(share) for share in (0.7, 0.2, 0.1)]
        model = lsm_text.train(
            text_file,
            folder,
            preset="paper",
            engine="native",
            split=split,
            settings=settings,
            **options,
        )
        rule = {"temperature": real(0.5), "top_k": whole(5), "top_p": real(0.75), "seed": whole(1)}
        texts = model.generate(
            "A", whole(30), samples=whole(2), stop=" ", min_length=whole(9), **rule
        )
        swept = analysis.sweep(model, frozen([real(0.5), real(2)]))["rows"]
        return texts, model.config, [row["validation_bpc"] for row in swept]

    assert used(np.int32, np.float32, tmp_path / "numpy") == used(int, float, tmp_path / "python")
