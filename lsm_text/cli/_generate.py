"""The generate command."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import lsm_text
from lsm_text._base.errors import require
from lsm_text.cli import _options as options
from lsm_text.cli._output import say, say_json, typed, unescaped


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
    samples: Annotated[int | None, Option(metavar="N", help="Write N texts.")] = None,
    stop: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help=r"End a sample after this; \n is a newline. May be repeated."),
    ] = None,
    min_length: Annotated[
        int, Option(metavar="N", help="No stop counts before N new characters.")
    ] = 0,
    unlike: Annotated[
        str | None, Option(metavar="FILE", help="No sample equals a line of this, or another one.")
    ] = None,
    prompt_file: Annotated[
        str | None, Option(metavar="FILE", help="Read the prompt from a file, or - for input.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Print the prompt, then new characters as they come.

    \b
    Examples:
      lsm-text generate runs/book --prompt "Midway upon" -n 400 --seed 1
      lsm-text generate runs/book --temperature 0 --engine nest
      lsm-text generate runs/names --samples 20 --stop '\\n' --unlike names.txt
    """
    from lsm_text.generation._prompts import sample_seeds

    require(not (prompt and prompt_file), "give --prompt or --prompt-file, not both")
    prompt = typed(prompt) if prompt_file is None else _read(prompt_file)
    stops = [unescaped(text) for text in stop or []]
    model = lsm_text.load(run)
    rule: Any = {"temperature": temperature, "top_k": top_k, "top_p": top_p}
    rule |= {"engine": engine, "stop": stops, "min_length": min_length}
    count = 1 if samples is None else samples
    continuations: Iterable[Iterable[str]]
    if json or unlike is not None or (min_length and count > 1):
        texts = model.generate(prompt, length, seed=seed, samples=count, unlike=unlike, **rule)
        if json:
            return say_json({"samples": texts})
        continuations = (text[len(prompt) :] for text in texts)
    else:
        seeds = sample_seeds(seed, count)
        continuations = (model.stream(prompt, length, seed=each, **rule) for each in seeds)
    for number, chars in enumerate(continuations):
        last = prompt[-1:]
        if number > 0 and "\n" not in stops:
            say("")
        say(prompt, end="")
        for last in chars:
            say(last, end="")
        # A lone sample in a file or a pipe is exactly the characters asked for.
        if last != "\n" and (samples is not None or sys.stdout.isatty()):
            say("")


def _read(file: str) -> str:
    from lsm_text.sources._decoding import decode

    data = sys.stdin.buffer.read() if file == "-" else Path(file).expanduser().read_bytes()
    return decode(data, file)[0]
