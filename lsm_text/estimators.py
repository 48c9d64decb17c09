"""A liquid as a scikit-learn transformer. This needs the ``sklearn`` extra."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from lsm_text._base.arrays import Array
from lsm_text._base.errors import import_extra, require, warn_of_unused
from lsm_text.presets._registry import preset_of
from lsm_text.presets._resolving import resolve_config
from lsm_text.signals._building import built_liquid
from lsm_text.signals._features import dense_features, sparse_features
from lsm_text.signals._given import Input, as_inputs
from lsm_text.signals._liquid import Liquid

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["LiquidFeatures"]

_MOST_STRETCHES = 1000
_STRETCHES_OF_A_SIGNAL = 4  # more tell finer shapes apart, and need more examples


class LiquidFeatures(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Turn each sequence or text into one row: each neuron's mean spike count a frame.

    Every sequence starts from rest, so its row depends neither on the others nor on their order.
    Their lengths may differ.

    Parameters
    ----------
    preset : str
        As for ``Liquid.build``. With ``"pooled"`` the rows are sparse.
    neurons : int, optional
        The liquid's size. By default it is 1,000 for numbers and spike trains, and 5,000 for text.
    stretches : int, optional
        A sequence is cut into so many equal stretches, and each gets means of its own. By
        default there are four, but one for a text, whose beginning is much like its end.
    settings : dict, optional
        Further settings by the keys of ``--set``. There is one bin unless they name more.
    seed : int
        Of the wiring and the noise.
    engine : str
        ``"native"`` or ``"nest"``.
    liquid : Liquid, optional
        A liquid of your own, in place of one that ``fit`` builds.

    Attributes
    ----------
    liquid_ : Liquid
        The liquid, once it is fitted.

    Examples
    --------
    >>> from sklearn.linear_model import RidgeClassifier
    >>> from sklearn.pipeline import make_pipeline
    >>> from lsm_text.estimators import LiquidFeatures
    >>> texts = ["the miller mends the net", "a heron counts the stones", "il mugnaio ripara"]
    >>> languages = make_pipeline(LiquidFeatures(neurons=300), RidgeClassifier(0.01))
    >>> languages.fit(texts, ["en", "en", "it"]).predict(["ripara il mugnaio"]).tolist()
    ['it']
    """

    def __init__(
        self,
        preset: str = "cortex",
        *,
        neurons: int | None = None,
        stretches: int | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        engine: str = "native",
        liquid: Liquid | None = None,
    ) -> None:
        self.preset = preset
        self.neurons = neurons
        self.stretches = stretches
        self.settings = settings
        self.seed = seed
        self.engine = engine
        self.liquid = liquid

    def fit(self, X: Any, y: Any = None) -> "LiquidFeatures":
        """Build a liquid that suits these sequences.

        Parameters
        ----------
        X : list of inputs, or array_like
            Texts, arrays of (frames, channels), or spike trains. The rows of a 2-D array are
            sequences of one channel.
        y : array_like, optional
            It is not used: a liquid never sees the targets.

        Returns
        -------
        LiquidFeatures
            Itself.
        """
        stretches = self.stretches
        require(
            stretches is None
            or isinstance(stretches, Integral)
            and 1 <= stretches <= _MOST_STRETCHES,
            f"stretches must be a count from 1 to {_MOST_STRETCHES:,}, not {stretches!r:.40}",
        )
        inputs = self._inputs(X, reset=True)
        self.liquid_ = self._built(inputs) if self.liquid is None else self._given_liquid()
        usual = 1 if isinstance(inputs[0], str) else _STRETCHES_OF_A_SIGNAL
        self._stretches = int(stretches or usual)
        self._n_features_out = self._stretches * self.liquid_._blueprint.width
        return self

    def _built(self, inputs: list[Input]) -> Liquid:
        kind = type(self.settings).__name__
        require(isinstance(self.settings, Mapping | None), f"settings must be a dict, not {kind}")
        has_bins = resolve_config(self.preset).protocol.bin_count > 1
        settings: dict[str, Any] = {"bins": 1} if has_bins else {}
        settings |= self.settings or {}
        if self.neurons is not None:
            settings["network.neurons"] = self.neurons
        return Liquid._of(*built_liquid(inputs, self.preset, settings, self.seed, self.engine))

    def _given_liquid(self) -> Liquid:
        """A copy at rest, with the weights that it has now."""
        liquid = self.liquid
        require(isinstance(liquid, Liquid), f"liquid must be a Liquid, not {type(liquid).__name__}")
        assert liquid is not None
        usual = LiquidFeatures()
        names = "preset", "neurons", "settings", "seed", "engine"
        given = {name: getattr(self, name) != getattr(usual, name) for name in names}
        warn_of_unused("to a liquid that fit builds", given)
        return Liquid._of(liquid._blueprint_now(), liquid._encoder)

    def transform(self, X: Any) -> Array | sparse.csr_array:
        """Run each sequence through the liquid.

        Parameters
        ----------
        X : list of inputs, or array_like
            As for ``fit``, with the same channels.

        Returns
        -------
        numpy.ndarray or scipy.sparse.csr_array
            A row a sequence: the mean state of its first stretch, then of its second, and so on.
        """
        check_is_fitted(self)
        inputs = self._inputs(X, reset=False)
        blueprint = self.liquid_._blueprint
        is_wide = preset_of(blueprint.config).sparse_features
        features = sparse_features if is_wide else dense_features
        return features(blueprint.start(), self.liquid_._encoder, inputs, self._stretches)

    def _inputs(self, X: Any, reset: bool) -> list[Input]:
        """A table is checked as scikit-learn checks one, so its width must stay the same."""
        if _is_a_table(X):
            X = validate_data(self, X, reset=reset)
        elif reset:
            self.__dict__.pop("n_features_in_", None)
            self.__dict__.pop("feature_names_in_", None)
        return as_inputs(X)


def _is_a_table(given: Any) -> bool:
    """Or a flat array of numbers, which scikit-learn then refuses in its own words."""
    if not hasattr(given, "__array__") and not sparse.issparse(given):
        return False
    array: Any = given if hasattr(given, "ndim") else np.asarray(given)
    return array.ndim == 2 or array.ndim == 1 and array.dtype.kind in "biuf"
