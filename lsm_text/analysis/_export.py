"""The three ways to hand a model over."""

import os
from pathlib import Path

from lsm_text._base.errors import require, warn_of_unused
from lsm_text._base.locks import creating
from lsm_text.export._arrays import save_arrays_of
from lsm_text.export._pynest import save_pynest_folder
from lsm_text.model import Model, RunSource, run_of

_KINDS = "npz", "model", "pynest"


def export(
    run: RunSource,
    out: str | os.PathLike[str],
    *,
    to: str = "npz",
    prompt: str | None = None,
    engine: str | None = None,
    force: bool = False,
) -> None:
    """Write a model for use elsewhere. None of the three kinds holds the training text.

    Parameters
    ----------
    run : Model or path
        A model, or the folder of a run.
    out : path
        The file to write, or for ``"pynest"`` the folder.
    to : str
        ``"model"`` is one file that ``lsm_text.load`` opens. ``"pynest"`` is a folder whose
        ``write.py`` needs only NEST and NumPy. ``"npz"`` is the network as NumPy arrays.
    prompt : str, optional
        For ``"npz"``: add this text's spikes and states.
    engine : str, optional
        What simulates that prompt: ``"native"`` or ``"nest"``.
    force : bool
        Whether to replace an earlier export there.

    Examples
    --------
    >>> analysis.export("runs/book", "book.lsm", to="model")
    >>> lsm_text.load("book.lsm").alphabet == model.alphabet
    True
    """
    require(to in _KINDS, f"there is no export {to!r:.40}; choose from {', '.join(_KINDS)}")
    path = Path(out).expanduser()
    if to == "npz":
        require(path.suffix.lower() == ".npz", f"{path} must end in .npz, or else give --to")
    else:
        warn_of_unused("to --to npz", {"--prompt": prompt})
    if prompt is None or to != "npz":
        warn_of_unused("with --prompt", {"--engine": engine})
    stored = run_of(run)
    if to == "pynest":
        return save_pynest_folder(stored, path, force)
    with creating(path, force):
        if to == "model":
            stored.save_file(path)
        else:
            save_arrays_of(Model(stored), path, prompt, engine)
