"""Numeric time series and gridded fields, on the text pipeline's ESN, ridge and store.

data = series.read_series("lorenz")
model = series.fit(data[:5000])
future = model.forecast(1250)
"""

from typing import TYPE_CHECKING

from lsm_text._base.lazy import lazy_exports as _lazy_exports

if TYPE_CHECKING:
    from lsm_text.series._evaluate import evaluate, tune
    from lsm_text.series._field import FieldForecaster, fit_field
    from lsm_text.series._fitting import fit
    from lsm_text.series._forecaster import Forecaster, load
    from lsm_text.series._reading import read_series
    from lsm_text.series._systems import lorenz, lorenz96, mackey_glass

__all__ = [
    "FieldForecaster",
    "Forecaster",
    "evaluate",
    "fit",
    "fit_field",
    "load",
    "lorenz",
    "lorenz96",
    "mackey_glass",
    "read_series",
    "tune",
]
__getattr__, __dir__ = _lazy_exports(
    __name__,
    {
        "_evaluate": "evaluate tune",
        "_field": "FieldForecaster fit_field",
        "_fitting": "fit",
        "_forecaster": "Forecaster load",
        "_reading": "read_series",
        "_systems": "lorenz lorenz96 mackey_glass",
    },
)
