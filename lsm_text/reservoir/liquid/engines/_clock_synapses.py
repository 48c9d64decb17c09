"""A network's synapses, laid out for the clock kernel in *bundles* that deliver together.

A bundle is a source's synapses with one delay, or else an input channel's. One that reaches many
neurons has a *sheet*, a weight for every neuron's first current, which vector instructions add many
times faster than a list. Its other synapses stay listed, in *packets* of one cache line each.

In the classic random network, all of a source's synapses have one weight and one delay. Its bundle
is then a *fan*, which lists only the targets, and so takes a third of the memory to fetch.

Fetching the sheets from memory is what they cost. So they are kept as float32 if that is exact,
and two that usually arrive together, as those of a pair of relays do, also have their sum.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lsm_text._base.arrays import Array, aligned, offsets
from lsm_text._base.jit import kernel

if TYPE_CHECKING:  # a kernel is compiled again when a file that it imports changes
    from lsm_text.reservoir.liquid.anatomy._network import Network

NO_SHEET = -1
PACKET_SYNAPSES = 5
FAN_ROW = 8  # targets; longer rows have more padding, and shorter ones more mispredicted branches
_SHEET_SHARE = 1 / 4  # of the neurons; a bundle that reaches fewer is faster as a list
_ROUNDING = 1e-15  # the share by which float64 itself may miss a weight

# Its packets, or the rows of its fan, are those from ``first`` to ``end``.
_BUNDLE = np.dtype([("first", "u4"), ("end", "u4"), ("sheet", "i4"), ("delay", "u4")])
# A target is a place among the currents. Spare entries add nothing, to a place that nobody reads.
_PACKET = np.dtype(
    {
        "names": ["weights", "targets"],
        "formats": [("f8", PACKET_SYNAPSES), ("u4", PACKET_SYNAPSES)],
        "itemsize": 64,
    }
)
_PAIRING = np.dtype([("partner", "i4"), ("sum", "i4")])  # both are sheets
_PLASTICITY = np.dtype([("U", "f8"), ("tau_rec", "f8"), ("tau_fac", "f8")])  # times in steps


class Synapses(NamedTuple):
    bundle_starts: Array  # by source
    bundles: Array  # of _BUNDLE
    packets: Array  # of _PACKET
    wide_sheets: Array  # float64, end to end
    narrow_sheets: Array  # or else float32; one of the two is empty
    pairings: Array  # a _PAIRING for each sheet
    plasticity: Array  # a _PLASTICITY for each entry of a recurrent packet, unless all are static
    fan_targets: Array  # rows of FAN_ROW, end to end
    fan_weights: Array  # by source; empty unless the recurrent bundles are fans


class Currents(NamedTuple):
    """Where a weight in pA goes among the kernel's currents, and what it becomes there."""

    excitatory_scale: Array  # by neuron
    inhibitory_scale: Array
    two_currents: Array  # by neuron, to the end of the last tile

    @property
    def sheet_length(self) -> int:
        """Of the first currents."""
        return len(self.two_currents)

    def places(self, targets: Array, weights: Array) -> Array:
        kept_apart = (weights < 0) & self.two_currents[targets]
        return np.where(kept_apart, self.sheet_length + targets, targets).astype(np.uint32)

    def amounts(self, targets: Array, weights: Array) -> Array:
        inhibitory = self.inhibitory_scale[targets]
        return weights * np.where(weights < 0, inhibitory, self.excitatory_scale[targets])


