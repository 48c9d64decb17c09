"""A liquid on its own: an encoder for the user's input, and a simulation."""

import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.columns import column_names, in_order_of
from lsm_text._base.errors import LsmTextError
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._liquid import LiquidBlueprint
from lsm_text.reservoir.liquid._inputs import Drive
from lsm_text.reservoir.liquid._recording import Recording
from lsm_text.reservoir.liquid.anatomy._network import Network
from lsm_text.signals._building import built_liquid, own_liquid
from lsm_text.signals._encoder import Encoder, warn_of_short_trains
from lsm_text.signals._given import Input, Trains, as_input, as_sample
from lsm_text.signals._storing import load_liquid, save_liquid
from lsm_text.signals._window import DIFFERENCES

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array


class Liquid:
    """A spiking network that turns text, numbers or spike trains into states, and remembers.

    Input comes in *frames*: a character, a row of numbers, or ``tau_stim + tau_quiet`` ms of spike
    trains. A frame's *state* counts each neuron's spikes in it. ``Liquid.build`` draws a network
    that suits a sample, and ``Liquid(network)`` takes one of your own as it is.

    Parameters
    ----------
    network : Network
        It is copied, and nothing is rescaled. Each row of its ``stimulus`` is an input channel.
    settings : dict, optional
        Settings by the keys of ``--set``, such as ``step``, ``tau_quiet``, ``bins`` and
        ``noise_rate``. The others are those of ``cortex``: frames of 20 ms, in ten steps and bins.
    engine : str
        ``"native"`` or ``"nest"``.

    Examples
    --------
    >>> import numpy as np
    >>> signal = np.sin(np.arange(300) / [[3], [7]]).T
    >>> liquid = lsm_text.Liquid.build(signal, settings={"neurons": 200, "bins": 1})
    >>> liquid.run(signal).shape
    (300, 200)
    """

    def __init__(
        self, network: Network, settings: Mapping[str, Any] | None = None, engine: str = "native"
    ) -> None:
        self._begin(*own_liquid(network, settings, engine))

    def _begin(
        self, blueprint: LiquidBlueprint, encoder: Encoder, engine: str | None = None
    ) -> None:
        self._blueprint = blueprint
        self._encoder = encoder
        self._engine = engine or blueprint.config.engine
        self._simulation = blueprint.start(engine)
        self._recent: Array | None = None  # the last frames, as far back as a window reaches
        self._is_at_rest = True

    @classmethod
    def _of(cls, blueprint: Blueprint, encoder: Encoder, engine: str | None = None) -> "Liquid":
        if not isinstance(blueprint, LiquidBlueprint):
            raise LsmTextError("this needs a spiking network, and an ESN has none")
        liquid = cls.__new__(cls)
        liquid._begin(blueprint, encoder, engine)
        return liquid

    @classmethod
    def build(
        cls,
        sample: Any,
        preset: str = "cortex",
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        engine: str = "native",
        *,
        delay: int | str = 0,
    ) -> "Liquid":
        """Draw a liquid that suits some input.

        The sample gives the alphabet or the channels. Numbers are standardised by it from then on,
        and on ``cortex`` homeostasis sets each neuron's rate by it.

        Parameters
        ----------
        sample : an input of ``run``, or a list of them
            Take it from the training data alone.
        preset : str
            ``"cortex"`` is for classifying, and ``"balanced"`` for remembering numbers. The others
            are ``"brunel"``, ``"maass"`` and ``"paper"``, and for text ``"pooled"``.
        settings : dict, optional
            Settings by the keys of ``--set``, such as ``neurons`` and ``rate``.
        seed : int
            Of the wiring and the noise.
        engine : str
            ``"native"`` or ``"nest"``.
        delay : int or str
            Above 0, a frame of numbers also shows the signal's last eight changes, each over so
            many samples. ``"auto"`` chooses that by how quickly the sample varies.

        Returns
        -------
        Liquid
            At rest.
        """
        names = column_names(sample)
        inputs = as_sample(in_order_of(names, sample))
        return cls._of(*built_liquid(inputs, preset, settings, seed, engine, delay, names))

    def __repr__(self) -> str:
        size = self._blueprint.size
        channels = self._encoder.channels
        return f"<lsm_text.Liquid: {size:,} neurons, {channels:,} channels, {self._engine}>"

    def run(self, x: Any) -> "csr_array":
        """Feed some input, going on where the last call stopped. Bad input changes nothing.

        Parameters
        ----------
        x : str, Corpus, array_like, InputSpikes or list of neo.SpikeTrain
            Text, if the liquid has an alphabet; numbers of the shape (frames, channels); or spikes.

        Returns
        -------
        scipy.sparse.csr_array
            A row a frame. The column b x neurons + n counts the spikes of neuron n in bin b.
        """
        given = as_input(in_order_of(self._encoder.names, x))
        states = self._simulation.run(self._drive(given))
        self._has_read(given, len(states))
        return states.matrix()

    def record(self, x: Any, voltages: "ArrayLike | None" = None) -> Recording:
        """As ``run``, but keep every spike, and some membrane potentials.

        Parameters
        ----------
        x : str, Corpus, array_like, InputSpikes or list of neo.SpikeTrain
            Text, if the liquid has an alphabet; numbers of the shape (frames, channels); or spikes.
        voltages : array_like of int or of bool, optional
            The neurons whose potentials to keep, as indices or as a mask.

        Returns
        -------
        Recording
            With the spikes' ``times`` in ms from the start of this call, and their ``neurons``. It
            also has ``states``, ``voltages``, ``traces(tau)`` and ``to_neo()``.

        Examples
        --------
        >>> seen = model.liquid().record("The miller", voltages=[0, 5])
        >>> seen.states.shape[0], seen.voltages.shape
        (10, (40, 2))
        """
        given = as_input(in_order_of(self._encoder.names, x))
        drive = self._drive(given)
        recording = replace(self._simulation.record(drive, voltages), from_rest=self._is_at_rest)
        if isinstance(given, Trains):
            times = drive.protocol.milliseconds(drive.spikes["step"])
            recording = replace(recording, input_times=times, inputs=drive.spikes["channel"].copy())
        elif not isinstance(given, str):
            recording = replace(recording, inputs=self._encoder.standardised(given, self._recent))
        self._has_read(given, len(drive))
        return recording

    def _drive(self, given: Input) -> Drive:
        protocol = self._simulation.protocol
        drive = self._encoder.drive(given, protocol, self._recent)
        warn_of_short_trains([given], protocol, least_share=0)
        return drive

    def _has_read(self, given: Input, frames: int) -> None:
        self._is_at_rest &= not frames
        if self._encoder.delay and frames and isinstance(given, np.ndarray):
            known = [given] if self._recent is None else [self._recent, given]
            self._recent = np.vstack(known)[-DIFFERENCES * self._encoder.delay :]

    def reset(self) -> None:
        """Go back to rest, and to the first weights if the synapses learn."""
        self._simulation.reset()
        self._recent = None
        self._is_at_rest = True

    def copy(self) -> "Liquid":
        """A liquid in the same state, which goes its own way from here. Pickling does likewise.

        Returns
        -------
        Liquid
            The copy.
        """
        unchanging = self._blueprint, self._blueprint.anatomy, self._encoder
        return deepcopy(self, {id(part): part for part in unchanging})

    def __copy__(self) -> "Liquid":
        return self.copy()

    @property
    def network(self) -> Network:
        """The neurons and synapses, with the weights that they have learned so far.

        Returns
        -------
        Network
            A new copy at each use, so changing it leaves the liquid as it is.
        """
        return self._blueprint_now().network()

    @property
    def alphabet(self) -> str | None:
        """The characters that the liquid knows, if it reads text.

        Returns
        -------
        str or None
            Channel i is ``alphabet[i]``, and one more channel stands for any other character.
        """
        tokenizer = self._encoder.tokenizer
        return None if tokenizer is None else tokenizer.alphabet

    def _blueprint_now(self) -> LiquidBlueprint:
        config = self._blueprint.config.changed({"engine": self._engine})
        return replace(
            self._blueprint, config=config, anatomy=self._simulation.engine.network_now()
        )

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Store the network as it is now, with its protocol and its alphabet or standardisation.

        The voltages and the spikes under way are not stored, so ``load`` gives it at rest.

        Parameters
        ----------
        folder : path
            A new or empty folder.
        force : bool
            Whether to replace an earlier liquid or run there.
        """
        save_liquid(Path(folder).expanduser(), self._blueprint_now(), self._encoder, force)

    @classmethod
    def load(cls, folder: str | os.PathLike[str], engine: str | None = None) -> "Liquid":
        """Open a stored liquid. No code in it runs, and every array is checked.

        Parameters
        ----------
        folder : path
            A folder that ``save`` wrote, in this release or an earlier one.
        engine : str, optional
            ``"native"`` or ``"nest"``. By default it is the engine that the liquid had.

        Returns
        -------
        Liquid
            At rest.

        Examples
        --------
        >>> model.liquid().save("runs/liquid")
        >>> lsm_text.Liquid.load("runs/liquid").alphabet == model.alphabet
        True
        """
        return cls._of(*load_liquid(Path(folder).expanduser()), engine)
