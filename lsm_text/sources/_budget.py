"""How much is read: no more than is wanted, and never more than fits in memory."""

import math
from typing import IO

from lsm_text._base.errors import LsmTextError
from lsm_text._base.memory import GB, available_memory

READING = 12  # bytes of memory that reading and stripping take for each byte of a file
_PIECE = 1 << 22
# Characters read beyond those wanted, so that a header or a footer at the cut is still known.
_MARGIN = 1 << 16


class Budget:
    def __init__(
        self, max_chars: int | None = None, cost: float = READING, memory: float = math.inf
    ) -> None:
        """``cost`` is the memory that a byte of text will take, and ``memory`` a further limit."""
        self._memory = min(memory, available_memory())
        self._room = self._whole = self._memory / cost
        self.wanted = math.inf if max_chars is None else max_chars

    @property
    def enough(self) -> float:
        """The characters after which a document may be cut off."""
        return self.wanted + _MARGIN

    def spend(self, chars: int) -> None:
        self.wanted = self.wanted - chars
        self._room = self._room - chars

    def read(
        self, stream: IO[bytes], name: str, most: float = math.inf, onto: bytes = b"", held: int = 0
    ) -> bytes:
        """``onto`` and what follows it, up to ``most`` bytes in all. ``held`` more take room."""
        data = bytearray(onto)
        while len(data) < most and (piece := stream.read(int(min(_PIECE, most - len(data))))):
            data += piece
            if len(data) + held > self._room:
                raise LsmTextError(
                    f"the text does not fit in memory: with {name} it passes "
                    f"{self._whole / 1e6:,.3g} MB, the most for the {self._memory / GB:.3g} GB "
                    "that may be used; read only its start with --max-chars"
                )
        return bytes(data)
