"""The liquid, the ESN and two baselines on one split of one text."""

import re
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import IgnoredSetting, each_warning_once, require, warn_of_unused
from lsm_text.analysis._intervals import check_seeds, difference_of, in_blocks
from lsm_text.analysis._kneser_ney import HIGHEST_ORDER, KneserNey
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._liquid import Builder
from lsm_text.config._conditions import Condition
from lsm_text.config._declarations import inert_settings, warn_of_inert
from lsm_text.config._layering import full_keys
from lsm_text.config._schema import Config
from lsm_text.generation._sampler import Sampler
from lsm_text.model import run_of
from lsm_text.presets._registry import wiring_of
from lsm_text.presets._resolving import Resolved, resolve
from lsm_text.reservoir.liquid.anatomy._any import synapse_count
from lsm_text.scoring._evaluation import bits_of_test_part
from lsm_text.text._repeats import among
from lsm_text.text.corpus import Text, as_read, read_corpus
from lsm_text.training._dataset import Dataset
from lsm_text.training._own import own_reservoir
from lsm_text.training._parts import Parts
from lsm_text.training._preflight import situation_of
from lsm_text.training._train import train

_SAMPLE_CHARS = 2000
_TEMPERATURE = 0.7
_LARGEST_TWIN = 10_000  # units; its ridge takes memory by the square of that, and time by the cube
_RIDGE = {"readout.kind": "ridge"}
_WORD = re.compile(r"[^\W\d_]+")


@dataclass(frozen=True)
class _Trial:
    """One model with one seed, on the test part."""

    bpc: float
    accuracy: float
    blocks: Array  # the bpc of each
    parameters: int
    seconds: float
    sample: str
    neurons: int | None = None
    readout: str | None = None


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


class _Contender(NamedTuple):
    preset: str | None
    settings: dict[str, Any]
    network: Builder | None = None

    def drawn(self, data: Dataset) -> tuple[Resolved, Blueprint | None]:
        """Its settings, and its reservoir if that is the user's own."""
        resolved = resolve(self.preset, None, self.settings, own_network=self.network is not None)
        own = own_reservoir(resolved, self.network, data)
        return (replace(resolved, config=own.config) if own else resolved), own


def _warn_of_settings(
    given: Mapping[str, Any], contenders: Iterable[_Contender], data: Dataset
) -> None:
    """Of those that change none of the models that they are handed to."""
    warn_of_unused("to train; compare tries both", {"readout.kind": given.get("readout.kind")})
    inert: dict[str, Condition] = {}
    effective = set()
    for contender in contenders:
        resolved, own = contender.drawn(data)
        handed = [key for key in given if resolved.given.get(key) == given[key]]
        its_inert = inert_settings(handed, situation_of(resolved.config, data, own))
        inert = its_inert | inert
        effective |= set(handed) - set(its_inert)
    warn_of_inert({key: condition for key, condition in inert.items() if key not in effective})


