"""A fit's progress, a stage at a time, which any thread may report."""

import threading
from concurrent.futures import CancelledError
from typing import Any

from lsm_text._base.workers import progress_bar

_USUAL_SHARE = 0.9  # of a bar, that the usual number of steps fills
_TOTAL = 1.000001  # of a stage's shares, with room for their rounding


class Progress:
    def __init__(self, show: bool) -> None:
        self._show = show
        self._bar: Any = None
        self._lock = threading.Lock()
        self._share = 1.0
        self._stopped = False

    def begin(self, stage: str, parts: int = 1) -> None:
        """A new bar, for so many like ``parts`` of work."""
        self.close()
        self._bar = progress_bar(stage, _TOTAL, None, self._show)
        self._share = 1 / parts

    def part(self, share: float = 1.0) -> "Part":
        """One of the stage's parts, or this share of one."""
        return Part(self, share * self._share)

    def add(self, share: float) -> None:
        if self._stopped:
            raise CancelledError
        with self._lock:
            self._bar.update(share)

    def stop(self) -> None:
        """End the work of other threads at their next report."""
        self._stopped = True

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class Part:
    """Work whose length is a guess, since it may stop early. It never reports more than all."""

    def __init__(self, progress: Progress | None, share: float) -> None:
        self._progress = progress
        self._share = share
        self._left = 1.0

    def advance(self, fraction: float) -> None:
        share = self._take(fraction)
        if self._progress is not None:
            self._progress.add(share)

    def advance_by_guess(self, count: int, usual: int) -> None:
        """For the latest of an unknown number of steps. Past the usual, the bar slows down."""
        self.advance(_USUAL_SHARE / usual if count <= usual else self._left / count)

    def piece(self, fraction: float) -> "Part":
        """So much of what is left, for work that reports by itself."""
        return Part(self._progress, self._take(fraction))

    def finish(self) -> None:
        self.advance(self._left)

    def _take(self, fraction: float) -> float:
        """Use up so much of this part, or what is left of it, and give its share of the bar."""
        fraction = min(fraction, self._left)
        self._left -= fraction
        return fraction * self._share

    def __reduce__(self) -> tuple[Any, ...]:
        return Part, (None, 0.0)  # another machine cannot reach this one's bar
