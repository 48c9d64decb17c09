"""A whole tour that needs no network and no files."""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

import lsm_text
from lsm_text._base.errors import require
from lsm_text.cli._output import complain, say
from lsm_text.cli._train import say_report

_PROMPTS = ("The value of ", "A function ")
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
    save_text: Annotated[
        Path | None,
        Option(metavar="FILE", help="Only write the demo's text, to train on yourself."),
    ] = None,
) -> None:
    """Train on Python's own help texts, write, and check the spikes on NEST.

    \b
    Examples:
      lsm-text demo
      lsm-text demo --save-text help.txt
    """
    if save_text is not None:
        return _save_text(save_text.expanduser())
    from importlib.util import find_spec

    from lsm_text.analysis import verify

    complain("Training on Python's help topics. The first run also compiles the kernels.")
    text = lsm_text.Corpus(help_text())
    small = {"neurons": len(text.text)}  # half the usual, which halves NEST's memory too
    model = lsm_text.train(text, readout="softmax", settings=small)
    say_report(model)
    for prompt in _PROMPTS:
        say(f"\n{model.generate(prompt, 300, seed=0)}")
    if find_spec("nest") is None:
        complain("\nNEST is not installed, so the spikes were not checked against it.")
        return
    complain("\nReplaying 100 characters on NEST and on the native engine.")
    from lsm_text.cli._verify import say_verification

    say_verification(verify(model, 100), json=False)
