"""Made-up prose, and the command as a real process."""

import io
import os
import random
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

COMMAND = [sys.executable, "-m", "lsm_text"]
SMALL = {"neurons": 6000}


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


def cli(*arguments, status=0, env=None, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env={**os.environ, **(env or {})},
        **options,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def same_model(one, other):
    first, second = (model._run.readout.arrays() for model in (one, other))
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
