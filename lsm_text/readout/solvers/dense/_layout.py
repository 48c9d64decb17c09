"""When examples are written out in full, as rows of [states; one-hot input; 1]."""

from lsm_text.config._schema import Config
from lsm_text.readout.solvers._protocol import TaskSize

_WIDEST = 3000  # state; dense ridge's time grows with the square of the width
ROWS_AT_ONCE = 4096  # enough for BLAS to run at full speed
_WEIGHT_COPIES = 8  # that a fit holds, with their gradients and sums


def suits_dense(config: Config, width: int) -> bool:
    settings = config.readout
    if config.reservoir == "esn":
        return settings.features != "input"
    if settings.solver == "auto":
        return width <= _WIDEST and settings.features != "input"
    return settings.solver == "dense"


def dense_memory(size: TaskSize) -> float:
    """Bytes for the weights, and for the rows that each thread has written out."""
    rows = 4.0 * size.features * ROWS_AT_ONCE * (2 + size.threads)
    return _WEIGHT_COPIES * size.matrix_bytes + rows
