"""Whole texts: where each ends, and how several are kept apart."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral

from lsm_text._base.errors import require, warn, warn_of_unused
from lsm_text.generation._loop import continuation
from lsm_text.generation._prompts import check_samples, sample_seeds, starting_symbols
from lsm_text.generation._sampler import Sampler
from lsm_text.store._run import Run

_ATTEMPTS_A_SAMPLE = 20
_SPARE_ATTEMPTS = 100


@dataclass(frozen=True)
class Ending:
    """A text ends after ``length`` characters, or after a stop once it has ``min_length``."""

    length: int
    stops: tuple[str, ...]
    min_length: int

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
class Writer:
    """Continues one prompt by one rule, from any seed."""

    run: Run
    prompt: str
    sampler: Sampler
    ending: Ending
    engine: str | None

    def stream(self, seed: int | None) -> Iterator[str]:
        run = self.run
        seed = None if seed is None else int(seed)
        symbols = starting_symbols(run, self.prompt, seed, self.sampler.temperature)
        reservoir = run.blueprint.start(self.engine)
        length = self.ending.length
        drawn = continuation(reservoir, run.readout, symbols, length, self.sampler, seed)
        chars = map(run.tokenizer.alphabet.__getitem__, drawn)
        return self.ending.cut(chars) if self.ending.stops else chars

    def texts(self, seed: int | None, samples: int) -> Iterator[str]:
        for sample_seed in sample_seeds(seed, samples):
            yield self.prompt + "".join(self.stream(sample_seed))

    def new_texts(self, seed: int | None, samples: int, lines: Iterable[str]) -> list[str]:
        """Those of ``texts`` that equal none of the lines, nor one another."""
        check_samples(samples)
        attempts = _ATTEMPTS_A_SAMPLE * samples + _SPARE_ATTEMPTS
        if self.sampler.temperature == 0:
            attempts = 1
        taken = {line.strip() for line in lines}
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
