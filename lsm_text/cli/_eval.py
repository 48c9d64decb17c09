"""The eval command."""

from typing import Annotated

from typer import Argument

import lsm_text
from lsm_text.cli import _options as options
from lsm_text.cli._output import describe, say, say_json


def evaluate(
    run: options.RunFolder,
    text: Annotated[
        list[str] | None, Argument(metavar="[TEXT]...", help="By default the run's test part.")
    ] = None,
    engine: options.Engine = None,
    encoding: options.Encoding = None,
    keep_boilerplate: options.KeepBoilerplate = False,
    column: options.Column = None,
    json: options.Json = False,
) -> None:
    """Score a model in bits per character.

    \b
    Examples:
      lsm-text eval runs/book
      lsm-text eval runs/book other.txt --json
    """
    from lsm_text.analysis._texts import score_test_part

    model = lsm_text.load(run)
    if text:
        read = lsm_text.read_corpus(
            text, encoding=encoding, keep_boilerplate=keep_boilerplate, column=column
        )
        score = vars(model.evaluate(read.text, engine=engine))
    else:
        score = vars(score_test_part(model._run))
    say_json(score) if json else say(describe(score))
