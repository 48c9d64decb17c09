"""Arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import lsm_text
from lsm_text._base.errors import LsmTextError, warn_of_unused
from lsm_text.cli._output import unescaped

_TEXT = "A file, a folder, an archive, - for standard input, or gutenberg:NUMBER."

Texts = Annotated[list[str], Argument(metavar="TEXT...", help=_TEXT)]
RunFolder = Annotated[
    Path, Argument(metavar="RUN", help="A folder that train wrote, or an exported model.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The files' encoding, if not found.")]
KeepBoilerplate = Annotated[
    bool, Option("--keep-boilerplate", help="Keep Gutenberg's header and licence.")
]
Column = Annotated[
    str | None, Option(metavar="NAME", help="Read this field of a CSV or JSON file.")
]
Format = Annotated[
    str, Option(metavar="auto|text|html", help="Whether to strip markup; auto does from pages.")
]
Separator = Annotated[
    str | None,
    Option(
        metavar="TEXT",
        help=r"What follows each cell or file; \n is a newline.",
        callback=lambda text: text and unescaped(text),
    ),
]
Preset = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="balanced is the random 80/20 liquid, and pooled (the default) writes best. cortex "
        "has homeostasis; brunel, maass and paper are published networks; esn has no spikes.",
    ),
]
Beta = Annotated[
    str | None, Option(metavar="auto|X", help="The penalty on large weights; auto chooses it.")
]
Engine = Annotated[str | None, Option(metavar="native|nest", help="What simulates the liquid.")]
Readout = Annotated[str | None, Option(metavar="ridge|softmax", help="The kind of readout.")]
MaxChars = Annotated[int | None, Option(metavar="N", help="Cut the text before splitting it.")]
Split = Annotated[
    str | None, Option(metavar="0.8,0.1,0.1", help="Training, validation and test shares.")
]
ValidationFile = Annotated[
    str | None, Option("--validation", metavar="FILE", help="The validation part, used as given.")
]
TestFile = Annotated[str | None, Option("--test", metavar="FILE", help="The test part.")]
Seeds = Annotated[int, Option(metavar="N", help="Train each model with so many seeds.")]
Seed = Annotated[int | None, Option(metavar="N", help="Seed of the random numbers.")]
ConfigFile = Annotated[
    Path | None, Option("--config", metavar="FILE|RUN", help="Settings, as TOML or a run's.")
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="One of lsm-text settings; may be repeated."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or local to start one.")
]
Temperature = Annotated[float, Option(metavar="T", help="0 is argmax; higher is wilder.")]
Columns = Annotated[
    str | None, Option(metavar="A,B", help="A series' columns, by header or by number from 1.")
]
Decimal = Annotated[str | None, Option(metavar=".|,", help="A series' decimal mark.")]
Uneven = Annotated[bool, Option("--uneven", help="Accept a series with uneven time steps.")]
Where = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=VALUE", help="Take only these rows of a series. May be repeated."),
]
Missing = Annotated[
    list[str] | None,
    Option(metavar="MARK", help="It marks a missing value, as nan does; fill or skip the gaps."),
]
OtherText = Annotated[
    list[str] | None, Argument(metavar="[TEXT]...", help="What to read; by default the run's own.")
]
PlotFile = Annotated[Path | None, Option("--plot", metavar="FILE", help="A .png, .svg or .pdf.")]
Calibration = Annotated[
    str | None, Option(metavar="full|plain", help="Ridge's; plain does without a bigram's help.")
]
Betas = Annotated[str | None, Option(metavar="1,10,100", help="By default a range that suits.")]


@dataclass(frozen=True)
class ReadingFlags:
    """How a command reads its texts. ``with_reading_flags`` makes each field a flag."""

    encoding: Encoding = None
    keep_boilerplate: KeepBoilerplate = False
    column: Column = None
    format: Format = "auto"
    separator: Separator = None

    def read(self, text: str | list[str], max_chars: int | None = None) -> "lsm_text.Corpus":
        return lsm_text.read_corpus(text, max_chars=max_chars, **vars(self))

    def read_any(self, text: list[str] | None) -> "lsm_text.Corpus | None":
        """For a command that may do without a text."""
        if not text:
            warn_of_unused("to a TEXT", self.given())
        return self.read(text) if text else None

    def read_named(self, validation: str | None, test: str | None) -> dict[str, Any]:
        """The held-out parts that are named, as keyword arguments."""
        named = {"validation": validation, "test": test}
        return {part: self.read(source) for part, source in named.items() if source is not None}

    def given(self, but: tuple[str, ...] = ()) -> dict[str, bool]:
        """For ``warn_of_unused``."""
        usual = vars(USUAL_READING)
        names = (name for name in usual if name not in but)
        return {f"--{name.replace('_', '-')}": getattr(self, name) != usual[name] for name in names}


USUAL_READING = ReadingFlags()


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Typer has no groups of flags, so they take the place of the parameter ``reading``."""
    flags = inspect.signature(ReadingFlags).parameters

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        reading = ReadingFlags(**{name: given.pop(name) for name in flags})
        command(**given, reading=reading)

    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        parameters += flags.values() if name == "reading" else [parameter]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def parse_where(where: list[str] | None) -> dict[str, str]:
    for condition in where or []:
        if "=" not in condition:
            raise LsmTextError(f"--where takes COLUMN=VALUE, not {condition!r}")
    return dict(condition.split("=", 1) for condition in where or [])


def parse_betas(betas: str | None) -> list[float] | None:
    try:
        return None if betas is None else [float(beta) for beta in betas.split(",")]
    except ValueError:
        raise LsmTextError(f"--betas takes numbers such as 1,10,100, not {betas!r}") from None
