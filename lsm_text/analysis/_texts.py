"""The text that belongs to a run."""

from lsm_text._base.arrays import Array
from lsm_text.model import Model
from lsm_text.store._cache import StateCache
from lsm_text.store._run import Run
from lsm_text.training._split import Dataset, split_points


def cached(run: Run) -> tuple[Dataset, StateCache]:
    cache = run.cache()
    return Dataset(
        run.tokenizer, cache.symbols, *split_points(len(cache.symbols), run.config)
    ), cache


def some_symbols(run: Run, chars: int) -> Array:
    """The run's own text as far as the cache has it; the model writes the rest."""
    known = run.tokenizer.decode(run.cache().symbols[:chars]) if run.has_cache() else ""
    model = Model(run)
    more = chars - len(known)
    written = model.generate("", more, temperature=1.0, seed=0, engine="native") if more else ""
    return model.encode(known + written)
