"""A liquid state machine that writes text, in plain PyNEST, NumPy and SciPy.

    python examples/from_scratch.py BOOK

This is the whole system of lsm-text in one file, with a small liquid of the preset `balanced`:

    text -> symbols -> spikes into a random network -> spike counts -> ridge -> next character

Only the last step learns. It takes a minute or two.
"""

import argparse
import os
import re
from pathlib import Path

import numpy as np
from scipy import linalg, sparse

parser = argparse.ArgumentParser(description="Train a small liquid on a book, and let it write.")
parser.add_argument("book", type=Path)
parser.add_argument("--chars", type=int, default=60_000, help="how many to learn from")
parser.add_argument("--neurons", type=int, default=1800)
parser.add_argument("--length", type=int, default=400, help="characters to write")
parser.add_argument("--encoding", default="utf-8-sig")
given = parser.parse_args()
rng = np.random.default_rng(0)

# 1. The tokenizer. Each distinct character gets a number, which is its symbol.

try:
    text = given.book.read_text(given.encoding)
except (OSError, UnicodeError, LookupError) as error:
    parser.error(f"cannot read {given.book} as {given.encoding}: {error}")
text = re.split(r"\*\*\* ?START OF.*\n", text)[-1]  # without Project Gutenberg's header
text = text.strip()[: given.chars]
if len(text) < 100:
    parser.error("give a text of 100 characters or more")
alphabet = sorted(set(text))
symbols = np.searchsorted(alphabet, list(text))

# 2. The liquid. Its neurons are all alike; 80% excite, and the others inhibit.

os.environ["PYNEST_QUIET"] = "1"
import nest  # noqa: E402

STEP = 2.0  # ms
nest.verbosity = nest.VerbosityLevel.ERROR
nest.resolution = STEP
size = given.neurons
neurons = nest.Create("iaf_psc_exp", size)
neurons.set(tau_m=9.0, tau_syn_ex=4.0, tau_syn_in=4.0, t_ref=6.0)
excitatory = neurons[: size * 4 // 5]
inhibitory = neurons[size * 4 // 5 :]

# A spike of this many pA would just lift a neuron from rest (-70 mV) to threshold (-55 mV).
THRESHOLD_WEIGHT = 1794.0
WEIGHT = 0.19 * THRESHOLD_WEIGHT

# Each neuron hears 12 random excitatory neurons and 3 inhibitory ones. These are four times as
# strong, so the two kinds cancel on average: the network is balanced.
for sources, inputs, weight in ((excitatory, 12, WEIGHT), (inhibitory, 3, -4 * WEIGHT)):
    rule = {"rule": "fixed_indegree", "indegree": inputs}
    nest.Connect(sources, neurons, rule, {"weight": weight, "delay": 8.0})

# Each character has a spike generator, which excites a random tenth of the neurons.
generators = nest.Create("spike_generator", len(alphabet))
for generator in generators:
    reached = np.sort(rng.choice(size, size // 10, replace=False))
    weights = 0.73 * THRESHOLD_WEIGHT * rng.lognormal(0, 0.55, (len(reached), 1))
    nest.Connect(generator, neurons[reached], syn_spec={"weight": weights, "delay": STEP})

recorder = nest.Create("spike_recorder")
nest.Connect(neurons, recorder, syn_spec={"delay": STEP})

# 3. The protocol. A character lasts 20 ms: four input spikes, and then silence. How soon a neuron
# fires says much, so its spikes are counted in three bins of time. Those counts are the state.

PERIOD = 20.0  # ms
PULSES = np.array([4.0, 6.0, 8.0, 10.0])  # ms into the character
BIN_ENDS = np.array([10.0, 14.0, PERIOD])


def read(symbols: np.ndarray) -> sparse.csr_array:
    """Feed some symbols to the liquid, which goes on from where it was. A state is a column."""
    start = nest.biological_time
    for symbol in np.unique(symbols):
        onsets = start + PERIOD * np.flatnonzero(symbols == symbol)
        generators[int(symbol)].spike_times = np.add.outer(onsets, PULSES).ravel()
    recorder.n_events = 0
    nest.Simulate(PERIOD * len(symbols))
    spikes = recorder.events
    # A spike is stamped at the end of its step, so half a step earlier is inside its character.
    characters, phases = np.divmod(np.array(spikes["times"]) - start - STEP / 2, PERIOD)
    fired = np.array(spikes["senders"], int) - neurons[0].global_id
    rows = np.searchsorted(BIN_ENDS, phases) * size + fired
    counts = np.ones(len(rows)), (rows, characters.astype(int))
    return sparse.csr_array(counts, (len(BIN_ENDS) * size, len(symbols)))


def one_hot(symbols: np.ndarray) -> sparse.csr_array:
    """A column for each symbol, with a 1 in its row."""
    return sparse.eye_array(len(alphabet), format="csr")[:, symbols]


def features(symbols: np.ndarray) -> np.ndarray:
    """[states; input; 1], with a column for each symbol."""
    constant = sparse.csr_array(np.ones((1, len(symbols))))
    return sparse.vstack([read(symbols), one_hot(symbols), constant]).toarray().astype(np.float32)


# 4. The readout. With the features X and the next characters Y, ridge regression gives the weights
# W = Y Xᵀ (X Xᵀ + βI)⁻¹. Both products are sums over the text, so it is read a piece at a time.

BETA = 100.0  # the penalty on large weights
PIECE = 5000
width = len(BIN_ENDS) * size + len(alphabet) + 1
gram = BETA * np.eye(width)  # X Xᵀ + βI
cross = np.zeros((len(alphabet), width))  # Y Xᵀ
for first in range(0, len(symbols) - 1, PIECE):
    piece = symbols[first : first + PIECE + 1]
    x = features(piece[:-1])
    gram += x @ x.T
    cross += one_hot(piece[1:]) @ x.T
    print(f"read {first + len(piece):,} of {len(symbols):,} characters", flush=True)
readout = linalg.solve(gram, cross.T, assume_a="pos").T

# 5. The sampler. Ridge's scores are not probabilities, and some are negative. Their positive parts,
# cubed, favour the likely characters. The one that is drawn is fed back as the next input.

symbol = int(symbols[-1])
written = ""
for _ in range(given.length):
    scores = readout @ features(np.array([symbol]))[:, 0]
    odds = np.maximum(scores, 1e-9) ** 3
    symbol = int(rng.choice(len(alphabet), p=odds / odds.sum()))
    written += alphabet[symbol]

words = re.findall(r"\w+", written.lower())
known = set(re.findall(r"\w+", text.lower()))
print(f"{sum(word in known for word in words)} of these {len(words)} words are the book's:\n")
print("".join(char if char.isprintable() or char == "\n" else " " for char in written))