def compare(
    text: Text,
    *,
    preset: str | None = None,
    network: Builder | None = None,
    max_chars: int | None = None,
    split: Sequence[float] | str | None = None,
    validation: Text | None = None,
    test: Text | None = None,
    seed: int = 0,
    seeds: int = 1,
    prompt: str = "",
    settings: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> dict[str, Any]:
    """Train a liquid, an ESN, no reservoir and tuned Kneser-Ney on one split, and score all.

    A liquid with recurrent synapses also gets two controls, both with ridge: "no recurrence", and
    up to 10,000 neurons its "twin ESN". Liquids run on the native engine if they can.
    Every sample is 2,000 characters at temperature 0.7.

    Parameters
    ----------
    text : path, list of paths or Corpus
        Files, folders, archives or ``"gutenberg:N"``. A string is a path; wrap text that you
        already hold in ``Corpus``.
    preset : str, optional
        The liquid; by default ``"pooled"``.
    network : Network or callable, optional
        A liquid of your own in place of the preset's, as for ``train``.
    max_chars : int, optional
        Use only the text's first so many characters.
    split : three floats or str, optional
        The shares of the training, validation and test parts; by default 0.8, 0.1 and 0.1.
    validation : path, list of paths or Corpus, optional
        The validation part, in place of a share of the text. It is used as it is given.
    test : path, list of paths or Corpus, optional
        The test part, likewise.
    seed : int
        Of the reservoirs and of the samples.
    seeds : int
        How many seeds each reservoir gets. They count up from ``seed``.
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
        its ``neurons`` and ``readout`` (None where it has none),
        ``test_bpc``, ``test_accuracy``, ``parameters``, and ``seconds`` of training, which include
        the choice of β or of the discounts. These are means over its ``seeds``, and ``test_sd`` is
        None for one. ``behind_best`` holds the ``bpc`` by which it trails the model named ``best``,
        and the 95% ``interval`` of that. Its first seed gives a ``sample``, the
        ``known_word_share`` of that sample, and its ``longest_copy`` from the training part.
        ``repeated_share`` is how much of the test part repeats the training part.
    """
    require(preset != "esn", "the preset names the liquid; the ESN always runs")
    common = {"max_chars": "all" if max_chars is None else max_chars, "seed": seed}
    if network is None:  # a user's network may need NEST
        common["engine"] = "native"
    common |= {**({} if split is None else {"split": split}), **(settings or {})}
    config = resolve(preset, None, common, own_network=network is not None).config
    require(config.reservoir == "liquid", "compare adds the twin by itself; drop that setting")
    check_seeds(seeds)
    corpus = read_corpus(text, max_chars=None if config.max_chars == "all" else config.max_chars)
    parts = Parts.of(corpus, validation, test, common)
    data = Dataset.of(parts, config)
    liquid = _Contender(config.preset, full_keys(common, config), network)
    trials = {}
    with each_warning_once():
        controls = _controls(liquid, data)
        contenders = _contenders(liquid, config) | controls
        _warn_of_settings(full_keys(settings or {}, config), contenders.values(), data)
        warnings.simplefilter("ignore", IgnoredSetting)
        for name, contender in contenders.items():
            its_seeds = range(config.seed, config.seed + seeds)
            trials[name] = [
                _trained(parts, contender, each, prompt, progress) for each in its_seeds
            ]
    ngrams = _counted(data, prompt, seed)
    trials[f"Kneser-Ney ({HIGHEST_ORDER}-gram)"] = [ngrams]
    for name in controls:
        trials[name] = trials.pop(name)  # which so comes last

    best = min(trials, key=lambda name: fmean(trial.bpc for trial in trials[name]))
    training = corpus.text[: data.validation_start]
    rows = [_row(name, its, trials[best], training) for name, its in trials.items()]
    repeated = among(data.symbols[data.test_start :], data.tokenizer, data.fingerprints)
    share = float(repeated.mean())
    return {"chars": len(data.symbols), "rows": rows, "best": best, "repeated_share": share}


def _contenders(liquid: _Contender, config: Config) -> dict[str, _Contender]:
    shared = {key: getattr(config, key) for key in ("max_chars", "split", "seed", "washout")}
    shared["readout.calibration"] = config.readout.calibration
    shared["readout.input_beta"] = config.readout.input_beta
    esn_settings = {key: value for key, value in liquid.settings.items() if key.startswith("esn.")}
    # The smallest reservoir there is, and ignored: the readout sees the input alone.
    nothing = {"esn.units": 1, "esn.recurrent.scale": 0, "features": "input"}
    name = "your network" if liquid.network else config.preset
    return {
        f"liquid ({name}, softmax)": _changed(liquid, {"readout.kind": "softmax"}),
        f"liquid ({name}, ridge)": _changed(liquid, _RIDGE),
        "ESN (ridge)": _Contender("esn", {**shared, **esn_settings}),
        "no reservoir (ridge)": _Contender("esn", {**shared, **nothing, "readout": "ridge"}),
        "no reservoir (softmax)": _Contender("esn", {**shared, **nothing, "readout": "softmax"}),
    }


def _changed(contender: _Contender, settings: dict[str, Any]) -> _Contender:
    return contender._replace(settings=contender.settings | settings)


def _controls(liquid: _Contender, data: Dataset) -> dict[str, _Contender]:
    """The same liquid without its synapses, and the same synapses without spikes."""
    resolved, own = liquid.drawn(data)
    config = resolved.config
    has_synapses = synapse_count(own.anatomy) if own else config.network.psc
    if not config.network.recurrent or not has_synapses:
        return {}
    controls = {"no recurrence": _changed(liquid, _RIDGE | {"network.recurrent": False})}
    size = own.size if own else wiring_of(config).size(config, data.statistics)
    if size <= _LARGEST_TWIN:
        # What the user has set for the ESN is meant for the preset of that name.
        kept = {key: value for key, value in liquid.settings.items() if not key.startswith("esn.")}
        dense = {"esn.twin": True, "engine": "native", "readout.solver": "auto"}
        controls["twin ESN"] = liquid._replace(settings=kept | _RIDGE | dense)
    return controls


def _trained(parts: Parts, contender: _Contender, seed: int, prompt: str, progress: bool) -> _Trial:
    text = as_read(parts.text)
    validation = None if parts.validation is None else as_read(parts.validation)
    test = None if parts.test is None else as_read(parts.test)
    start = time.perf_counter()
    model = train(
        text,
        preset=contender.preset,
        network=contender.network,
        validation=validation,
        test=test,
        settings={**contender.settings, "seed": seed},
        progress=progress,
    )
    seconds = time.perf_counter() - start
    written = model.stream(prompt, _SAMPLE_CHARS, temperature=_TEMPERATURE, seed=seed)
    blocks = in_blocks(bits_of_test_part(run_of(model), progress))
    score = model.metrics["test"]
    has_reservoir = model.config["readout"]["features"] != "input"
    return _Trial(
        bpc=score["bpc"],
        accuracy=score["accuracy"],
        blocks=blocks,
        parameters=model.metrics["parameters"],
        seconds=seconds,
        sample="".join(written),
        neurons=model.metrics["neurons"] if has_reservoir else None,
        readout=model.metrics["readout"],
    )


def _counted(data: Dataset, prompt: str, seed: int) -> _Trial:
    start = time.perf_counter()
    ngrams = KneserNey.tuned(data)
    seconds = time.perf_counter() - start
    opening = data.tokenizer.encode(data.tokenizer.adapt(prompt)[0] or "\n")
    written = ngrams.continuation(opening, _SAMPLE_CHARS, Sampler(_TEMPERATURE), seed)
    score = ngrams.score(data.symbols, data.test_start)
    blocks = in_blocks(ngrams.bits(data.symbols, data.test_start))
    sample = data.tokenizer.decode(written)
    return _Trial(score.bpc, score.accuracy, blocks, ngrams.parameters, seconds, sample)


def _row(name: str, trials: list[_Trial], best: list[_Trial], training: str) -> dict[str, Any]:
    scores = [trial.bpc for trial in trials]
    behind = {"bpc": 0.0, "interval": [0.0, 0.0]}
    if trials is not best:
        own_blocks = np.array([trial.blocks for trial in trials])
        best_blocks = np.array([trial.blocks for trial in best])
        behind = difference_of(own_blocks, best_blocks)
    sample = trials[0].sample
    return {
        "name": name,
        "neurons": trials[0].neurons,
        "readout": trials[0].readout,
        "test_bpc": fmean(scores),
        "test_sd": stdev(scores) if len(scores) > 1 else None,
        "seeds": len(trials),
        "behind_best": behind,
        "test_accuracy": fmean(trial.accuracy for trial in trials),
        "parameters": round(fmean(trial.parameters for trial in trials)),
        "seconds": fmean(trial.seconds for trial in trials),
        "known_word_share": known_word_share(sample, training),
        "longest_copy": longest_copy(sample, training),
        "sample": sample,
    }
