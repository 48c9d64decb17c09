"""The ``lsm-text`` command. Its flags are the interface; each command is one file.

Commands import the library inside their bodies, so that ``--help`` answers at once.
"""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer

from lsm_text import __version__
from lsm_text._base.announcing import compiling_announced
from lsm_text._base.errors import LsmTextError
from lsm_text.cli import (
    _compare,
    _corpus,
    _demo,
    _diagnose,
    _eval,
    _explain,
    _export,
    _forecast,
    _generate,
    _grid,
    _plot,
    _serve,
    _settings,
    _sweep,
    _train,
    _tune,
    _verify,
)
from lsm_text.cli._help import grouping_commands, grouping_flags
from lsm_text.cli._output import complain, prepare_streams, say, stopping_cleanly_when_terminated

_EXAMPLES = """\b
Examples:
  lsm-text demo
  lsm-text train gutenberg:1004 -o runs/dante --preset balanced
  lsm-text generate runs/dante --prompt "Midway upon" -n 400

New here? docs/tutorial.md takes you from a text to an experiment of your own.
"""

_COMMANDS: dict[str, dict[str, Any]] = {
    "Train and write": {
        "demo": _demo.demo,
        "train": _train.train,
        "generate": _generate.generate,
        "eval": _eval.evaluate,
    },
    "Prepare": {"corpus": _corpus.corpus, "settings": _settings.settings},
    "Look inside": {
        "serve": _serve.serve,
        "plot": _plot.plot,
        "explain": _explain.explain,
        "diagnose": _diagnose.diagnose,
        "verify": _verify.verify,
        "export": _export.export,
    },
    "Experiment": {
        "sweep": _sweep.sweep,
        "grid": _grid.grid,
        "compare": _compare.compare,
        "tune": _tune.tune,
    },
    "Numbers in place of text": {"forecast": _forecast.forecast},
}

app = typer.Typer(
    cls=grouping_commands({heading: list(names) for heading, names in _COMMANDS.items()}),
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(wanted: bool) -> None:
    if wanted:
        say(f"lsm-text {__version__}")
        raise typer.Exit


@app.callback(epilog=_EXAMPLES)
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    """Write text with a spiking neural network."""


for _group in _COMMANDS.values():
    for _name, _command in _group.items():
        _layout = grouping_flags(_train.FLAG_GROUPS if _name == "train" else {}, _command)
        app.command(_name, cls=_layout)(_command)


def main() -> None:
    prepare_streams()
    # Numba's import makes many lasting objects; sifting them costs a quarter of a short command.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
    try:
        with stopping_cleanly_when_terminated(), compiling_announced():
            app(prog_name="lsm-text")
    except LsmTextError as error:
        fault = str(error)
    except OSError as error:
        fault = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        fault = "out of memory; lower --max-chars, network.neurons or esn.units"
    complain(f"error: {fault}")
    sys.exit(2)
