"""Whole texts: where each ends, and how several are kept apart."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path

from lsm_text._base.errors import require, warn, warn_of_unused
from lsm_text._base.jit import is_cached
from lsm_text.generation._burst_kernel import burst
from lsm_text.generation._loop import continuation
from lsm_text.generation._prompts import check_samples, sample_seeds, starting_symbols
from lsm_text.generation._sampler import Sampler
from lsm_text.store._run import Run
from lsm_text.text._given import Lines, lines_to_avoid

_ATTEMPTS_A_SAMPLE = 20
_SPARE_ATTEMPTS = 100
_COMPILED_FROM = 2000  # characters; fewer are written sooner than the fast loop is compiled
_LONGEST_ITEM = 4  # times the mean line; a greater min-length asks for a passage, not for an item


@dataclass(frozen=True)
class Ending:
    """A text ends after ``length`` characters, or after a stop once it has ``min_length``."""

    length: int
    stops: tuple[str, ...]
    min_length: int
    is_one_line: bool = False  # then no newline is drawn before min_length

    @classmethod
    def of(
        cls, run: Run, length: int, stop: str | Sequence[str] | None, min_length: int
    ) -> "Ending":
        for name, number in (("length", length), ("min-length", min_length)):
            whole = isinstance(number, Integral) and int(number) >= 0
            require(whole, f"{name} must be 0 or more, not {number}")
        require(
            min_length <= length,
            f"min-length is {min_length}, beyond the length of {length}; raise the length",
        )
        stops = tuple(_as_written(run, text) for text in _listed(stop))
        if not stops:
            warn_of_unused("with a stop", {"min-length": min_length > 0})
        return cls(length, stops, min_length)

    def cut(self, chars: Iterator[str]) -> Iterator[str]:
        longest = max(map(len, self.stops))
        tail = ""
        for written, char in enumerate(chars, 1):
            yield char
            tail = (tail + char)[-longest:]
            if written >= self.min_length and tail.endswith(self.stops):
                return

    def forms_of(self, text: str) -> set[str]:
        """The text with and without its stop, as it could stand on a line of a file."""
        return {text.removesuffix(stop).strip() for stop in ("", *self.stops)}


def _listed(stop: str | Sequence[str] | None) -> list[str]:
    if stop is None:
        return []
    stops = list(stop) if isinstance(stop, Iterable) and not isinstance(stop, str) else [stop]
    texts = [text for text in stops if isinstance(text, str)]
    require(len(texts) == len(stops), f"stop must be a string or a list of strings, not {stop!r}")
    return texts


def _as_written(run: Run, stop: str) -> str:
    """A stop as the model would write it."""
    require(stop, "stop is empty; give the text after which a sample ends")
    adapted, unseen = run.tokenizer.adapt(stop)
    if unseen:
        warn(f"the model never writes {unseen[0]!r}, so the stop {stop!r} never ends a text")
    return adapted


@dataclass(frozen=True)
class TextWriter:
    """Continues one prompt by one rule, from any seed."""

    run: Run
    prompt: str
    sampler: Sampler
    ending: Ending
    engine: str | None

    def stream(self, seed: int | None, samples: int = 1) -> Iterator[str]:
        """One of so many ``samples``."""
        run = self.run
        seed = None if seed is None else int(seed)
        symbols = starting_symbols(run, self.prompt, seed, self.sampler.temperature)
        reservoir = run.blueprint.start(self.engine)
        length = self.ending.length
        newline = run.tokenizer.alphabet.find("\n")
        barred_for = self.ending.min_length if self.ending.is_one_line else 0
        compiled = samples * length > _COMPILED_FROM or is_cached(burst)
        drawn = continuation(
            reservoir,
            run.readout,
            symbols,
            length,
            self.sampler,
            seed,
            newline,
            barred_for,
            compiled,
        )
        chars = map(run.tokenizer.alphabet.__getitem__, drawn)
        return self.ending.cut(chars) if self.ending.stops else chars

    def texts(self, seed: int | None, samples: int) -> Iterator[str]:
        for sample_seed in sample_seeds(seed, samples):
            yield self.prompt + "".join(self.stream(sample_seed, samples))

    def chosen_texts(self, seed: int | None, samples: int, unlike: Lines | None) -> list[str]:
        """Several texts. Those of a list are each one line, and with ``unlike`` they are new."""
        check_samples(samples)
        writer = self
        if samples > 1 and self._writes_a_list():
            writer = replace(self, ending=replace(self.ending, is_one_line=True))
        if unlike is None:
            return list(writer.texts(seed, samples))
        return writer._new_texts(seed, samples, self._lines_to_avoid(unlike))

    def _writes_a_list(self) -> bool:
        newline = self.run.tokenizer.alphabet.find("\n")
        if "\n" not in self.ending.stops or newline < 0:
            return False
        counts = self.run.counts
        is_short = self.ending.min_length * counts[newline] <= _LONGEST_ITEM * counts.sum()
        if not is_short:
            warn("min-length is far beyond the text's lines, so each sample has several lines")
        return bool(is_short)

    def _lines_to_avoid(self, unlike: Lines) -> set[str]:
        """If the model was trained on that file, they include the text as it was read then."""
        lines = lines_to_avoid(unlike)
        run = self.run
        is_file = isinstance(unlike, str | os.PathLike)
        if is_file and Path(str(unlike)).name in run.description.sources and run.has_text():
            text = run.tokenizer.decode(run.text())
            for end in ("\n", *self.ending.stops):
                lines += text.split(end)
        return {line.strip() for line in lines}

    def _new_texts(self, seed: int | None, samples: int, taken: set[str]) -> list[str]:
        """Those of ``texts`` that equal none of these lines, nor one another."""
        attempts = _ATTEMPTS_A_SAMPLE * samples + _SPARE_ATTEMPTS
        if self.sampler.temperature == 0:
            attempts = 1
        found: list[str] = []
        for text in self.texts(seed, attempts):
            forms = self.ending.forms_of(text)
            if not forms & taken:
                found.append(text)
                taken |= forms
            if len(found) == samples:
                return found
        warn(
            f"found only {len(found):,} new samples of the {samples:,} asked for, in {attempts:,} "
            "attempt(s); raise the temperature or the length"
        )
        return found
