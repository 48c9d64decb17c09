"""A liquid as a scikit-learn transformer. This needs the ``sklearn`` extra."""

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from lsm_text._base.arrays import Array
from lsm_text._base.columns import column_names, in_order_of
from lsm_text._base.errors import import_extra, require, warn, warn_of_unused
from lsm_text.presets._registry import preset_of
from lsm_text.presets._resolving import resolve_config
from lsm_text.signals._building import built_liquid
from lsm_text.signals._encoder import warn_of_short_trains
from lsm_text.signals._features import dense_features, sparse_features
from lsm_text.signals._given import Input, as_inputs, on_known_channels
from lsm_text.signals._liquid import Liquid

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data  # noqa: E402

__all__ = ["LiquidFeatures"]

_MUCH_SILENCE = 0.25  # of the frames of spike trains, that rounding them up may add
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
    delay : int or str
        As for ``Liquid.build``. By default a long signal of one or two channels gets a window,
        which is chosen from the training sequences without their labels. 0 gives none.
    channels_first : bool, optional
        Whether a sequence is (channels, frames), as in aeon. By default it is (frames, channels),
        with a warning if it looks like the other.
    random_state : int or numpy.random.RandomState, optional
        In place of ``seed``, so that scikit-learn's ensembles give each member its own liquid.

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
        delay: int | str = "auto",
        channels_first: bool | None = None,
        random_state: Any = None,
    ) -> None:
        self.preset = preset
        self.neurons = neurons
        self.stretches = stretches
        self.settings = settings
        self.seed = seed
        self.engine = engine
        self.liquid = liquid
        self.delay = delay
        self.channels_first = channels_first
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.string = True
        return tags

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
        names = None if _is_a_table(X) else column_names(X)
        inputs = self._inputs(in_order_of(names, X), reset=True)
        self.liquid_ = self._built(inputs, names) if self.liquid is None else self._given_liquid()
        usual = 1 if isinstance(inputs[0], str) else _STRETCHES_OF_A_SIGNAL
        self._stretches = int(stretches or usual)
        self._n_features_out = self._stretches * self.liquid_._blueprint.width
        return self

    def _built(self, inputs: list[Input], names: list[str] | None) -> Liquid:
        kind = type(self.settings).__name__
        require(isinstance(self.settings, Mapping | None), f"settings must be a dict, not {kind}")
        has_bins = resolve_config(self.preset).protocol.bin_count > 1
        settings: dict[str, Any] = {"bins": 1} if has_bins else {}
        settings |= self.settings or {}
        if self.neurons is not None:
            settings["network.neurons"] = self.neurons
        options = self._seed(), self.engine, self.delay, names
        return Liquid._of(*built_liquid(inputs, self.preset, settings, *options))

    def _seed(self) -> int:
        if self.random_state is None:
            return self.seed
        warn_of_unused("without a random_state", {"seed": self.seed != 0})
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31))

    def _given_liquid(self) -> Liquid:
        """A copy at rest, with the weights that it has now."""
        liquid = self.liquid
        require(isinstance(liquid, Liquid), f"liquid must be a Liquid, not {type(liquid).__name__}")
        assert liquid is not None
        usual = LiquidFeatures()
        names = "preset", "neurons", "settings", "seed", "engine", "delay"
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
        encoder = self.liquid_._encoder
        inputs = self._inputs(in_order_of(encoder.names, X), reset=False)
        blueprint = self.liquid_._blueprint
        warn_of_short_trains(inputs, blueprint.protocol, least_share=_MUCH_SILENCE)
        if self.liquid is None:
            inputs = [on_known_channels(given, encoder.channels) for given in inputs]
        is_wide = preset_of(blueprint.config).sparse_features
        features = sparse_features if is_wide else dense_features
        return features(blueprint.start(), encoder, inputs, self._stretches)

    def _inputs(self, X: Any, reset: bool) -> list[Input]:
        """A table is checked as scikit-learn checks one, so its width must stay the same."""
        X = list(X) if isinstance(X, Iterator) else X
        if _is_a_table(X):
            X = validate_data(self, X, reset=reset)
        elif reset:
            self.__dict__.pop("n_features_in_", None)
            self.__dict__.pop("feature_names_in_", None)
        if self.channels_first and not _is_a_table(X):
            X = [np.transpose(sequence) for sequence in X]
        inputs = as_inputs(X)
        if self.channels_first is None and reset and _looks_transposed(inputs, X):
            frames, channels = np.shape(inputs[0])  # type: ignore[arg-type]
            warn(
                f"a sequence is read as {frames:,} frame(s) of {channels:,} channels; give "
                "channels_first=True if it is the other way round, as in aeon, or else False"
            )
        return inputs


def _looks_transposed(inputs: list[Input], given: Any) -> bool:
    shapes = [each.shape for each in inputs if isinstance(each, np.ndarray)]
    is_wide = len(shapes) > 0 and all(channels > 2 * frames for frames, channels in shapes)
    return is_wide and np.ndim(next(iter(given))) == 2


def _is_a_table(given: Any) -> bool:
    """Or a flat array of numbers, which scikit-learn then refuses in its own words."""
    if not hasattr(given, "__array__") and not sparse.issparse(given):
        return False
    array: Any = given if hasattr(given, "ndim") else np.asarray(given)
    return array.ndim == 2 or array.ndim == 1 and array.dtype.kind in "biuf"
