"""A validation part that misleads, one that the user names, and scores without flattery."""

import json
import random
import re
import warnings
from functools import cache

import numpy as np
import pytest
from helpers import SMALL, book, cli, prose, same_model

import lsm_text
from lsm_text import Corpus, LsmTextError, LsmTextWarning, analysis
from lsm_text.config._schema import Config
from lsm_text.training._dataset import Dataset

DIGITS = "".join(f"{number}\n" for number in range(100_000, 104_000))
QUICK = {"settings": {"neurons": 8000}, "progress": False}


def babble(chars, seed=0):
    """Words of very different frequencies in random order, so that a model can overfit."""
    rng = random.Random(0)
    words = ["".join(rng.choices("etaoinshrdlu", k=rng.randint(2, 7))) for _ in range(1500)]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    return " ".join(random.Random(seed).choices(words, weights, k=chars))[:chars]


TEXT = babble(12_000)
FRESH = babble(3000, seed=1)


def trained(text, **options):
    """The model, and all its warnings as one string."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = lsm_text.train(Corpus(text), **options)
    return model, "\n".join(str(warning.message) for warning in caught)


@cache
def ordinary(readout, refit=False):
    model, said = trained(TEXT, readout=readout, refit=refit, **QUICK)
    assert (said, model.metrics["chosen_on"]) == ("", "validation")
    return model


def loss_on_fresh_text(model, reference):
    return model.evaluate(FRESH).bpc - reference.evaluate(FRESH).bpc


@pytest.mark.parametrize("readout", ["ridge", "softmax"])
@pytest.mark.parametrize(
    ("text", "split", "found"),
    [
        (TEXT[:9600] + DIGITS[:2400], None, "100% of the validation part is unlike"),
        (TEXT[:9600] * 2, None, "100% of the validation part repeats"),
        (TEXT[:9630], (0.997, 0.0015, 0.0015), "too short, at 14 characters"),
    ],
    ids=["unlike", "repeated", "short"],
)
def test_an_unsound_validation_part_chooses_nothing(text, split, found, readout):
    model, said = trained(text, readout=readout, split=split, **QUICK)
    assert found in said
    assert "held out from the training part" in said
    assert loss_on_fresh_text(model, ordinary(readout)) < 0.1
    assert model.metrics["validation"]["bpc"] == pytest.approx(model.evaluate(FRESH).bpc, abs=0.25)


def test_a_named_validation_part_is_used_even_if_it_ruins_the_model():
    named = {"validation": Corpus(DIGITS[:1200]), "test": Corpus(FRESH)}
    model, said = trained(TEXT[:9600], **named, **QUICK)
    assert "unlike" not in said
    assert loss_on_fresh_text(model, ordinary("ridge")) > 0.5


@pytest.mark.parametrize(
    ("text", "chosen_on"),
    [
        (babble(34_500) + DIGITS[:5500], "sound validation"),
        (babble(20_000) + DIGITS[:20_000], "training"),  # which has learned both kinds
        (babble(2400) + DIGITS[:600], "training"),
        (prose(40_000), "validation"),
    ],
    ids=["partly", "half", "short", "ordinary"],
)
def test_the_plan_keeps_what_is_sound(text, chosen_on):
    plan = Dataset.of(text, Config()).plan
    assert plan.chosen_on == chosen_on
    if plan.choosing is not None:
        digits = np.mean([text[place] in "0123456789\n" for place in np.flatnonzero(plan.choosing)])
        learned = np.mean([char in "0123456789\n" for char in text[: len(text) * 4 // 5]])
        assert digits == pytest.approx(learned, abs=0.1)


def test_the_test_part_has_no_say_in_the_plan():
    text = TEXT[:9600] + TEXT[:1200]
    one, other = (Dataset.of(text + tail[:1200], Config()).plan for tail in (TEXT, DIGITS))
    assert np.array_equal(one.choosing, other.choosing)
    assert np.array_equal(one.teaching[:9600], other.teaching[:9600])


@pytest.mark.parametrize("name", ["11-0.txt", "1004-0.txt", "24264-0.txt", "tinyshakespeare.txt"])
def test_ordinary_books_are_left_alone(name):
    text = lsm_text.read_corpus(book(name)).text
    for chars in (30_000, 200_000, None):
        assert Dataset.of(text[:chars], Config()).plan.warning is None


def test_a_repeated_test_part_is_marked_wherever_it_is_shown(tmp_path):
    file = tmp_path / "text.txt"
    file.write_text(TEXT[:5000])
    run = tmp_path / "run"
    for line in (["train", file, file, "-o", run, "--set", "neurons=8000"], ["eval", run]):
        done = cli(*line)
        assert re.search(r"characters, (9\d|100)% repeated from learned text", done.stdout)
        assert "of the test part repeats text" in done.stderr
    small = "--set", "neurons=8000", "--set", "units=10", "--set", "beta=10"
    compared = cli("compare", file, file, *small, "-o", tmp_path / "all.png")
    assert "of the test part is repeated" in compared.stdout
    assert compared.stderr.count("of the validation part repeats") == 1
    assert json.loads(cli("eval", run, file, "--json").stdout)["repeated"] > 4900
    model = lsm_text.load(run)
    assert model.evaluate(FRESH).repeated == 0
    with pytest.warns(LsmTextWarning, match="held out from the training part"):
        analysis.sweep(run, [model.metrics["beta"]], apply=True)
    assert same_model(lsm_text.load(run), model)


@pytest.mark.parametrize("readout", ["ridge", "softmax"])
def test_going_on_with_learned_or_little_text_does_no_harm(readout):
    earlier = ordinary(readout, refit=True)
    grown, said = trained(babble(12_500), start_from=earlier)
    assert "repeats text that is learned" in said
    assert loss_on_fresh_text(grown, earlier) < 0.02
    little, said = trained(babble(150, seed=2), start_from=earlier)
    assert "too short" in said and "keeps its calibration" in said
    assert loss_on_fresh_text(little, earlier) < 0.02
    # What the first model learned is remembered through the second.
    assert "repeats text that is learned" in trained(TEXT, start_from=little)[1]


def test_going_on_spares_training_text_where_there_is_enough():
    earlier = ordinary("ridge")
    model, said = trained(babble(8000, seed=3) + DIGITS[:2000], start_from=earlier)
    assert "unlike" in said
    assert model.metrics["chosen_on"] == "training"
    assert loss_on_fresh_text(model, earlier) < 0


def test_going_on_with_another_script():
    greek = babble(6000, seed=4).translate(str.maketrans("etaoinshrdlu", "ετάοινσηρδλυ"))
    model, said = trained(greek, start_from=ordinary("ridge"))
    assert "can never be written" in said and "GREEK" in said
    assert "stimulus" not in said and "repeats" not in said
    assert loss_on_fresh_text(model, ordinary("ridge")) < 0.1


@pytest.mark.parametrize("readout", ["ridge", "softmax"])
def test_noise_is_not_scored_below_its_entropy(readout):
    scores = []
    for seed in range(8):
        noise = "".join(random.Random(seed).choices("abcdefgh", k=1500))
        model, _ = trained(noise, readout=readout, settings={"neurons": 3100})
        scores.append(model.metrics["validation"]["bpc"])
    assert 2.985 <= np.mean(scores) < 3.15


def test_the_plain_calibration_has_no_bigram_to_fall_back_on():
    text = prose(5000)
    options = {"preset": "esn", "beta": 1e12}
    plain, full = (
        trained(text, settings={"units": 20, "calibration": kind}, **options)[0]
        for kind in ("plain", "full")
    )
    shares = np.unique(list(text), return_counts=True)[1] / len(text)
    entropy = -shares @ np.log2(shares)
    assert plain.metrics["test"]["bpc"] > entropy - 0.1
    assert full.metrics["test"]["bpc"] < entropy - 1


@pytest.fixture
def split_files(tmp_path):
    parts = {"train": prose(4000), "valid": prose(700, 1), "test": prose(900, 2)}
    (tmp_path / "data").mkdir()
    for name, text in parts.items():
        (tmp_path / "data" / f"ptb.{name}.txt").write_text(text, "utf-8")
    return [tmp_path / "data" / f"ptb.{name}.txt" for name in parts]


def test_named_parts_are_the_parts_of_the_run(split_files, tmp_path):
    train, validation, test = split_files
    named = [train, "--validation", validation, "--test", test, "--set", "neurons=6000", "--json"]
    metrics = json.loads(cli("train", *named, "-o", tmp_path / "run").stdout)
    joined = "".join(file.read_text("utf-8") for file in split_files)
    same, _ = trained(joined, split=np.array([4000, 700, 900]) / 5600, settings=SMALL)
    for part in ("validation", "test"):
        assert metrics[part] == same.metrics[part]
    assert vars(lsm_text.load(tmp_path / "run").evaluate(None)) == metrics["test"]
    swept = analysis.sweep(tmp_path / "run", [metrics["beta"]])["rows"][0]
    assert swept["validation_bpc"] == metrics["validation"]["bpc"]
    grid = cli("grid", *named, "--vary", "recurrent=true", "-o", tmp_path / "grid.csv").stdout
    assert json.loads(grid)["rows"][0]["test_bpc"] == metrics["test"]["bpc"]
    tuned = cli("tune", *named, "--trials", 1, "-o", tmp_path / "tuned.toml").stdout
    assert json.loads(tuned)["baseline"] == metrics["validation"]["bpc"]
    compared = cli("compare", *named, "--set", "units=20", "-o", tmp_path / "all.png").stdout
    assert json.loads(compared)["rows"][1]["test_bpc"] == metrics["test"]["bpc"]


@pytest.mark.parametrize(("part", "chars"), [("validation", (700, 445)), ("test", (445, 700))])
def test_the_part_that_is_not_named_is_cut_from_the_text(part, chars):
    options = {part: Corpus(prose(700, 1)), "beta": 1, "max_chars": 4000, "settings": SMALL}
    metrics = trained(prose(9000), **options)[0].metrics
    assert (metrics["validation"]["chars"], metrics["test"]["chars"]) == chars


def test_mistakes_with_named_parts(split_files):
    train, validation, test = split_files
    options = {"beta": 1, "settings": SMALL}
    with pytest.warns(LsmTextWarning, match="--validation FILE and --test FILE"):
        lsm_text.train(train.parent, **options)
    with pytest.warns(LsmTextWarning, match="split has no effect"):
        lsm_text.train(train, validation=validation, test=test, split="0.5,0.25,0.25", **options)
    with pytest.warns(LsmTextWarning, match="of the validation part repeats"):
        lsm_text.train(train, validation=train, **options)
    with pytest.raises(LsmTextError, match="5 to validate"):
        lsm_text.train(train, validation=Corpus("short"))
