"""A trained model: what it writes, predicts and scores."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import require
from lsm_text.generation._sampler import Sampler
from lsm_text.generation._writing import Ending, TextWriter
from lsm_text.readout._scoring import Score
from lsm_text.reservoir.liquid._recording import Recording
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.scoring._evaluation import score_test_part, score_text
from lsm_text.scoring._line_scores import bits_of_lines
from lsm_text.signals._encoder import Encoder
from lsm_text.signals._liquid import Liquid
from lsm_text.store._run import Run
from lsm_text.text._given import (
    Lines,
    Scored,
    text_for_rows,
)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

__all__ = ["Model", "load"]


class Model:
    """A trained model: a tokenizer, a fixed reservoir and a readout.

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
            ``validation`` and ``test`` each hold the ``chars``, ``bpc``, ``accuracy``, ``unseen``
            and ``repeated`` of that part, as in ``evaluate``. ``chosen_on`` names the text that
            chose β and gave the validation score: ``"validation"``, unless that part was unsound
            (docs/texts.md). ``chars`` is the whole text's length,
            ``engine`` and ``readout`` name what was used, and ``beta`` is the chosen β. ``neurons``
            and ``parameters`` are the sizes of the reservoir and the readout, and ``latches`` lists
            the marks that the liquid keeps in mind. ``seconds`` holds the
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
            Any text. It is taken as it is, with a warning if a file would have been tidied.

        Returns
        -------
        numpy.ndarray
            One symbol a character. Those that the model never saw share ``len(alphabet)``.
        """
        tokenizer = self._run.tokenizer
        return tokenizer.encode(text_for_rows(text, tokenizer))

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
        reservoir = self._run.blueprint.start(engine)
        symbols = self.encode(text)
        rows = np.empty((len(symbols), len(self.alphabet) + 1))
        first = 0
        for inputs, states in reservoir.batches(symbols):
            rows[first : first + len(inputs)] = self._run.readout.probabilities(states, inputs)
            first += len(inputs)
        return rows

    def evaluate(
        self,
        text: Scored | None,
        *,
        adapt: bool = False,
        engine: str | None = None,
        progress: bool = True,
    ) -> Score:
        """Score how well the model predicts a text.

        Parameters
        ----------
        text : str, Corpus, Path or None
            Every character of it but the first is scored. A string is the text itself, tidied as a
            file is; a ``Path`` is a file to read. None is the run's own test part.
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
            With the attributes ``chars``, ``bpc`` (bits per character), ``accuracy``, ``unseen``
            (characters outside the alphabet) and ``repeated`` (those in passages that the model
            had learned).

        Examples
        --------
        >>> model.evaluate("The miller counts the river.").chars
        27
        """
        if text is None:
            return score_test_part(self._run, adapt, engine, progress)
        return score_text(self._run, text, adapt, engine, progress)

    def score_lines(
        self, lines: Lines, *, engine: str | None = None, progress: bool = True
    ) -> Array:
        """How surprising each line is, to rank names or to find odd lines.

        Parameters
        ----------
        lines : list of str, str, Corpus or Path
            The lines, or a text to split into them. Each is read on its own, from the start of a
            line, so its score depends neither on the others nor on a seed.
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.
        progress : bool
            Whether to show a progress bar on standard error.

        Returns
        -------
        numpy.ndarray
            The bits of each line, its newline included. A longer line has more.

        Examples
        --------
        >>> usual, odd = model.score_lines(["The miller", "ehT rellim"])
        >>> bool(usual < odd)
        True
        """
        return bits_of_lines(self._run, lines, engine, progress)

    def states(
        self, text: str, *, engine: str | None = None, neurons: str = "read"
    ) -> "csr_array | Array":
        """What the readout sees of the reservoir, after each character of a text.

        Parameters
        ----------
        text : str
            The text to read, starting from rest.
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.
        neurons : str
            With ``"read"``, the columns of the neurons that the readout does not read are zero,
            although they fire. ``"all"`` fills those in too.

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
        is_known = isinstance(neurons, str) and neurons in ("read", "all")
        require(is_known, 'neurons must be "read" or "all"; to choose some, index the columns')
        blueprint = self._run.blueprint
        blueprint = blueprint.reading_all() if neurons == "all" else blueprint
        return blueprint.start(engine).run(self.encode(text)).matrix()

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
        return self._run.blueprint.simulation(engine).record(self.encode(text))

    @property
    def network(self) -> Network:
        """A liquid's neurons and synapses.

        Returns
        -------
        Network
            A new copy at each use, so changing it leaves the model as it is.
        """
        return self._run.blueprint.network()

    def liquid(self, engine: str | None = None) -> Liquid:
        """The model's liquid on its own, at rest, to run piece by piece or with another readout.

        Parameters
        ----------
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the model was trained on.

        Returns
        -------
        Liquid
            It has the model's alphabet, and a channel for each symbol. Nothing is rescaled.

        Examples
        --------
        >>> liquid = model.liquid()
        >>> liquid.run("The ").shape[0], liquid.run("miller").shape[0]
        (4, 6)
        """
        return Liquid._of(self._run.blueprint, Encoder.for_text(self._run.tokenizer), engine)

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
        require(neurons is not None, "neurons must be indices or a mask, not None")
        return self._run.blueprint.simulation(engine).record(self.encode(text), neurons).voltages

    @property
    def readout_weights(self) -> "Array | csr_array | LinearOperator":
        """The readout's matrix w, for which ``[states; one-hot input; 1] @ w`` are the scores.

        They are those before the calibration. ``analysis.explain`` gives the real probabilities.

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
            the timing, ``stimulus_weight``, ``psc``, ``inhibition`` and ``recurrent``. Weights and
            delays follow a new timing as they do in training.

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
        return Model(run.altered(run.blueprint.altered(network, settings or {}, self.alphabet)))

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
        stop: str | Sequence[str] | None = ...,
        samples: None = ...,
        min_length: int = ...,
        unlike: Lines | None = ...,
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
        stop: str | Sequence[str] | None = ...,
        samples: int,
        min_length: int = ...,
        unlike: Lines | None = ...,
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
        stop: str | Sequence[str] | None = None,
        samples: int | None = None,
        min_length: int = 0,
        unlike: Lines | None = None,
    ) -> str | list[str]:
        """Write text, by drawing each character from the readout and feeding it back.

        Parameters
        ----------
        prompt : str
            The text to continue. One of under 20 characters, or none, starts as a line does.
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
        stop : str or list of str, optional
            The text ends early once its new characters end in this, or in one of these.
        samples : int, optional
            Write so many texts. The first is the one that the seed gives alone.
        min_length : int
            No stop counts before so many new characters. Several samples that stop at a newline
            are a list, so there no newline is drawn before then.
        unlike : path, Corpus or list of str, optional
            Pass over a text that equals one of these lines, or an earlier text. The attempts are
            bounded, so fewer texts may come than were asked for, with a warning.

        Returns
        -------
        str or list of str
            The prompt and the new characters; with ``samples``, a list of such texts.

        Examples
        --------
        >>> model.generate("The mill", length=3, temperature=0)
        'The miller '
        """
        ending = Ending.of(self._run, length, stop, min_length)
        writer = TextWriter(self._run, prompt, Sampler(temperature, top_k, top_p), ending, engine)
        texts = writer.chosen_texts(seed, 1 if samples is None else samples, unlike)
        return "".join(texts) if samples is None else texts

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
        stop: str | Sequence[str] | None = None,
        min_length: int = 0,
    ) -> Iterator[str]:
        """Write as ``generate`` does, one character at a time.

        Parameters
        ----------
        prompt : str
            The text to continue. One of under 20 characters, or none, starts as a line does.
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
        stop : str or list of str, optional
            The text ends early once its new characters end in this, or in one of these.
        min_length : int
            No stop counts before so many new characters.

        Returns
        -------
        iterator of str
            The new characters, without the prompt.

        Examples
        --------
        >>> list(model.stream("The mill", length=2, temperature=0))
        ['e', 'r']
        """
        ending = Ending.of(self._run, length, stop, min_length)
        writer = TextWriter(self._run, prompt, Sampler(temperature, top_k, top_p), ending, engine)
        return writer.stream(seed)


def load(run: str | os.PathLike[str]) -> Model:
    """Open a stored run. No code in it runs, and every array is checked.

    Parameters
    ----------
    run : path
        A folder that ``train`` wrote, or a file that ``export --to model`` wrote, in this
        release or an earlier one.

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
