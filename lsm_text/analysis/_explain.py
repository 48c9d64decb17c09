"""One prediction, taken apart into what each group of neurons gave to it."""

from numbers import Integral
from typing import Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require, warn
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.model import Model, RunSource, run_of
from lsm_text.readout.weights._probabilities import normalise
from lsm_text.reservoir._states import SparseStates, States
from lsm_text.reservoir.liquid.anatomy._bands import bands_of
from lsm_text.store._run import Run
from lsm_text.text._given import unknown_characters

_OTHER_PARTS = "input", "bias", "calibration"
_STRONGEST = 5  # neurons for each candidate


def explain(run: RunSource, prompt: str, *, top: int = 5) -> dict[str, Any]:
    """Why the model expects what it does after a prompt.

    The probabilities are those of ``predict_proba(prompt)[-1]``, so the prompt is read from rest.

    Parameters
    ----------
    run : Model or path
        A model, or the folder of a run.
    prompt : str
        The text so far.
    top : int
        How many candidates for the next character to give.

    Returns
    -------
    dict
        ``prompt`` and ``readout`` repeat what was explained. ``candidates`` come likeliest first,
        each with its ``character``, ``probability``, ``parts`` and ``neurons``. The ``parts`` are
        what each group of neurons, the ``input``, the ``bias`` and the ``calibration`` gave. They
        add up to the natural logarithm of the probability, but for a constant that all share. A
        neuron in several groups counts in the smallest. ``neurons`` lists those that gave or took
        the most, each with its ``neuron``, ``group`` and ``part``.

    Examples
    --------
    >>> analysis.explain(model, "The mille")["candidates"][0]["character"]
    'r'
    """
    stored = run_of(run)
    require(isinstance(top, Integral) and top >= 1, f"top must be a count from 1, not {top!r:.40}")
    symbols = Model(stored).encode(prompt)
    require(len(symbols), "the prompt is empty; give the text after which to predict")
    prompt = getattr(prompt, "text", prompt)
    if stored.tokenizer.unknown in symbols:
        warn(f"the model never saw {unknown_characters(prompt, stored.tokenizer)}")
    readout = stored.readout
    blueprint = stored.blueprint
    reservoir = blueprint.start(blueprint.quickest_engine)
    reservoir.read(symbols[:-1])
    last = symbols[-1:]
    state = reservoir.run(last)
    logits = readout.logits(state, last)
    probabilities = normalise(logits)[0]
    likeliest = np.argsort(-probabilities[:-1], kind="stable")[:top]
    listed = Explainer(stored).candidates(state, last, logits, likeliest)
    return {"prompt": prompt, "readout": stored.config.readout.kind, "candidates": listed}


class Explainer:
    """Takes one run's predictions apart."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.names, self.groups = group_of_each(run.blueprint)

    @property
    def parts(self) -> list[str]:
        return [*self.names, *_OTHER_PARTS]

    def candidates(
        self, state: States, fed: Array, logits: Array, symbols: Array
    ) -> list[dict[str, Any]]:
        """Those of ``explain``, for these ``symbols`` after one state and its input."""
        readout = self._run.readout
        features, values = _active(state)
        rows = readout.matrix(np.append(features, readout.width + fed))[:, symbols].astype(float)
        neurons, owners = np.unique(features % len(self.groups), return_inverse=True)
        by_neuron = np.zeros((len(neurons), len(symbols)))
        np.add.at(by_neuron, owners, values[:, None] * rows[:-2])
        by_group = np.zeros((len(self.names), len(symbols)))
        np.add.at(by_group, self.groups[neurons], by_neuron)
        from_weights = np.vstack([by_group, rows[-2:]])
        parts = np.vstack([from_weights, logits[0, symbols] - from_weights.sum(axis=0)])
        probabilities = normalise(logits)[0]
        return [
            {
                "character": self._run.tokenizer.alphabet[symbol],
                "probability": float(probabilities[symbol]),
                "parts": dict(zip(self.parts, parts[:, column].tolist(), strict=True)),
                "neurons": self._strongest(neurons, by_neuron[:, column]),
            }
            for column, symbol in enumerate(symbols.tolist())
        ]

    def _strongest(self, neurons: Array, parts: Array) -> list[dict[str, Any]]:
        order = np.argsort(-np.abs(parts), kind="stable")[:_STRONGEST]
        return [
            {"neuron": neuron, "group": self.names[self.groups[neuron]], "part": part}
            for neuron, part in zip(neurons[order].tolist(), parts[order].tolist(), strict=True)
        ]


def _active(state: States) -> tuple[Array, Array]:
    """The features of one state that are not zero, and their values."""
    if isinstance(state, SparseStates):
        return np.unique(state.neurons, return_counts=True)
    values = state.dense()[0]
    features = np.flatnonzero(values)
    return features, values[features]


def group_of_each(blueprint: Blueprint) -> tuple[list[str], Array]:
    """The groups' names, and each neuron's place among them."""
    if not blueprint.spiking:
        return ["units"], np.zeros(blueprint.size, int)
    bands = bands_of(blueprint.anatomy)
    names = [f"{name} neurons" if name in _OTHER_PARTS else name for name in bands.names]
    return names, bands.of_neurons
