"""A whole tour that needs no network and no files."""

import re

import lsm_text
from lsm_text.cli._output import complain, say
from lsm_text.cli._train import say_metrics

_PROMPTS = ("The value of ", "A function ")
_NOT_PROSE = re.compile(r"::=|>>>|\||---|===|\*\*\*|     ")  # grammars, tables and code


def demo() -> None:
    """Train on Python's own help texts, write, and check the spikes on NEST.

    \b
    Example:
      lsm-text demo
    """
    from importlib.util import find_spec
    from pydoc_data.topics import topics

    from lsm_text.analysis import verify

    # Topics quote one another; a paragraph that came twice would leak into the test part.
    paragraphs = dict.fromkeys(part for topic in topics.values() for part in topic.split("\n\n"))
    prose = [part for part in paragraphs if len(part) > 80 and not _NOT_PROSE.search(part)]
    complain("Training on Python's help topics. The first run also compiles the kernels.")
    text = lsm_text.Corpus("\n\n".join(prose))
    small = {"neurons": len(text.text)}  # half the usual, which halves NEST's memory too
    model = lsm_text.train(text, readout="softmax", settings=small)
    say_metrics(model.metrics)
    for prompt in _PROMPTS:
        say(f"\n{model.generate(prompt, 300, seed=0)}")
    if find_spec("nest") is None:
        complain("\nNEST is not installed, so the spikes were not checked against it.")
        return
    complain("\nReplaying 100 characters on NEST and on the native engine.")
    from lsm_text.cli._verify import say_verification

    say_verification(verify(model, 100), json=False)
