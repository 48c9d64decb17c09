"""What the page shows of each character: its spikes, its bits, and what may come next.

A request carries the whole story so far, which is read again from rest. So the server keeps nothing
between requests, and two tabs cannot disturb each other.
"""

import math
import random
import unicodedata
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text.analysis._explain import Explainer
from lsm_text.analysis._selectivity import selectivity
from lsm_text.generation._prompts import LINE_STARTS, starting_symbols
from lsm_text.generation._sampler import Sampler
from lsm_text.model import Model
from lsm_text.presets._registry import preset_of
from lsm_text.readout.weights._probabilities import normalise
from lsm_text.reservoir._reservoir import Reservoir
from lsm_text.reservoir._states import States
from lsm_text.reservoir.liquid._simulation import Simulation
from lsm_text.reservoir.liquid.anatomy._bands import Bands, bands_of
from lsm_text.store._run import Run
from lsm_text.text.corpus import Corpus
from lsm_text.web._glossary import about_group
from lsm_text.web._harm import harmed, noises_for
from lsm_text.web._open_latches import open_cells

Frame = dict[str, Any]
_BARS = 8
_EXPLAINED = 4  # of the bars
_CHARS_ON_NEST = 5000  # that are read for a neuron's contexts, where that is slow
_MOST_DOTS = 600  # a character; more are thinned evenly
_UNITS = 48  # of an ESN, whose activations stand in for spikes
_REPLAYED = 256  # characters between two looks at whether the reader is still there
_SUGGESTED_CHARS = 12, 30  # the least and the most in the prompt that a first visit is offered
_WITHOUT_PAIRED_MARKS = str.maketrans("", "", '"“”«»()[]')


