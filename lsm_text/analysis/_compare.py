"""The liquid, the ESN and two baselines on one split of one text."""

import re
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from lsm_text._base.errors import IgnoredSetting, require, warn_of_unused
from lsm_text.analysis._kneser_ney import KneserNey
from lsm_text.config._conditions import Condition
from lsm_text.config._declarations import inert_settings, warn_of_inert
from lsm_text.config._layering import full_keys
from lsm_text.config._presets import resolve, resolve_config
from lsm_text.generation._sampler import Sampler
from lsm_text.text.corpus import Text, read_corpus
from lsm_text.training._preflight import situation_of
from lsm_text.training._split import Dataset
from lsm_text.training._train import train

_SAMPLE_CHARS = 2000
_TEMPERATURE = 0.7
_WORD = re.compile(r"[^\W\d_]+")


def known_word_share(sample: str, training: str) -> float:
    """The share of the sample's words that the training text has, case aside."""
    words = _WORD.findall(sample.lower())
    vocabulary = {match[0] for match in _WORD.finditer(training.lower())}
    return sum(word in vocabulary for word in words) / max(1, len(words))


def longest_copy(sample: str, training: str) -> str:
    """The longest stretch of the sample that also stands in the training text."""
    best = ""
    for first in range(len(sample)):
        while first + len(best) < len(sample) and sample[first : first + len(best) + 1] in training:
            best = sample[first : first + len(best) + 1]
    return best


def _warn_of_settings(
    given: Mapping[str, Any], contenders: Iterable[tuple[str, dict[str, Any]]], data: Dataset
) -> None:
    """Of those that change none of the models that they are handed to."""
    warn_of_unused("to train; compare tries both", {"readout.kind": given.get("readout.kind")})
    inert: dict[str, Condition] = {}
    effective = set()
    for preset, settings in contenders:
        resolved = resolve(preset, None, settings)
        handed = [key for key in given if resolved.given.get(key) == given[key]]
        its_inert = inert_settings(handed, situation_of(resolved.config, data))
        inert |= its_inert
        effective |= set(handed) - set(its_inert)
    warn_of_inert({key: condition for key, condition in inert.items() if key not in effective})


def compare(
    text: Text,
    *,
    preset: str = "pooled",
    max_chars: int | None = None,
    split: Sequence[float] | str | None = None,
    seed: int = 0,
    prompt: str = "",
    settings: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> dict[str, Any]:
    """Train a liquid, an ESN and two baselines on one split of a text, and score them all.

    Liquids run on the native engine. Every sample is 2,000 characters at temperature 0.7.

    Parameters
    ----------
    text : path, list of paths or Corpus
        Files, folders, archives or ``"gutenberg:N"``. A string is a path; wrap text that you
        already hold in ``Corpus``.
    preset : str
        The liquid.
    max_chars : int, optional
        Use only the text's first so many characters.
    split : three floats or str, optional
        The shares of the training, validation and test parts; by default 0.8, 0.1 and 0.1.
    seed : int
        Of the reservoirs and of the samples.
    prompt : str
        What the samples continue.
    settings : dict, optional
        Settings by the keys of ``--set``. Those under ``esn`` go to the ESN.
    progress : bool
        Whether to show a progress bar on standard error.

    Returns
    -------
    dict
        ``chars`` is the text's length. ``rows`` has a dictionary for each model, with its ``name``,
        ``test_bpc``, ``test_accuracy``, ``parameters``, and ``seconds`` of training, which include
        the choice of β or of the order. It also has a ``sample``, the ``known_word_share`` of that
        sample, and its ``longest_copy`` from the training part.
    """
    require(preset != "esn", "the preset names the liquid; the ESN always runs")
    common = {"max_chars": "all" if max_chars is None else max_chars, "seed": seed}
    common |= {
        "engine": "native",
        **({} if split is None else {"split": split}),
        **(settings or {}),
    }
    config = resolve_config(preset, None, common)
    corpus = read_corpus(text, max_chars=None if config.max_chars == "all" else config.max_chars)
    data = Dataset.of(corpus.text, config)
    training = corpus.text[: data.validation_start]
    rows = []

    def add(
        name: str, test: Mapping[str, Any], parameters: int, seconds: float, sample: str
    ) -> None:
        rows.append(
            {
                "name": name,
                "test_bpc": test["bpc"],
                "test_accuracy": test["accuracy"],
                "parameters": parameters,
                "seconds": seconds,
                "known_word_share": known_word_share(sample, training),
                "longest_copy": longest_copy(sample, training),
                "sample": sample,
            }
        )

    shared = {key: getattr(config, key) for key in ("max_chars", "split", "seed", "washout")}
    esn_settings = {
        key: value for key, value in full_keys(common, config).items() if key.startswith("esn.")
    }
    # The smallest reservoir there is, and ignored: the readout sees the input alone.
    nothing = {"esn.units": 1, "esn.recurrent.scale": 0, "features": "input"}
    contenders = {
        f"liquid ({preset}, softmax)": (preset, {**common, "readout": "softmax"}),
        f"liquid ({preset}, ridge)": (preset, {**common, "readout": "ridge"}),
        "ESN (ridge)": ("esn", {**shared, **esn_settings}),
        "no reservoir (ridge)": ("esn", {**shared, **nothing, "readout": "ridge"}),
        "no reservoir (softmax)": ("esn", {**shared, **nothing, "readout": "softmax"}),
    }
    _warn_of_settings(full_keys(settings or {}, config), contenders.values(), data)
    for name, (its_preset, its_settings) in contenders.items():
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IgnoredSetting)
            model = train(corpus, preset=its_preset, settings=its_settings, progress=progress)
        seconds = time.perf_counter() - start
        sample = "".join(model.stream(prompt, _SAMPLE_CHARS, temperature=_TEMPERATURE, seed=seed))
        add(name, model.metrics["test"], model.metrics["parameters"], seconds, sample)

    start = time.perf_counter()
    ngrams = KneserNey.best(data)
    seconds = time.perf_counter() - start
    opening = data.tokenizer.encode(data.tokenizer.adapt(prompt)[0] or "\n")
    written = ngrams.continuation(opening, _SAMPLE_CHARS, Sampler(_TEMPERATURE), seed)
    test = vars(ngrams.score(data.symbols, data.test_start))
    name = f"Kneser-Ney ({ngrams.order}-gram)"
    add(name, test, ngrams.parameters, seconds, data.tokenizer.decode(written))
    return {"chars": len(data.symbols), "rows": rows}
