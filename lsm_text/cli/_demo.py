"""A whole tour that needs no network and no files."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lsm_text
from lsm_text import analysis
from lsm_text._base.errors import require, warn_of_unused
from lsm_text.cli._output import plotted, say
from lsm_text.cli._sweep import say_sweep
from lsm_text.cli._train import say_report
from lsm_text.cli._verify import say_verification

_CHARS = 60_000
_SMALL = {"max_chars": _CHARS, "neurons": 3000, "beta": 100}
_BETAS = 10, 100, 1000, 10_000, 100_000
_PROMPT = "The value of "
_PROMPT_CHARS = 15  # of another text's start
_NOT_PROSE = re.compile(r"::=|>>>|\||---|===|\*\*\*|     ")  # grammars, tables and code


def help_text() -> str:
    """The prose of the help topics that come with Python."""
    from pydoc_data.topics import topics

    # Topics quote one another; a paragraph that came twice would leak into the test part.
    paragraphs = dict.fromkeys(part for topic in topics.values() for part in topic.split("\n\n"))
    return "\n\n".join(
        part for part in paragraphs if len(part) > 80 and not _NOT_PROSE.search(part)
    )


def _save_text(file: Path) -> None:
    text = help_text()
    is_free = not file.exists() or file.read_bytes() == text.encode()
    require(is_free, f"{file} exists, and holds something else; choose another name")
    file.write_bytes(text.encode())
    say(f"{file}: {len(text):,} characters")


def demo(
    text: Annotated[
        str | None, Argument(metavar="[TEXT]", help="A book, in place of Python's help texts.")
    ] = None,
    out: Annotated[
        Path, Option("--out", "-o", metavar="FOLDER", help="For the run and the pictures.")
    ] = Path("runs/demo"),
    save_text: Annotated[
        Path | None,
        Option(metavar="FILE", help="Only write the demo's text, to train on yourself."),
    ] = None,
) -> None:
    """Train a small balanced liquid, write from a prompt, sweep beta and plot a raster.

    \b
    Examples:
      lsm-text demo
      lsm-text demo gutenberg:11
      lsm-text demo --save-text help.txt
    """
    if save_text is not None:
        warn_of_unused("without --save-text", {"TEXT": text})
        return _save_text(save_text.expanduser())
    out = out.expanduser()
    corpus = lsm_text.read_corpus(text, max_chars=_CHARS) if text else lsm_text.Corpus(help_text())
    say("1. Train. The first run also compiles the kernels.")
    model = lsm_text.train(corpus, out / "run", preset="balanced", settings=_SMALL, force=True)
    say_report(model)
    prompt = corpus.text[:_PROMPT_CHARS] if text else _PROMPT
    _write(model, prompt)

    say("\n3. Sweep beta over the cached states.")
    swept = analysis.sweep(model, _BETAS, prompt=prompt, length=40)
    say_sweep(swept)
    with plotted(out / "beta.png", "beta_curve", (7, 4.5)) as draw:
        draw(swept)

    say("\n4. Plot a raster.")
    with plotted(out / "raster.png", "raster", (11, 5.5)) as draw:
        draw(model)
    say(f"The pictures are {out / 'raster.png'} and {out / 'beta.png'}.")
    say(f"The run is {out / 'run'}.")


def _write(model: "lsm_text.Model", prompt: str) -> None:
    has_nest = find_spec("nest") is not None
    where = "NEST" if has_nest else "the native engine, since NEST is not installed"
    say(f"\n2. Write, on {where}.")
    say(model.generate(prompt, 300, seed=0, engine="nest" if has_nest else "native"))
    if has_nest:
        say("")
        say_verification(analysis.verify(model, 100), json=False)
