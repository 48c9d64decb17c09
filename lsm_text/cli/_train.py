"""The train command."""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

import lsm_text
from lsm_text.cli import _options as options
from lsm_text.cli._output import describe, one_line, resumable, say, say_json

FLAG_GROUPS = {
    "The run": ("--out", "--force", "--from", "--refit"),
    "The model": ("--preset", "--readout", "--beta", "--seed", "--config", "--set"),
    "The text": (
        "--max-chars",
        "--split",
        "--validation",
        "--test",
        "--encoding",
        "--keep-boilerplate",
        "--column",
        "--format",
        "--separator",
    ),
    "Where it is computed": ("--engine", "--scheduler"),
}
_CHOSEN_ON = {
    "sound validation": "this is of that part's sound characters alone",
    "training": "this is of characters held out from the training part",
}


def say_report(model: "lsm_text.Model") -> None:
    from lsm_text.analysis._kneser_ney import bigram_bpc
    from lsm_text.analysis._texts import dataset_of
    from lsm_text.model import run_of

    metrics = model.metrics
    seconds = metrics["seconds"]
    say(f"text        {metrics['chars']:,} characters")
    say(
        f"reservoir   {metrics['neurons']:,} neurons on {metrics['engine']}, "
        f"{seconds['harvest']:.1f} s"
    )
    esn = model.config["esn"]
    if model.config["reservoir"] == "esn" and esn["twin"]:
        say(f"twin        input scale {esn['input']['scale']}, radius {esn['recurrent']['scale']}")
    elif metrics["latches"]:
        say(f"latches     {one_line('  '.join(metrics['latches']))}")
    elif (
        model.config["network"]["latches"] == "auto" and model.config["network"]["wiring"] != "own"
    ):
        say("latches     none")
    say(f"readout     {metrics['readout']}, beta {metrics['beta']:g}, {seconds['fit']:.1f} s")
    for part in ("validation", "test"):
        before = f"; before: {metrics['before'][part]['bpc']:.3f} bpc" if metrics["before"] else ""
        say(f"{part:12}{describe(metrics[part])}{before}")
        if part == "validation" and metrics["chosen_on"] in _CHOSEN_ON:
            say(f"            {_CHOSEN_ON[metrics['chosen_on']]}")
    bigram = bigram_bpc(dataset_of(run_of(model)))
    say(f"bigram      {bigram:.3f} bpc on the test part; a useful model is well below this")
    if metrics["scored_before_refit"]:
        say("refit       on the whole text; the scores above are from before it")


@options.with_reading_flags
def train(
    text: options.Texts,
    out: Annotated[Path, Option("--out", "-o", metavar="RUN", help="The folder to write.")],
    preset: options.Preset = None,
    engine: options.Engine = None,
    readout: options.Readout = None,
    beta: options.Beta = None,
    max_chars: options.MaxChars = None,
    split: options.Split = None,
    validation: options.ValidationFile = None,
    test: options.TestFile = None,
    seed: options.Seed = None,
    reading: options.ReadingFlags = options.USUAL_READING,
    start_from: Annotated[
        Path | None, Option("--from", metavar="RUN", help="Go on from this model.")
    ] = None,
    refit: Annotated[
        bool, Option("--refit", help="After scoring, learn the held-out parts too.")
    ] = False,
    config: options.ConfigFile = None,
    assignments: options.Assignments = None,
    scheduler: options.Scheduler = None,
    force: Annotated[bool, Option("--force", help="Replace the run in that folder.")] = False,
    json: options.Json = False,
) -> None:
    """Train a model on a text. If interrupted, the same command resumes.

    \b
    Examples:
      lsm-text train book.txt -o runs/book --readout softmax
      lsm-text train gutenberg:1004 -o runs/paper --preset paper --max-chars 50000
      lsm-text train book.txt -o runs/balanced --preset balanced
      lsm-text train book.txt -o runs/twin --preset balanced --set twin=true
      lsm-text train more.txt --from runs/book -o runs/both
    """
    from lsm_text.config._layering import parse_assignments

    with resumable():
        model = lsm_text.train(
            text,
            out,
            preset=preset,
            engine=engine,
            readout=readout,
            beta=beta,
            max_chars=max_chars,
            split=split,
            validation=validation,
            test=test,
            seed=seed,
            **vars(reading),
            start_from=start_from,
            refit=refit,
            config=config,
            settings=parse_assignments(assignments or []),
            scheduler=scheduler,
            force=force,
        )
    if json:
        return say_json(model.metrics)
    say_report(model)
    folder = os.path.join(".", out) if str(out).startswith("-") else str(out)
    say(f"try next    lsm-text generate {shlex.quote(folder)} -n 400")
