"""The export command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import lsm_text
from lsm_text.cli import _options as options
from lsm_text.cli._output import complain, typed


def export(
    run: options.RunFolder,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE.npz", help="The file to write.")],
    prompt: Annotated[
        str | None, Option(metavar="TEXT", help="Add the spikes and states of this text.")
    ] = None,
    engine: options.Engine = None,
    force: Annotated[bool, Option("--force", help="Replace the file.")] = False,
) -> None:
    """Write a run's network as NumPy arrays.

    \b
    Example:
      lsm-text export runs/cortex -o cortex.npz --prompt "Charon the demon"
    """
    from lsm_text.analysis import _export

    arrays = _export.export(lsm_text.load(run), out, prompt and typed(prompt), engine, force)
    complain(f"wrote {out}: {', '.join(arrays)}")
