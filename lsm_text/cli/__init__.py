"""The ``lsm-text`` command. Its flags are the interface; each command is one file.

Commands import the library inside their bodies, so that ``--help`` answers at once.
"""

import atexit
import gc
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from lsm_text import __version__
from lsm_text._base.errors import LsmTextError
from lsm_text.cli import (
    _compare,
    _corpus,
    _demo,
    _diagnose,
    _eval,
    _export,
    _forecast,
    _generate,
    _grid,
    _plot,
    _serve,
    _sweep,
    _train,
    _tune,
    _verify,
)
from lsm_text.cli._output import complain, prepare_streams, say

_EXAMPLES = """\b
Examples:
  lsm-text demo
  lsm-text train gutenberg:1004 -o runs/dante --readout softmax
  lsm-text generate runs/dante --prompt "Midway upon" -n 400
"""

app = typer.Typer(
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


_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": _demo.demo,
    "train": _train.train,
    "generate": _generate.generate,
    "eval": _eval.evaluate,
    "serve": _serve.serve,
    "export": _export.export,
    "corpus": _corpus.corpus,
    "verify": _verify.verify,
    "sweep": _sweep.sweep,
    "grid": _grid.grid,
    "plot": _plot.plot,
    "compare": _compare.compare,
    "diagnose": _diagnose.diagnose,
    "tune": _tune.tune,
    "forecast": _forecast.forecast,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def main() -> None:
    prepare_streams()
    # Numba's import makes many lasting objects; sifting them costs a quarter of a short command.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
    try:
        app(prog_name="lsm-text")
    except LsmTextError as error:
        fault = str(error)
    except OSError as error:
        fault = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        fault = "out of memory; lower --max-chars, network.neurons or esn.units"
    complain(f"error: {fault}")
    sys.exit(2)