def synapses_of(network: Network, stimulus: Any, currents: Currents, step: float) -> Synapses:
    """Sorted by source and then by delay. The rows of ``stimulus`` come last."""
    weights = _one_a_source(network, network.weights)
    delays = _one_a_source(network, network.delays)
    sizes = np.bincount(network.sources, minlength=network.size)
    are_alike = not np.ptp(currents.excitatory_scale) and not currents.two_currents.any()
    are_narrow = sizes.max() <= _SHEET_SHARE * currents.sheet_length
    if weights is None or delays is None or network.plasticity or not (are_alike and are_narrow):
        return _in_packets(network, stimulus, currents, step)

    unjoined = replace(network, sources=[], targets=[], weights=[], delays=[])
    inputs = _in_packets(unjoined, stimulus, currents, step)
    fans = np.zeros(network.size, _BUNDLE)
    row_starts = offsets(-(-sizes // FAN_ROW))
    fans["first"] = row_starts[:-1]
    fans["end"] = row_starts[1:]
    fans["delay"] = np.maximum(np.round(delays / step), 1)
    return inputs._replace(
        bundle_starts=np.arange(network.size + 1, dtype=np.uint32),
        bundles=np.concatenate([fans, inputs.bundles]),
        fan_targets=_fan_targets(network, row_starts, spare=2 * currents.sheet_length),
        fan_weights=currents.excitatory_scale * weights,
    )


def _one_a_source(network: Network, values: Array) -> Array | None:
    """None unless all the synapses of each source have the same value."""
    by_source = np.zeros(network.size)
    by_source[network.sources] = values
    return by_source if np.array_equal(by_source[network.sources], values) else None


def _fan_targets(network: Network, row_starts: Array, spare: int) -> Array:
    targets = aligned(FAN_ROW * row_starts[-1], dtype=np.uint32)
    targets.reshape(-1, FAN_ROW)[:] = spare + np.arange(FAN_ROW)
    _deal(network.sources, network.targets, FAN_ROW * row_starts, targets)
    return targets


@kernel
def _deal(sources: Array, targets: Array, next_places: Array, dealt: Array) -> None:
    for synapse, source in enumerate(sources):
        dealt[next_places[source]] = targets[synapse]
        next_places[source] += 1


def _in_packets(network: Network, stimulus: Any, currents: Currents, step: float) -> Synapses:
    delay_steps = np.round(network.delays / step).astype(np.int64)
    delay_count = delay_steps.max(initial=0) + 1
    keys = network.sources.astype(np.int64) * delay_count + delay_steps
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sources, delays = np.divmod(keys[order[firsts]], delay_count)
    targets = np.concatenate([network.targets[order], stimulus.indices])
    weights = np.concatenate([network.weights[order], stimulus.data])
    places = currents.places(targets, weights)
    amounts = currents.amounts(targets, weights)
    sizes = np.concatenate([np.diff(firsts, append=len(keys)), np.diff(stimulus.indptr)])
    owners = np.repeat(np.arange(len(sizes)), sizes)

    length = currents.sheet_length
    has_sheet = sizes > _SHEET_SHARE * length
    has_sheet[: len(sources)] &= network.plasticity is None
    bundles = np.zeros(len(sizes), _BUNDLE)
    bundles["delay"][: len(delays)] = delays
    listed = ~has_sheet[owners] | (places >= length)

    # The sums come first, so that no sheet's number depends on how many input channels follow.
    relaying = np.flatnonzero(has_sheet[: len(sources)])
    pairs = relaying[_pairs(sources[relaying], delays[relaying], network.stimulus)]
    sums = pairs.shape[1]
    bundles["sheet"] = np.where(has_sheet, sums + np.cumsum(has_sheet) - 1, NO_SHEET)
    sheets = aligned((sums + int(has_sheet.sum())) * length, dtype=np.float64).reshape(-1, length)
    np.add.at(sheets, (bundles["sheet"][owners[~listed]], places[~listed]), amounts[~listed])
    pairings = _sum_pairs(bundles["sheet"][pairs], sheets)

    entries = _deal_into_packets(owners[listed], bundles)
    packets = _packets(entries, places[listed], amounts[listed], spare=2 * length)
    return Synapses(
        offsets(np.bincount(sources, minlength=network.size)).astype(np.uint32),
        bundles,
        packets,
        *_wide_or_narrow(sheets.ravel()),
        pairings,
        _plasticity(network, order, entries, step),
        fan_targets=np.zeros(0, np.uint32),
        fan_weights=np.zeros(0),
    )


def _pairs(sources: Array, delays: Array, stimulus: Any) -> Array:
    """Two rows of indices: those that alone share a delay and their sources' strongest channel."""
    if not len(sources) or not stimulus.shape[0]:
        return np.zeros((2, 0), int)
    keys = delays * stimulus.shape[0] + stimulus[:, sources].toarray().argmax(axis=0)
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    paired = np.flatnonzero(counts[which] == 2)
    return paired[np.argsort(keys[paired], kind="stable")].reshape(-1, 2).T


def _sum_pairs(pairs: Array, sheets: Array) -> Array:
    """Fill the first sheets with the sums of these, and return the pairings."""
    sums = np.arange(pairs.shape[1])
    sheets[sums] = sheets[pairs[0]] + sheets[pairs[1]]
    pairings = np.full(len(sheets), NO_SHEET, _PAIRING)
    pairings["partner"][pairs] = pairs[::-1]
    pairings["sum"][pairs] = sums
    return pairings


def _wide_or_narrow(sheets: Array) -> tuple[Array, Array]:
    narrow = aligned(len(sheets))
    with np.errstate(over="ignore"):
        narrow[:] = sheets
    if (np.abs(narrow - sheets) <= _ROUNDING * np.abs(sheets)).all():
        return np.zeros(0), narrow
    return sheets, np.zeros(0, np.float32)


def _deal_into_packets(owners: Array, bundles: Array) -> Array:
    """Give each bundle its packets. Returns each synapse's entry, counted through all of them."""
    sizes = np.bincount(owners, minlength=len(bundles))
    starts = offsets(-(-sizes // PACKET_SYNAPSES))
    bundles["first"] = starts[:-1]
    bundles["end"] = starts[1:]
    spare_before = PACKET_SYNAPSES * starts - offsets(sizes)
    return np.arange(len(owners)) + spare_before[owners]


def _packets(entries: Array, places: Array, amounts: Array, spare: int) -> Array:
    count = entries.max(initial=0) // PACKET_SYNAPSES + 1
    packets = aligned(count * _PACKET.itemsize // 8, dtype=np.float64).view(_PACKET)
    packets["targets"] = spare + np.arange(PACKET_SYNAPSES)
    at = np.divmod(entries, PACKET_SYNAPSES)
    packets["targets"][at] = places
    packets["weights"][at] = amounts
    return packets


def _plasticity(network: Network, order: Array, entries: Array, step: float) -> Array:
    if network.plasticity is None or not len(order):
        return np.zeros(0, _PLASTICITY)
    recurrent = entries[: len(order)]
    plasticity = np.ones((recurrent[-1] // PACKET_SYNAPSES + 1) * PACKET_SYNAPSES, _PLASTICITY)
    plasticity["U"][recurrent] = network.plasticity["U"][order]
    plasticity["tau_rec"][recurrent] = network.plasticity["tau_rec"][order] / step
    plasticity["tau_fac"][recurrent] = network.plasticity["tau_fac"][order] / step
    return plasticity
