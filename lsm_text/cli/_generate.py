"""The generate command."""

from typing import Annotated

from typer import Option

import lsm_text
from lsm_text.cli import _options as options
from lsm_text.cli._output import say, typed


def generate(
    run: options.RunFolder,
    prompt: Annotated[
        str, Option("--prompt", "--seed-text", metavar="TEXT", help="The text to continue.")
    ] = "",
    length: Annotated[int, Option("--length", "-n", metavar="CHARS", help="New characters.")] = 300,
    temperature: options.Temperature = 0.7,
    top_k: Annotated[int | None, Option(metavar="K", help="Keep the K likeliest.")] = None,
    top_p: Annotated[
        float | None, Option(metavar="P", help="Keep the likeliest that add up to P.")
    ] = None,
    seed: options.Seed = None,
    engine: options.Engine = None,
) -> None:
    """Print the prompt, then new characters as they come.

    \b
    Examples:
      lsm-text generate runs/book --prompt "Midway upon" -n 400 --seed 1
      lsm-text generate runs/book --temperature 0 --engine nest
    """
    import sys

    prompt = typed(prompt)
    chars = lsm_text.load(run).stream(
        prompt, length, temperature=temperature, top_k=top_k, top_p=top_p, seed=seed, engine=engine
    )
    say(prompt, end="")
    for char in chars:
        say(char, end="")
    if sys.stdout.isatty():  # a file or a pipe gets exactly the characters asked for
        say("")
