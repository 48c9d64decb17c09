"""A trained model: what it writes, predicts and scores."""

import os
from collections.abc import Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require
from lsm_text.generation._evaluation import score_test_part, score_text
from lsm_text.generation._loop import continuation
from lsm_text.generation._prompts import sample_seeds, starting_symbols, stop_text, until
from lsm_text.generation._sampler import Sampler
from lsm_text.readout._scoring import Score, warn_of_unseen
from lsm_text.reservoir._alteration import altered_blueprint
from lsm_text.reservoir.esn._update import Matrices
from lsm_text.reservoir.liquid._recording import Recording
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.store._run import Run

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

__all__ = ["Model", "load"]


class Model:
    """A trained model: a fixed reservoir and its readout.

    Get one from ``train`` or ``load``. Every call starts a reservoir of its own from rest, so calls
    do not disturb one another.

    Examples
    --------
    >>> model = lsm_text.load("runs/book")
    >>> model.config["preset"]
    'pooled'
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def __repr__(self) -> str:
        config = self._run.config
        metrics = self._run.description.metrics
        score = "altered, not scored" if metrics.test is None else f"{metrics.test.bpc:.3f} bpc"
        return f"<lsm_text.Model: {config.preset}, {metrics.readout}, {score}>"

    @property
    def alphabet(self) -> str:
        """The characters that the model knows.

        Returns
        -------
        str
            Symbol i is ``alphabet[i]``. The symbol ``len(alphabet)`` stands for any other
            character.
        """
        return self._run.tokenizer.alphabet

    @property
    def config(self) -> dict[str, Any]:
        """The settings that the model was trained with.

        Returns
        -------
        dict
            A copy, nested by section, as in ``config["protocol"]["tau_stim"]``. docs/settings.md
            lists the keys.
        """
        return self._run.config.model_dump(mode="json")

    @property
    def metrics(self) -> dict[str, Any]:
        """What training measured, as ``lsm-text train --json`` prints it.

        Returns
        -------
        dict
            ``validation`` and ``test`` each hold the ``chars``, ``bpc``, ``accuracy`` and
            ``unseen`` of that part, as in ``evaluate``. ``chars`` is the whole text's length,
            ``engine`` and ``readout`` name what was used, and ``beta`` is the chosen β. ``neurons``
            and ``parameters`` are the sizes of the reservoir and the readout. ``seconds`` holds the
            times of the ``harvest`` and the ``fit``. ``before`` holds the two scores of the model
            that training went on from, or is None. ``scored_before_refit`` tells whether the model
            has since learned both parts.
            An altered model's ``validation`` and ``test`` are None: use ``evaluate(None)``.
        """
        return self._run.description.metrics.model_dump(mode="json")

    def encode(self, text: str) -> Array:
        """Turn characters into symbols.

        Parameters
        ----------
        text : str
            Any text.

        Returns
        -------
        numpy.ndarray
            One symbol a character. Those that the model never saw share ``len(alphabet)``.
        """
        return self._run.tokenizer.encode(text)

    def predict_proba(self, text: str, *, engine: str | None = None) -> Array:
        """The probability of every possible next character, after each character of a text.

        Parameters
        ----------
        text : str
            The text to read, starting from rest.
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.

        Returns
        -------
        numpy.ndarray
            Of shape (characters, symbols). Row i is the distribution after ``text[: i + 1]``.

        Examples
        --------
        >>> probabilities = model.predict_proba("The mille")
        >>> model.alphabet[probabilities[-1].argmax()]
        'r'
        """
        symbols = self.encode(text)
        readout = self._run.readout
        rows = np.empty((len(symbols), len(self.alphabet) + 1))
        reservoir = self._run.blueprint.start(engine)
        for first in range(0, len(symbols), reservoir.batch):
            inputs = symbols[first : first + reservoir.batch]
            rows[first : first + len(inputs)] = readout.probabilities(reservoir.run(inputs), inputs)
        return rows

    def evaluate(
        self,
        text: str | None,
        *,
        adapt: bool = False,
        engine: str | None = None,
        progress: bool = True,
    ) -> Score:
        """Score how well the model predicts a text.

        Parameters
        ----------
        text : str or None
            Every character of it but the first is scored. None is the run's own test part.
        adapt : bool
            Whether a copy of the readout learns from each character once it has predicted it.
            Before the test part it reads the validation part, which also chooses its learning rate.
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.
        progress : bool
            Whether to show a progress bar on standard error.

        Returns
        -------
        Score
            With the attributes ``chars``, ``bpc`` (bits per character), ``accuracy`` and ``unseen``
            (characters outside the alphabet).

        Examples
        --------
        >>> model.evaluate("The miller counts the river.").chars
        27
        """
        if text is None:
            result = score_test_part(self._run, adapt, engine, progress)
        else:
            result = score_text(self._run, self.encode(text), adapt, engine, progress)
        warn_of_unseen(result, "the test part" if text is None else "the text")
        return result

    def states(self, text: str, *, engine: str | None = None) -> "csr_array | Array":
        """What the readout sees of the reservoir, after each character of a text.

        Parameters
        ----------
        text : str
            The text to read, starting from rest.
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.

        Returns
        -------
        scipy.sparse.csr_array or numpy.ndarray
            A row a character. A liquid's array is sparse, and its column b x neurons + n counts the
            spikes of neuron n in bin b. An ESN's is dense, and holds activations from -1 to 1.

        Examples
        --------
        >>> model.states("The miller").shape[0]
        10
        """
        return self._run.blueprint.start(engine).run(self.encode(text)).matrix()

    def spikes(self, text: str, *, engine: str | None = None) -> Recording:
        """Every spike that a liquid fires while it reads a text.

        Parameters
        ----------
        text : str
            The text to read, starting from rest.
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.

        Returns
        -------
        Recording
            With the spikes' ``times`` in ms and their ``neurons``, counted from 0. ``to_neo()``
            turns it into spike trains.

        Examples
        --------
        >>> model.spikes("The miller").duration
        40.0
        """
        liquid = self._run.blueprint.liquid(engine)
        return Recording.of(liquid, self.encode(text), self._run.config.protocol.step)

    @property
    def network(self) -> Network:
        """A liquid's neurons and synapses.

        Returns
        -------
        Network
            A new copy at each use, so changing it leaves the model as it is.
        """
        anatomy = self._run.blueprint.anatomy
        if isinstance(anatomy, Matrices):
            raise LsmTextError("this needs a spiking network, and an ESN has none")
        return anatomy.in_full(self._run.config).public()

    def voltages(self, text: str, neurons: "ArrayLike", *, engine: str | None = None) -> Array:
        """The membrane potentials of some neurons, while a liquid reads a text.

        Parameters
        ----------
        text : str
            The text to read, starting from rest.
        neurons : array_like of int or of bool
            Which neurons, as indices or as a mask.
        engine : str, optional
            ``"native"``, or ``"nest"`` for NEST's multimeter. By default it is the engine that the
            model was trained on.

        Returns
        -------
        numpy.ndarray
            In mV, with a row a time step and a column a neuron. Row i is the potential at the time
            (i + 1) x ``step``, after any reset, so it never shows the threshold itself.

        Examples
        --------
        >>> model.voltages("The miller", [0, 1, 2]).shape
        (40, 3)
        """
        return self._run.blueprint.voltages(self.encode(text), neurons, engine)

    @property
    def readout_weights(self) -> "Array | csr_array | LinearOperator":
        """The readout's matrix w, for which ``[states; one-hot input; 1] @ w`` are the scores.

        Returns
        -------
        numpy.ndarray, scipy.sparse.csr_array or scipy.sparse.linalg.LinearOperator
            A new copy, of shape (state columns + symbols + 1, symbols). It is dense up to 1 GB, and
            sparse beyond. Ridge's weights on ``pooled`` are not sparse, so they stay dense while
            they fit in memory, and otherwise come as an operator that ``@`` accepts.
        """
        from lsm_text.readout.weights._matrix import weight_matrix

        return weight_matrix(self._run.readout)

    def altered(
        self, network: Network | None = None, settings: Mapping[str, Any] | None = None
    ) -> "Model":
        """This model's readout on a changed liquid. The model itself stays as it is.

        Parameters
        ----------
        network : Network, optional
            A liquid of the same size, such as a changed ``model.network``.
        settings : dict, optional
            Settings by the keys of ``--set``: the noise and its ``seed``, those of the ``neuron``,
            the timing, ``stimulus_weight``, ``psc``, ``inhibition`` and ``recurrent``.

        Returns
        -------
        Model
            It has no scores in its ``metrics``. ``evaluate(None)`` scores it on the test part.

        Examples
        --------
        >>> network = model.network
        >>> network.weights[network.synapse_groups["word"]] = 0
        >>> model.altered(network).evaluate(None).bpc > model.evaluate(None).bpc
        True
        """
        run = self._run
        blueprint = altered_blueprint(run.blueprint, network, settings or {}, self.alphabet)
        return Model(run.altered(blueprint))

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Store the model as a run, with its text if it still has that, but not with its states.

        Parameters
        ----------
        folder : path
            A new or empty folder.
        force : bool
            Whether to replace an earlier run there.

        Examples
        --------
        >>> model.altered(settings={"noise_rate": 5}).save("runs/noisy")
        """
        self._run.save_as(Path(folder).expanduser(), force)

    @overload
    def generate(
        self,
        prompt: str = ...,
        length: int = ...,
        *,
        temperature: float = ...,
        top_k: int | None = ...,
        top_p: float | None = ...,
        seed: int | None = ...,
        engine: str | None = ...,
        stop: str | None = ...,
        samples: None = ...,
    ) -> str: ...

    @overload
    def generate(
        self,
        prompt: str = ...,
        length: int = ...,
        *,
        temperature: float = ...,
        top_k: int | None = ...,
        top_p: float | None = ...,
        seed: int | None = ...,
        engine: str | None = ...,
        stop: str | None = ...,
        samples: int,
    ) -> list[str]: ...

    def generate(
        self,
        prompt: str = "",
        length: int = 300,
        *,
        temperature: float = 0.7,
        top_k: int | None = None,
        top_p: float | None = None,
        seed: int | None = None,
        engine: str | None = None,
        stop: str | None = None,
        samples: int | None = None,
    ) -> str | list[str]:
        """Write text, by drawing each character from the readout and feeding it back.

        Parameters
        ----------
        prompt : str
            The text to continue. Without one, the text starts as a line does.
        length : int
            How many new characters to write.
        temperature : float
            Divides the logits: 0 always takes the likeliest character, and higher is wilder.
        top_k : int, optional
            Draw only among so many of the likeliest characters.
        top_p : float, optional
            Draw only among the likeliest characters whose probabilities add up to this.
        seed : int, optional
            The same seed gives the same text. Without one, every call differs.
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.
        stop : str, optional
            The text ends early once its new characters end in this.
        samples : int, optional
            Write so many texts. The first is the one that the seed gives alone.

        Returns
        -------
        str or list of str
            The prompt and the new characters; with ``samples``, a list of such texts.

        Examples
        --------
        >>> model.generate("The mill", length=3, temperature=0)
        'The miller '
        """
        options: Any = {"temperature": temperature, "top_k": top_k, "top_p": top_p}
        options |= {"engine": engine, "stop": stop}
        texts = [
            prompt + "".join(self.stream(prompt, length, seed=sample_seed, **options))
            for sample_seed in sample_seeds(seed, 1 if samples is None else samples)
        ]
        return texts[0] if samples is None else texts

    def stream(
        self,
        prompt: str = "",
        length: int = 300,
        *,
        temperature: float = 0.7,
        top_k: int | None = None,
        top_p: float | None = None,
        seed: int | None = None,
        engine: str | None = None,
        stop: str | None = None,
    ) -> Iterator[str]:
        """Write as ``generate`` does, one character at a time.

        Parameters
        ----------
        prompt : str
            The text to continue. Without one, the text starts as a line does.
        length : int
            How many new characters to write.
        temperature : float
            Divides the logits: 0 always takes the likeliest character, and higher is wilder.
        top_k : int, optional
            Draw only among so many of the likeliest characters.
        top_p : float, optional
            Draw only among the likeliest characters whose probabilities add up to this.
        seed : int, optional
            The same seed gives the same text. Without one, every call differs.
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.
        stop : str, optional
            The text ends early once its new characters end in this.

        Returns
        -------
        iterator of str
            The new characters, without the prompt.

        Examples
        --------
        >>> list(model.stream("The mill", length=2, temperature=0))
        ['e', 'r']
        """
        require(
            isinstance(length, Integral) and length >= 0, f"length must be 0 or more, not {length}"
        )
        sampler = Sampler(temperature, top_k, top_p)
        run = self._run
        ending = None if stop is None else stop_text(run, stop)
        seed = None if seed is None else int(seed)
        symbols = starting_symbols(run, prompt, seed, temperature)
        drawn = continuation(
            run.blueprint.start(engine), run.readout, symbols, length, sampler, seed
        )
        chars = map(self.alphabet.__getitem__, drawn)
        return chars if ending is None else until(ending, chars)


def load(run: str | os.PathLike[str]) -> Model:
    """Open a stored run. No code in it runs, and every array is checked.

    Parameters
    ----------
    run : path
        A folder that ``train`` wrote, in this release or an earlier one.

    Returns
    -------
    Model
        The model in it.

    Examples
    --------
    >>> lsm_text.load("runs/book").metrics["readout"]
    'ridge'
    """
    return Model(Run.load(Path(run).expanduser()))


RunSource = Model | str | os.PathLike[str]


def run_of(model: RunSource) -> Run:
    return (model if isinstance(model, Model) else load(model))._run
