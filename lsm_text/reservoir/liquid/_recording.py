"""A liquid's spikes, states and voltages over some input, in NEST's units."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import import_extra, require, warn
from lsm_text.reservoir._states import SparseStates
from lsm_text.reservoir.liquid._protocol import Protocol
from lsm_text.reservoir.liquid._spikes import Spikes
from lsm_text.reservoir.liquid.anatomy._checks import one_each
from lsm_text.reservoir.liquid.anatomy._groups import indices_of

if TYPE_CHECKING:
    from neo import SpikeTrain
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Recording:
    """Spikes in order of time, and then of neuron. Each is stamped at the end of its step.

    Attributes
    ----------
    times : numpy.ndarray
        Of each spike, in ms.
    neurons : numpy.ndarray
        Of each spike, counted from 0.
    input_times : numpy.ndarray
        A row a character or frame: when its input spikes are sent, in ms. They take one step to
        arrive. For spike trains it is flat, with each spike's time on the grid.
    step : float
        The time grid, in ms.
    duration : float
        Of the whole input, in ms.
    size : int
        How many neurons the network has.
    states : scipy.sparse.csr_array
        The spike counts, with a row a character or frame, as ``Liquid.run`` gives them.
    voltages : numpy.ndarray
        In mV, with a row a time step and a column for each neuron that was asked for. Row i is the
        potential at the time (i + 1) x ``step``, after any reset.
    inputs : numpy.ndarray
        What was sent at the ``input_times``: each character's symbol, each frame's values once they
        are standardised, or each spike's channel.
    from_rest : bool
        Whether the liquid was at rest when this recording began.
    """

    times: Array
    neurons: Array
    input_times: Array
    step: float
    duration: float
    size: int
    states: Any = None
    voltages: Any = None
    inputs: Any = None
    from_rest: bool = True

    @classmethod
    def _of(
        cls, spikes: Spikes, states: SparseStates, symbols: Array, protocol: Protocol, size: int
    ) -> "Recording":
        order = np.lexsort((spikes.neurons, spikes.steps))
        steps = len(states) * protocol.period
        return cls(
            times=protocol.milliseconds(spikes.steps[order]),
            neurons=spikes.neurons[order].astype(int),
            input_times=protocol.milliseconds(protocol.sending_steps(np.arange(len(states)))),
            step=protocol.step,
            duration=round(steps * protocol.step, 6),
            size=size,
            states=states.matrix(),
            voltages=np.zeros((steps, 0)) if spikes.voltages is None else spikes.voltages,
            inputs=symbols.copy(),
        )

    def __len__(self) -> int:
        return len(self.times)

    def traces(self, tau: float, start: "ArrayLike | None" = None) -> Array:
        """The spikes through a low-pass filter, as the readouts of Maass and others see them.

        A spike at the time s adds exp(-(t - s) / tau) to its neuron's trace at every t from s on.

        Parameters
        ----------
        tau : float
            The filter's time constant, in ms.
        start : array_like, optional
            The traces before this recording; by default 0. For a stream that comes in pieces, give
            the last row of the piece before.

        Returns
        -------
        numpy.ndarray
            Of shape (frames, neurons). Row i is taken at the end of the character or frame i.
        """
        is_time = isinstance(tau, Real) and float(tau) > 0
        require(is_time, f"tau must be a time in ms above 0, not {tau!r:.40}")
        traces = np.zeros((self.states.shape[0], self.size))
        if start is None and not self.from_rest:
            warn(
                "the liquid had run before this recording, and its traces start again at 0; give "
                "start=, as the last row of the earlier traces or as 0"
            )
        first = one_each("start", 0 if start is None else start, self.size, "neuron")
        if not len(traces):
            return traces
        period = round(self.duration / self.step) // len(traces)
        frames, steps_into = np.divmod(np.round(self.times / self.step).astype(int) - 1, period)
        ages = (period - 1 - steps_into) * self.step
        np.add.at(traces, (frames, self.neurons), np.exp(-ages / tau))
        decay = np.exp(-period * self.step / tau)
        traces[0] += decay * first
        for frame in range(1, len(traces)):
            traces[frame] += decay * traces[frame - 1]
        return traces

    def to_neo(
        self, neurons: Iterable[int] | None = None, *, centred: bool = False
    ) -> "list[SpikeTrain]":
        """The spikes as Neo's spike trains, for Elephant. This needs the ``neo`` extra.

        Parameters
        ----------
        neurons : iterable of int or of bool, optional
            Which neurons, as indices or as a mask; by default all.
        centred : bool
            Whether to stamp each spike in the middle of its step, and not at the end. Use this for
            binning: Elephant's bins are closed at their start, so only then do they equal the
            ``states``.

        Returns
        -------
        list of neo.SpikeTrain
            One a neuron, in ms.
        """
        neo = import_extra("neo", "neo")
        wanted = indices_of(range(self.size) if neurons is None else neurons, self.size, "neurons")
        order = np.argsort(self.neurons, kind="stable")
        starts = np.searchsorted(self.neurons[order], np.arange(self.size + 1))
        times = np.round(self.times - self.step / 2, 7) if centred else self.times
        kilohertz = import_extra("quantities", "neo").kHz
        return [
            neo.SpikeTrain(
                times[order[starts[neuron] : starts[neuron + 1]]],
                t_stop=self.duration,
                units="ms",
                sampling_rate=kilohertz / self.step,
                neuron=neuron,
            )
            for neuron in wanted.tolist()
        ]
