"""Made-up prose, and the command."""

import io
import os
import random
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

from lsm_text._base.announcing import NOTICE
from lsm_text.cli import main
from lsm_text.readout.weights._storing import readout_arrays

COMMAND = [sys.executable, "-m", "lsm_text"]
SMALL = {"neurons": 6000}
PRESETS = {  # with the settings that make each small
    "pooled": SMALL,
    "paper": {},
    "esn": {"units": 120},
    "cortex": {"network.neurons": 400, "cortex.rate": 0.05},
    "maass": {"grid": [5, 3, 3]},
    "balanced": {"neurons": 320},
}


def prose(chars, seed=0):
    """Lines of sentences in which the next letter depends on much more than the last."""
    rng = random.Random(seed)
    who = ["The miller", "A heron", "Our ferryman", "The weaver’s cat", "That tinker"]
    does = ["counts", "follows", "remembers", "paints", "mends"]
    what = ["the river", "a lantern", "every stone", "the winter market", "nine $5 notes"]
    lines = []
    while sum(map(len, lines)) < chars:
        lines += [
            f"{rng.choice(who)} {rng.choice(does)} {rng.choice(what)}{rng.choice('.,;')}\n"
            for _ in range(200)
        ]
    return "".join(lines)[:chars]


def cli(*arguments, status=0, env=None, cwd=".", **options):
    """The command. It gets a process of its own only if the test says something about that."""
    line = list(map(str, arguments))
    if env is None and not options:
        done = _within_this_process(line, cwd)
    else:
        options |= {"env": {**os.environ, **(env or {})}, "cwd": cwd}
        done = subprocess.run([*COMMAND, *line], capture_output=True, encoding="utf-8", **options)
    done.stderr = done.stderr.replace(f"{NOTICE}\n", "")  # which depends on the tests before
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def _within_this_process(line, cwd):
    out, err = io.StringIO(), io.StringIO()
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        for name, value in {"argv": ["lsm-text", *line], "stdout": out, "stderr": err}.items():
            patch.setattr(sys, name, value)
        patch.chdir(cwd)
        with pytest.raises(SystemExit) as ended:
            main()
    return subprocess.CompletedProcess(line, ended.value.code or 0, out.getvalue(), err.getvalue())


def same_model(one, other):
    first, second = (readout_arrays(model._run.readout) for model in (one, other))
    return all(np.array_equal(first[name], second[name]) for name in first)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def book(name):
    """A real book from LSM_TEXT_BOOKS, or from shared/books beside the checkout."""
    folder = os.environ.get("LSM_TEXT_BOOKS") or Path(__file__).parents[2] / "shared" / "books"
    if not Path(folder, name).is_file():
        pytest.skip(f"{name} is not at hand; set LSM_TEXT_BOOKS to a folder that holds it")
    return Path(folder, name)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items() if isinstance(files, dict) else files:
            archive.writestr(name, data)
    return buffer.getvalue()
