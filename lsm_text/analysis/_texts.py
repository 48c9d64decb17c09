"""The text that belongs to a run."""

from lsm_text._base.arrays import Array
from lsm_text.model import Model
from lsm_text.store._run import Run
from lsm_text.training._split import Dataset, split_points


def dataset_of(run: Run) -> Dataset:
    symbols = run.text()
    return Dataset(run.tokenizer, symbols, *split_points(len(symbols), run.config))


def some_symbols(run: Run, chars: int) -> Array:
    """The run's own text as far as it still has that; the model writes the rest."""
    known = run.tokenizer.decode(run.text()[:chars]) if run.has_text() else ""
    model = Model(run)
    more = chars - len(known)
    written = model.generate("", more, temperature=1.0, seed=0, engine="native") if more else ""
    return model.encode(known + written)
