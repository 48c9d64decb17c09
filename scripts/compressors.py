"""PPMd and zpaq as adaptive predictors: what a part costs is how much it makes their output grow.

zpaq is Debian's package of that name.
"""

import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyppmd
from common import Row

import lsm_text
from lsm_text.config._schema import Config
from lsm_text.training._dataset import Dataset

_ORDERS = (4, 5, 6, 7, 8, 10, 12, 16)
# What zpaq's level 5 does with text, for tables that suit a block of 2^N MB. The level itself sizes
# them by the input, so a test part that crossed a power of two would seem to cost too little. Here
# both ends of the part get the whole text's tables, and then much larger ones, which do better.
_LEVEL_5 = (
    "x{},0w2c0,1010,255i1c256ci1,1,1,1,1,1,2ac0,2,0,255i1c0,3,0,0,255i1c0,4,0,0,0,255i1mm16ts19t0"
)
_ROOMY = 4


def _ppmd(data: bytes, order: int) -> int:
    return len(pyppmd.compress(data, max_order=order, mem_size=1 << 28, variant="H"))


def _zpaq(data: bytes, block: int) -> int:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "text").write_bytes(data)
        line = ["zpaq", "add", "packed.zpaq", "text", "-method", _LEVEL_5.format(block)]
        subprocess.run(line, cwd=folder, check=True, capture_output=True)
        return Path(folder, "packed.zpaq").stat().st_size


def adaptive_peers(book: str) -> Row:
    """Test bpc. Each gets our symbols, a byte each, and PPMd's order is the validation part's."""
    data = Dataset.of(lsm_text.read_corpus(book).text, Config())
    spare = iter(
        code for code in range(255, -1, -1) if chr(code) not in data.tokenizer.chars or code > 127
    )
    codes = [ord(char) if char.isascii() else next(spare) for char in data.tokenizer.chars]
    text = np.array(codes, np.uint8)[data.symbols].tobytes()

    def bpc(size: Callable[[bytes], int], first: int, end: int) -> float:
        return 8 * (size(text[:end]) - size(text[:first])) / (end - first)

    validation = (data.validation_start, data.test_start)
    test = (data.test_start, len(text))
    order = min(_ORDERS, key=lambda order: bpc(partial(_ppmd, order=order), *validation))
    return {
        "order": order,
        "ppmd": bpc(partial(_ppmd, order=order), *test),
        "zpaq": bpc(partial(_zpaq, block=max(0, (len(text) + 4095).bit_length() - 20)), *test),
        "roomy": bpc(partial(_zpaq, block=_ROOMY), *test),
    }
