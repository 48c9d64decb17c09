"""Write text with a liquid state machine.

    model = lsm_text.train("book.txt", out="runs/book")
    print(model.generate("Midway upon", length=300, seed=0))

The public API is ``__all__`` here and in ``lsm_text.analysis``, ``lsm_text.estimators``,
``lsm_text.plots`` and ``lsm_text.series``. A module whose name starts with an underscore is
private, and may change.

To learn how it works, read these in order. docs/architecture.md has the rest.

    text/_tokenizer.py                  characters become symbols
    presets/balanced/_wiring.py         a random network is drawn
    reservoir/liquid/_protocol.py       a symbol becomes input spikes, and spikes become a state
    reservoir/liquid/engines/_plain.py  the neurons take one step
    readout/_plain_ridge.py             ridge learns the next character from the states
    generation/_sampler.py              a character is drawn, and generation/_loop.py feeds it back
"""

from typing import TYPE_CHECKING

from lsm_text._base.errors import LsmTextError, LsmTextWarning
from lsm_text._base.lazy import lazy_exports as _lazy_exports

if TYPE_CHECKING:
    from lsm_text.model import Model, load
    from lsm_text.reservoir.liquid.anatomy._network import Network
    from lsm_text.signals._input_spikes import InputSpikes
    from lsm_text.signals._liquid import Liquid
    from lsm_text.text.corpus import Corpus, read_corpus
    from lsm_text.training._train import train

__version__ = "0.1.0"
__all__ = [
    "Corpus",
    "InputSpikes",
    "Liquid",
    "LsmTextError",
    "LsmTextWarning",
    "Model",
    "Network",
    "load",
    "read_corpus",
    "train",
]
__getattr__, __dir__ = _lazy_exports(
    __name__,
    {
        "model": "Model load",
        "reservoir.liquid.anatomy._network": "Network",
        "signals._input_spikes": "InputSpikes",
        "signals._liquid": "Liquid",
        "text.corpus": "Corpus read_corpus",
        "training": "train",
    },
)
