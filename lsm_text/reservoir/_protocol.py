"""What the pipeline knows of a reservoir, spiking or not."""

from typing import Protocol

from lsm_text._base.arrays import Array
from lsm_text.reservoir._states import States

WARM_UP = 1024  # characters after which a reservoir that forgets at all has forgotten its start


class Reservoir(Protocol):
    """Turns symbols into states, and remembers between calls."""

    width: int  # of a state
    batch: int  # symbols that make a call of reasonable length
    threaded: bool  # whether several can run side by side in one process

    def reset(self, position: int = 0) -> None:
        """Go back to rest. The next symbol has this place in its text, which decides the noise."""

    def run(self, symbols: Array) -> States:
        """One state a symbol."""

    def state_digest(self) -> str:
        """Of all that the reservoir remembers: equal digests mean equal futures."""
