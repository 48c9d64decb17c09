"""A trained model: what it writes, predicts and scores."""

import os
from collections.abc import Iterator
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text._base.workers import progress_bar
from lsm_text.generation._loop import continuation
from lsm_text.generation._prompts import sample_seeds, starting_symbols, stop_text, until
from lsm_text.generation._rehearsal import batches_of, learners_of
from lsm_text.generation._sampler import Sampler
from lsm_text.readout._examples import Batch
from lsm_text.readout._scoring import Score, score, warn_of_unseen
from lsm_text.readout.online._rates import race
from lsm_text.reservoir.esn._update import Matrices
from lsm_text.reservoir.liquid._recording import Recording
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.store._run import Run

__all__ = ["Model", "load"]


class Model:
    """Get one from ``train`` or ``load``. Every call starts its own reservoir from rest."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __repr__(self) -> str:
        config, metrics = self._run.config, self._run.description.metrics
        return f"<lsm_text.Model: {config.preset}, {metrics.readout}, {metrics.test.bpc:.3f} bpc>"

    @property
    def alphabet(self) -> str:
        """Symbol i is ``alphabet[i]``; the symbol ``len(alphabet)`` is any other character."""
        return self._run.tokenizer.alphabet

    @property
    def config(self) -> dict[str, Any]:
        """A copy of the resolved settings."""
        return self._run.config.model_dump(mode="json")

    @property
    def metrics(self) -> dict[str, Any]:
        """What ``lsm-text train --json`` prints."""
        return self._run.description.metrics.model_dump(mode="json")

    def encode(self, text: str) -> Array:
        """One symbol a character; one shared symbol for those that the model never saw."""
        return self._run.tokenizer.encode(text)

    def predict_proba(self, text: str, *, engine: str | None = None) -> Array:
        """Row i is the distribution of the symbol after ``text[: i + 1]``."""
        symbols, readout = self.encode(text), self._run.readout
        rows = np.empty((len(symbols), len(self.alphabet) + 1))
        reservoir = self._run.blueprint.start(engine)
        for first in range(0, len(symbols), reservoir.batch):
            inputs = symbols[first : first + reservoir.batch]
            rows[first : first + len(inputs)] = readout.probabilities(reservoir.run(inputs), inputs)
        return rows

    def evaluate(
        self,
        text: str | None,
        *,
        adapt: bool = False,
        engine: str | None = None,
        progress: bool = True,
    ) -> Score:
        """Score every character of the string ``text`` but the first; None is the run's test part.

        With ``adapt``, a copy of the readout learns from each character once it has predicted it.
        Before the test part it reads the validation part, which also chooses its learning rate.
        """
        run = self._run
        if text is None:
            result = _score_test_part(run, adapt)
        else:
            symbols = self.encode(text)
            require(len(symbols) > 1, "the text is too short to score; give two characters or more")
            batches = _counted(
                batches_of(run.blueprint.start(engine), symbols), len(symbols) - 1, progress
            )
            result = (
                race(learners_of(run), batches)[0] if adapt else score([run.readout], batches)[0]
            )
        warn_of_unseen(result, "the test part" if text is None else "the text")
        return result

    def states(self, text: str, *, engine: str | None = None) -> Any:
        """What the readout sees, a row a character: a ``scipy.sparse`` array, or an ESN's ndarray.

        A liquid's column b x neurons + n counts the spikes of neuron n in bin b.
        """
        return self._run.blueprint.start(engine).run(self.encode(text)).matrix()

    def spikes(self, text: str, *, engine: str | None = None) -> Recording:
        """Every spike while a liquid reads the text: ``times``, ``neurons`` and ``to_neo()``."""
        liquid = self._run.blueprint.liquid(engine)
        return Recording.of(liquid, self.encode(text), self._run.config.protocol.step)

    @property
    def network(self) -> Network:
        """A liquid's neurons and synapses. Each use of this makes a new copy."""
        anatomy = self._run.blueprint.anatomy
        if isinstance(anatomy, Matrices):
            raise LsmTextError("this needs a spiking network, and an ESN has none")
        return anatomy.in_full(self._run.config).public()

    def generate(
        self,
        prompt: str = "",
        length: int = 300,
        *,
        temperature: float = 0.7,
        top_k: int | None = None,
        top_p: float | None = None,
        seed: int | None = None,
        engine: str | None = None,
        stop: str | None = None,
        samples: int | None = None,
    ) -> Any:
        """The prompt, and then ``length`` new characters. Temperature 0 is argmax.

        The text ends early once its new characters end in ``stop``. With ``samples`` the result is
        a list of so many texts, the first of which is the one that the seed gives alone.
        """
        options: Any = {"temperature": temperature, "top_k": top_k, "top_p": top_p}
        options |= {"engine": engine, "stop": stop}
        texts = [
            prompt + "".join(self.stream(prompt, length, seed=own, **options))
            for own in sample_seeds(seed, 1 if samples is None else samples)
        ]
        return texts[0] if samples is None else texts

    def stream(
        self,
        prompt: str = "",
        length: int = 300,
        *,
        temperature: float = 0.7,
        top_k: int | None = None,
        top_p: float | None = None,
        seed: int | None = None,
        engine: str | None = None,
        stop: str | None = None,
    ) -> Iterator[str]:
        """The new characters of ``generate``, one at a time."""
        require(
            isinstance(length, Integral) and length >= 0, f"length must be 0 or more, not {length}"
        )
        sampler, run = Sampler(temperature, top_k, top_p), self._run
        ending = None if stop is None else stop_text(run, stop)
        seed = None if seed is None else int(seed)
        symbols = starting_symbols(run, prompt, seed, temperature)
        drawn = continuation(
            run.blueprint.start(engine), run.readout, symbols, length, sampler, seed
        )
        chars = map(self.alphabet.__getitem__, drawn)
        return chars if ending is None else until(ending, chars)


def _counted(batches: Iterator[Batch], chars: int, progress: bool) -> Iterator[Batch]:
    with progress_bar("score", chars, "char", progress) as bar:
        for batch in batches:
            yield batch
            bar.update(len(batch))


def _score_test_part(run: Run, adapt: bool) -> Score:
    metrics = run.description.metrics
    learned = "the model has learned its test part in a refit"
    require(
        not (adapt and metrics.scored_before_refit), f"{learned}; give another text to adapt to"
    )
    if not adapt and (metrics.scored_before_refit or not run.has_cache()):
        if metrics.scored_before_refit:
            warn(f"{learned}, so this is the score from before that")
        else:
            warn("the state cache is gone, so this is the score stored at training")
        return Score(**metrics.test.model_dump())
    cache = run.cache()
    validation, test = run.config.split_points(len(cache.symbols))
    part = cache.predicting(test, len(cache.symbols))
    if not adapt:
        return score([run.readout], part)[0]
    _, leader = race(learners_of(run), cache.predicting(validation, test))
    return race([leader], part)[0]


def load(run: str | os.PathLike[str]) -> Model:
    """Open a run folder. No code in it runs, and every array is checked."""
    return Model(Run.load(Path(run).expanduser()))


RunSource = Model | str | os.PathLike[str]


def run_of(model: RunSource) -> Run:
    return (model if isinstance(model, Model) else load(model))._run
