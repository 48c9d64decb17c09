"""A liquid's spikes over a text, in NEST's units."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lsm_text._base.arrays import Array
from lsm_text._base.errors import import_extra
from lsm_text.reservoir.liquid._liquid import Liquid
from lsm_text.reservoir.liquid.anatomy._groups import indices_of

if TYPE_CHECKING:
    from neo import SpikeTrain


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
        A row a character: when its input spikes are sent, in ms. They take one step to arrive.
    step : float
        The time grid, in ms.
    duration : float
        Of the whole text, in ms.
    size : int
        How many neurons the network has.
    """

    times: Array
    neurons: Array
    input_times: Array
    step: float
    duration: float
    size: int

    @classmethod
    def of(cls, liquid: Liquid, symbols: Array, step: float) -> "Recording":
        period = liquid.dynamics.period
        steps = [np.zeros(0, int)]
        neurons = [np.zeros(0, int)]
        for first in range(0, len(symbols), liquid.batch):
            spikes = liquid.simulate(symbols[first : first + liquid.batch])
            order = np.lexsort((spikes.neurons, spikes.steps))
            steps.append(spikes.steps[order] + first * period)
            neurons.append(spikes.neurons[order])
        inputs = np.add.outer(period * np.arange(len(symbols)) + 1, liquid.dynamics.pulses)
        return cls(
            times=np.round(np.concatenate(steps) * step, 6),
            neurons=np.concatenate(neurons),
            input_times=np.round(inputs * step, 6),
            step=step,
            duration=round(len(symbols) * period * step, 6),
            size=liquid.network.size,
        )

    def __len__(self) -> int:
        return len(self.times)

    def to_neo(self, neurons: Iterable[int] | None = None) -> "list[SpikeTrain]":
        """The spikes as Neo's spike trains, for Elephant. This needs the ``neo`` extra.

        Parameters
        ----------
        neurons : iterable of int or of bool, optional
            Which neurons, as indices or as a mask; by default all.

        Returns
        -------
        list of neo.SpikeTrain
            One a neuron, in ms.
        """
        neo = import_extra("neo", "neo")
        wanted = indices_of(range(self.size) if neurons is None else neurons, self.size, "neurons")
        order = np.argsort(self.neurons, kind="stable")
        starts = np.searchsorted(self.neurons[order], np.arange(self.size + 1))
        return [
            neo.SpikeTrain(
                self.times[order[starts[neuron] : starts[neuron + 1]]],
                t_stop=self.duration,
                units="ms",
                neuron=neuron,
            )
            for neuron in wanted.tolist()
        ]
