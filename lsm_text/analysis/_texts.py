"""The text that belongs to a run."""

from lsm_text._base.arrays import Array
from lsm_text._base.errors import warn
from lsm_text.model import Model
from lsm_text.store._run import Run
from lsm_text.training._dataset import Dataset


def dataset_of(run: Run) -> Dataset:
    named = run.description.named_validation
    return Dataset(run.tokenizer, run.text(), *run.split_points, run.config.washout, named)


def some_symbols(run: Run, chars: int) -> Array:
    """The run's own text as far as it still has that; the model writes the rest."""
    known = run.tokenizer.decode(run.text()[:chars]) if run.has_text() else ""
    model = Model(run)
    more = chars - len(known)
    engine = run.blueprint.quickest_engine
    written = model.generate("", more, temperature=1.0, seed=0, engine=engine) if more else ""
    return model.encode(known + written)


def warn_of_written_text(run: Run, chars: int) -> None:
    """For a measure of ``some_symbols`` that depends on the text."""
    own = min(chars, run.description.metrics.chars) if run.has_text() else 0
    if own < chars:
        cause = f"has only {own:,} characters" if own else "has lost its text with its state cache"
        warn(
            f"the run {cause}, so {chars - own:,} of the {chars:,} characters that probe it are "
            "written by the model; the figures, and the memory capacity above all, cannot be "
            "compared with those from a real text, so give a TEXT"
        )