@dataclass(frozen=True)
class Stage:
    """A run as the page sees it."""

    name: str
    run: Run

    @cached_property
    def _bands(self) -> Bands:
        return bands_of(self.run.blueprint.anatomy)

    @cached_property
    def _heights(self) -> Array:
        """Each neuron's place in the raster, from 0 to 1,000."""
        heights = self._bands.heights(np.arange(self.run.blueprint.size))
        return np.round(1000 * heights).astype(np.int16)

    @cached_property
    def _explainer(self) -> Explainer:
        return Explainer(self.run)

    @cached_property
    def _open_cells(self) -> dict[str, Array]:
        return open_cells(self.run)

    @cached_property
    def suggestion(self) -> str:
        """A prompt to try: the first words of a line that the model writes."""
        least, most = _SUGGESTED_CHARS
        engine = self.run.blueprint.quickest_engine
        line = Model(self.run).generate("", 4 * most, temperature=0.5, seed=0, engine=engine)
        # So short a piece of a line would often hold only one of a pair of marks.
        words = " ".join(line.translate(_WITHOUT_PAIRED_MARKS).split())[:most]
        end = words.find(" ", least)
        return words if end < 0 else words[:end]

    def facts(self) -> dict[str, Any]:
        config = self.run.config
        metrics = self.run.description.metrics
        spiking = self.run.blueprint.spiking
        preset = preset_of(config)
        kind = config.network.wiring if spiking else "ESN"
        return {
            "name": self.name,
            "kind": kind,
            "about": preset.about,
            "suggestion": self.suggestion,
            "parts": [(name, about_group(name, preset)) for name in self._explainer.parts],
            "bands": self._explainer.names if spiking else [],
            "latches": list(self._open_cells),
            "hasText": self.run.has_text(),
            "edges": self._bands.edges.tolist() if spiking else [],
            "noises": noises_for(self.run) if spiking else [0],
            "spiking": spiking,
            "neurons": metrics.neurons,
            "ms": round(config.protocol.period, 6),
            "steps": round(config.protocol.period / config.protocol.step),
            "bpc": None if metrics.test is None else metrics.test.bpc,
        }

    def reading(self, prompt: str) -> dict[str, Any]:
        """Where the model reads something other than what was typed."""
        readings = [] if prompt in LINE_STARTS else self.run.tokenizer.readings(prompt)
        changed = [(char, read) for char, read in dict.fromkeys(readings) if read != char]
        return {
            "standIns": [(char, read) for char, read in changed if read is not None],
            "unknown": [char for char, read in changed if read is None],
            "names": {char: unicodedata.name(char, f"U+{ord(char):04X}") for char, _ in changed},
        }

    def neuron(self, number: int) -> dict[str, Any]:
        """What makes it fire in the run's own text, when the liquid is unharmed."""
        text = None
        if self.run.blueprint.quickest_engine == "nest" and self.run.has_text():
            text = Corpus(self.run.tokenizer.decode(self.run.text()[:_CHARS_ON_NEST]))
        return selectivity(Model(self.run), number, text, progress=False)

    def frames(
        self,
        prompt: str,
        written: str,
        seed: int,
        temperature: float,
        count: int,
        shown: int,
        noise: float | None = None,
        silenced: float = 0,
    ) -> Generator[Frame | None, None, None]:
        """The frames after the first ``shown``, to ``count`` beyond what is written.

        They are the prompt's characters, or one for the start of a line, and then the new ones.
        None marks a moment at which the work may be given up.
        """
        run = harmed(self.run, noise, silenced)
        sampler = Sampler(temperature)
        uniform = random.Random(seed).random
        reservoir = run.blueprint.start(run.blueprint.quickest_engine)
        tokenizer = run.tokenizer
        opening = starting_symbols(run, prompt, seed, temperature)
        chars = [prompt] if prompt in LINE_STARTS else _as_typed(prompt, tokenizer.adapt(prompt)[0])
        hidden = len(opening) - len(chars)
        chars = [*chars, *written]
        symbols = np.concatenate([opening, tokenizer.encode(written)])
        first = min(max(shown - 1, 0), len(chars) - 1)  # whose probabilities the next frame needs
        for start in range(0, hidden + first, _REPLAYED):
            reservoir.run(symbols[start : min(start + _REPLAYED, hidden + first)])
            yield None
        for _ in written:  # as many numbers as generate would have drawn by now
            uniform()
        logits = None
        for place in range(first, len(chars) + count):
            if place < len(chars):
                char = chars[place]
                symbol = int(symbols[hidden + place])
            else:
                assert logits is not None
                symbol = sampler.draw(logits, uniform())
                char = tokenizer.alphabet[symbol]
            bits = None if logits is None else -math.log2(normalise(logits[None])[0, symbol])
            fed = np.array([symbol], np.int32)
            states, activity = self._feed(reservoir, fed)
            logits = run.readout.logits(states, fed)[0]
            if place >= shown:
                unseen = symbol == tokenizer.unknown
                yield {
                    "char": char,
                    "bits": bits,
                    "unseen": unseen,
                    **self._prediction(states, fed, logits),
                    **activity,
                }

    def _prediction(self, states: States, fed: Array, logits: Array) -> Frame:
        """The likeliest characters, and what gave the first few their scores."""
        probabilities = normalise(logits[None])[0, :-1]
        best = np.argsort(-probabilities, kind="stable")[:_BARS]
        alphabet = self.run.tokenizer.alphabet
        explained = self._explainer.candidates(states, fed, logits[None], best[:_EXPLAINED])
        return {
            "next": [(alphabet[symbol], round(float(probabilities[symbol]), 4)) for symbol in best],
            "parts": [[round(part, 3) for part in each["parts"].values()] for each in explained],
            "strongest": [each for each in explained[0]["neurons"] if each["part"]],
        }

    def _feed(self, reservoir: Reservoir, fed: Array) -> tuple[States, Frame]:
        if not isinstance(reservoir, Simulation):
            states = reservoir.run(fed)
            return states, {
                "levels": np.round(states.dense()[0, :_UNITS] * 100).astype(int).tolist()
            }
        spikes = reservoir.simulate(fed)
        activity: Frame = {
            "open": [
                latch
                for latch, cells in self._open_cells.items()
                if np.isin(cells, spikes.neurons).any()
            ]
        }
        stride = -(-len(spikes) // _MOST_DOTS) or 1
        for name, wanted in (("excitatory", True), ("inhibitory", False)):
            chosen = np.flatnonzero(reservoir.network.excitatory[spikes.neurons] == wanted)
            times = (spikes.steps[chosen[::stride]] - 0.5) / reservoir.protocol.period
            neurons = spikes.neurons[chosen[::stride]]
            activity[name] = {
                "count": len(chosen),
                "x": np.round(1000 * times).astype(int).tolist(),
                "y": self._heights[neurons].tolist(),
                "neurons": neurons.tolist(),
                "bands": self._bands.of_neurons[neurons].tolist(),
            }
        return reservoir.states(spikes, 1), activity


def _as_typed(prompt: str, adapted: str) -> list[str]:
    """One for each symbol read: what was typed, unless a stand-in has changed the length."""
    return list(prompt if len(prompt) == len(adapted) else adapted)
