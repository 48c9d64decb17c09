"""Results to standard output and complaints to standard error, in any locale and any pipe."""

import codecs
import errno
import io
import json
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

# A book's control characters would be commands to a terminal, so it gets their pictures.
_HARMLESS = {code: 0x2400 + code for code in range(32) if chr(code) not in "\n\t"}
_HARMLESS |= dict.fromkeys(range(0x7F, 0xA0), 0xFFFD)
_ESCAPES = {r"\n": "\n", r"\t": "\t", "\\\\": "\\"}
_READER_GONE = errno.EPIPE, errno.EINVAL  # the second is how Windows says it
_KILLED_BY = 128  # plus the signal's number is the exit status that shells give


class Terminated(SystemExit):
    """By SIGTERM, which is how a scheduler or a container asks a job to stop."""


@contextmanager
def stopping_cleanly_when_terminated() -> Iterator[None]:
    def stop(number: int, frame: Any) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second signal need not wait
        raise Terminated(_KILLED_BY + number)

    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread may
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, stop))
        yield


@contextmanager
def resumable(how: str = "the same command resumes") -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, Terminated):
        complain(f"interrupted; {how}")
        raise


class _Forgiving(io.FileIO):
    """Work of hours must not end because nobody takes its progress bar."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def _reopen_closed_streams() -> None:
    """Or else the next file to be opened gets the stream's number, and what is written to it."""
    for number, (name, mode) in enumerate((("stdin", "r"), ("stdout", "w"), ("stderr", "w"))):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            setattr(sys, name, open(number, mode, encoding="utf-8", closefd=False))  # noqa: SIM115
    if not sys.stderr.isatty() and sys.stderr is sys.__stderr__:
        sys.stderr = io.TextIOWrapper(_Forgiving(2, "w", closefd=False), write_through=True)


def prepare_streams() -> None:
    """Files and pipes get UTF-8. So does an ASCII terminal, nearly always one that nobody set."""
    _reopen_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keeps_encoding = stream.isatty() and codecs.lookup(stream.encoding).name != "ascii"
            stream.reconfigure(
                encoding=stream.encoding if keeps_encoding else "utf-8", errors="replace"
            )


def typed(argument: str) -> str:
    """An argument as it was typed: an ASCII locale leaves its UTF-8 bytes undecoded."""
    return argument.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def unescaped(argument: str) -> str:
    """An argument in which a backslash makes a newline, a tab or a backslash."""
    return re.sub(r"\\[nt\\]", lambda found: _ESCAPES[found[0]], typed(argument))


def say(text: str, end: str = "\n") -> None:
    try:
        sys.stdout.write((text.translate(_HARMLESS) if sys.stdout.isatty() else text) + end)
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in _READER_GONE:
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(0) from None


def say_json(result: Any) -> None:
    say(json.dumps(result, indent=2))


def complain(text: str) -> None:
    print(text.translate(_HARMLESS), file=sys.stderr, flush=True)


def one_line(text: str) -> str:
    return text.replace("\n", "↵").replace("\t", "⇥").translate(_HARMLESS)


def say_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def plotted(
    file: Path | None, kind: str, size: tuple[float, float]
) -> Iterator[Callable[[Any], None]]:
    """A function that draws a result into the file, if there is one. Its name is checked first."""
    if file is None:
        yield lambda result: None
        return
    from lsm_text import plots
    from lsm_text.plots._canvas import check_format, new_figure, save

    check_format(file)
    figure = new_figure(*size)
    yield lambda result: getattr(plots, kind)(result, ax=figure.subplots())
    save(figure, file)


def mean_and_sd(mean: float, sd: float | None, style: str = ".3f") -> str:
    return f"{mean:{style}}" if sd is None else f"{mean:{style}} ± {sd:{style}}"


def with_interval(difference: dict[str, Any]) -> str:
    low, high = difference["interval"]
    return f"{difference['bpc']:+.3f} ({low:+.3f} to {high:+.3f})"


def describe(score: dict[str, Any]) -> str:
    from lsm_text.readout._scoring import flatters

    share = (score["repeated"] or 0) / score["chars"]
    repeated = f", {share:.0%} repeated from learned text" if flatters(share) else ""
    unseen = f", {score['unseen']:,} of them outside the alphabet" if score["unseen"] else ""
    return (
        f"{score['bpc']:.3f} bpc, accuracy {score['accuracy']:.1%}, {score['chars']:,} characters"
        f"{unseen}{repeated}"
    )
