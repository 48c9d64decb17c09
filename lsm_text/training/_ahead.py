"""On a first run, a second process compiles the last kernels while this one compiles the first.

Numba compiles one kernel at a time in a process, so threads would not help. The two processes meet
only in the cache on the disk, and training never waits for the second.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from lsm_text._base.budget import limit_in_bytes
from lsm_text._base.jit import awaits_compiling
from lsm_text._base.memory import GB, available_memory
from lsm_text._base.workers import thread_count
from lsm_text.config._schema import Config, ReadoutConfig
from lsm_text.generation._sampler import Sampler
from lsm_text.readout._cross_fitting import calibrated
from lsm_text.readout._examples import Batch
from lsm_text.readout.weights._calibration import logits_of
from lsm_text.readout.weights._readout import Readout
from lsm_text.readout.weights._storing import as_stored, readout_arrays, readout_from
from lsm_text.reservoir._states import SparseStates
from lsm_text.store._folder import VERSION

_AMPLE_MEMORY = 2 * GB  # with less, training may need what a second process would take
_WIDTH = 64  # of the made-up states
_SYMBOLS = 3


@contextmanager
def compiling_ahead(config: Config) -> Iterator[None]:
    with ExitStack() as stack:
        if _is_worth_it(config):
            with suppress(OSError):
                helper = stack.enter_context(_start(config.readout))
                stack.callback(helper.kill)
        yield


def _is_worth_it(config: Config) -> bool:
    if thread_count() == 1 or not awaits_compiling(logits_of):
        return False
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    memory = min(available_memory(), limit_in_bytes(config.limits.memory_gb))
    return is_python and memory >= _AMPLE_MEMORY


def _start(settings: ReadoutConfig) -> subprocess.Popen[bytes]:
    """In the folder that holds this package, so that it imports this very copy."""
    code = f"import sys, {__name__} as own; own.rehearse(sys.argv[1])"
    return subprocess.Popen(
        [sys.executable, "-c", code, settings.model_dump_json()],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def rehearse(settings_as_json: str) -> None:
    """Calibrate, store, load and draw from a tiny readout, in the order that a real one is."""
    settings = ReadoutConfig.model_validate_json(settings_as_json)
    symbols = np.arange(_WIDTH, dtype=np.int32) % _SYMBOLS
    states = SparseStates(np.arange(_WIDTH + 1), np.arange(_WIDTH, dtype=np.int32), _WIDTH)
    log_prior = np.full(_SYMBOLS, -np.log(_SYMBOLS), np.float32)
    readout = Readout.dense(np.zeros((_WIDTH + _SYMBOLS + 1, _SYMBOLS)), log_prior)
    readout = as_stored(readout, quantised=settings.precision == "int8")
    readout = calibrated(readout, Batch(states, symbols, symbols), settings)
    logits = readout.logits(states, symbols)
    readout_from(readout_arrays(readout), _WIDTH, _SYMBOLS, VERSION)
    Sampler(1).draw(logits[0], 0.5)
