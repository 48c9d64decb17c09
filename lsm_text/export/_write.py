"""Write text with a liquid state machine, using nothing but NEST and NumPy.

    python write.py "The prompt" 60 --temperature 0

Each character stimulates a fixed spiking network. A linear readout turns that character's spike
counts into scores for the next one, which is drawn and fed back. model.json and model.npz, beside
this file, hold the network and the readout. They were written by `lsm-text export --to pynest`.
"""

import argparse
import json
import os
import sys
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

MODEL = json.loads(Path(__file__).with_name("model.json").read_bytes())
ARRAYS = dict(np.load(Path(__file__).with_name("model.npz")))
ALPHABET = MODEL["alphabet"]  # symbol i is ALPHABET[i]; one more stands for all other characters
STEP = MODEL["step"]  # ms
PERIOD = len(ARRAYS["bins"])  # steps in a character
SIZE = len(ARRAYS["read"])  # neurons


def symbols_of(prompt: str) -> list[int]:
    """What the liquid reads first. A short prompt follows the hidden end of a line."""
    opening = ARRAYS["opening"].tolist()
    prompt = unicodedata.normalize("NFC", prompt.replace("\r\n", "\n").replace("\r", "\n"))
    if prompt in ("", "\n"):
        return opening
    known = ""
    for before, char in zip(" " + prompt, prompt, strict=False):
        at_a_words_start, elsewhere = MODEL["stand_ins"].get(char, (char, char))
        known += at_a_words_start if before.isspace() or before in "([—" else elsewhere
    symbols = [ALPHABET.index(char) if char in ALPHABET else len(ALPHABET) for char in known]
    if len(symbols) >= MODEL["short_prompt"]:
        return symbols
    return opening + symbols[1:] if symbols[0] == opening[-1] else opening + symbols


def build(nest: Any, chars: int) -> tuple[Any, Any]:
    """Make the network, and return a spike generator for each symbol and a recorder."""
    nest.set(resolution=STEP, spike_buffer_shrink_limit=0.0, **MODEL["kernel"])
    neurons = nest.Create(MODEL["neuron_model"], SIZE)  # neuron n is node n + 1
    defaults = nest.GetDefaults(MODEL["neuron_model"])
    names = MODEL["neuron_parameters"]
    columns = [ARRAYS[f"neuron_{name}"].astype(type(defaults[name])).tolist() for name in names]
    if names:
        neurons.set([dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)])

    for model, parameters in MODEL["synapses"].items():
        values = {name: ARRAYS[f"{model}_{name}"] for name in parameters}
        ends = ARRAYS[f"{model}_sources"] + 1, ARRAYS[f"{model}_targets"] + 1
        nest.Connect(*ends, "one_to_one", {"synapse_model": model, **values})

    generators = nest.Create("spike_generator", len(ALPHABET) + 1, {"allow_offgrid_times": True})
    sources = np.repeat(generators.tolist(), np.diff(ARRAYS["stimulus_starts"]))
    if len(sources):
        wires = {"weight": ARRAYS["stimulus_weights"], "delay": np.full(len(sources), STEP)}
        nest.Connect(sources, ARRAYS["stimulus_neurons"].astype(int) + 1, "one_to_one", wires)

    if len(ARRAYS["noise_bounds"]):
        noise = nest.Create("spike_generator", SIZE, {"allow_offgrid_times": True})
        noise.set([{"spike_times": times} for times in noise_times(chars * PERIOD)])
        nest.Connect(noise, neurons, "one_to_one", {"weight": MODEL["noise_weight"], "delay": STEP})

    # A spike_recorder takes 35 kB a neuron, so spikes are logged as they cross a synapse instead.
    recorder = nest.Create("weight_recorder", params={"time_in_steps": True})
    nest.CopyModel("static_synapse", "logged", {"weight_recorder": recorder})
    silent_port = {"synapse_model": "logged", "delay": STEP, "receptor_type": 1}
    nest.Connect(neurons, nest.Create("parrot_neuron"), syn_spec=silent_port)
    nest.Simulate(STEP)  # that log is a step late, so NEST's clock runs a step ahead
    return generators, recorder


def noise_times(steps: int) -> list[Any]:
    """Each neuron's Poisson input. It is a hash of the seed, the step and the neuron."""

    def split_mix(state: Any, index: Any) -> Any:
        bits = state + np.array(index, np.uint64, ndmin=1) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        return bits ^ bits >> np.uint64(31)

    key = split_mix(np.uint64(MODEL["noise_seed"]), 1)
    times: list[list[float]] = [[] for _ in range(SIZE)]
    for arrival in range(3, steps + 1):
        uniforms = split_mix(split_mix(key, arrival), np.arange(1, SIZE + 1)) >> np.uint64(32)
        counts = np.searchsorted(ARRAYS["noise_bounds"], uniforms, "right")
        for neuron in np.repeat(np.arange(SIZE), counts):
            times[neuron].append((arrival - 1) * STEP)
    return [np.array(each, float) for each in times]


def feed(nest: Any, generator: Any, recorder: Any, place: int) -> Any:
    """Present one character. Its state has an entry a spike: bin x SIZE + neuron."""
    start = place * PERIOD
    generator.spike_times = (start + 1 + np.array(MODEL["pulses"])) * STEP
    nest.Simulate(round(PERIOD * STEP, 6))
    events = recorder.events
    recorder.n_events = 0
    neurons = np.array(events["senders"], int) - 1
    bins = ARRAYS["bins"][np.array(events["times"], int) - start - 1]
    return (bins * SIZE + neurons)[(bins >= 0) & ARRAYS["read"][neurons]]


def scores_of(state: Any, symbol: int) -> Any:
    """The readout: [state; one-hot input; 1] times the weights, which are stored row by row."""
    starts = ARRAYS["readout_starts"]
    input_row = len(starts) - 1 - len(ARRAYS["bias"]) + symbol
    sums = np.zeros(len(ARRAYS["bias"]))
    for row in [*state, input_row]:
        entries = slice(starts[row], starts[row + 1])
        sums[ARRAYS["readout_symbols"][entries]] += ARRAYS["readout_weights"][entries]
    return sums + (1 - ARRAYS["coupling"] * sums.sum()) * ARRAYS["bias"]


def logits_of(scores: Any, symbol: int) -> Any:
    """The calibration. Softmax has one number; ridge has a curve of the score for each factor."""
    curves = ARRAYS["calibration"]
    if curves.size == 1:
        return curves[0] * scores
    pairs = slice(*ARRAYS["pair_starts"][symbol : symbol + 2])
    followers = ARRAYS["pair_symbols"][pairs]
    log_bigram = ARRAYS["log_prior"] + ARRAYS["backoffs"][symbol]
    log_bigram[followers] += ARRAYS["pair_lifts"][pairs]
    has_followed = np.isin(np.arange(len(scores)), followers)
    repetition = np.zeros(len(scores))
    repetition[followers] = ARRAYS["pair_repetitions"][pairs]
    confidence = np.clip(scores.max(), 0, 1.2) - 0.5
    noise = np.log(min(float(np.linalg.norm(np.minimum(scores, 0))), 0.5) + 0.01) + 3
    factors = [1, ARRAYS["log_prior"], ARRAYS["log_continuation"], log_bigram, has_followed]
    factors += [0.1 * log_bigram**2, confidence, noise, confidence * log_bigram]
    factors += [noise * log_bigram, repetition]
    knots = np.arange(len(curves))
    places = np.minimum((np.sign(scores) * np.sqrt(np.abs(scores)) + 0.32) / 0.08, 18.999)
    return sum(np.interp(places, knots, curves[:, k]) * factors[k] for k in range(len(factors)))


def draw(logits: Any, temperature: float, rng: Any) -> int:
    logits = logits[:-1]  # the symbol for unseen characters is never written
    if temperature == 0:
        return int(logits.argmax())
    weights = np.exp((logits - logits.max()) / temperature)
    return int(rng.choice(len(weights), p=weights / weights.sum()))


def shown(char: str) -> str:
    """A terminal would obey a control character that the model has learned."""
    is_control = unicodedata.category(char) == "Cc" and char not in "\n\t"
    return "\ufffd" if is_control and sys.stdout.isatty() else char


def main() -> None:
    parser = argparse.ArgumentParser(description="Continue a prompt, with a liquid on NEST.")
    parser.add_argument("prompt")
    parser.add_argument("length", type=int, nargs="?", default=300, help="new characters")
    parser.add_argument("--temperature", type=float, default=0.7, help="0 takes the likeliest")
    parser.add_argument("--seed", type=int, help="of the draws")
    given = parser.parse_args()
    if given.length < 0 or not given.temperature >= 0:
        parser.error("the length and the temperature must be 0 or more")
    sys.argv = sys.argv[:1]  # or NEST would read them as its own
    os.environ.setdefault("PYNEST_QUIET", "1")
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    symbols = symbols_of(given.prompt)
    chars = len(symbols) + given.length - 1
    generators, recorder = build(nest, chars)
    rng = np.random.default_rng(given.seed)
    output = sys.stdout.buffer
    output.write(given.prompt.encode(errors="surrogateescape"))
    for place in range(chars):
        symbol = symbols[place]
        state = feed(nest, generators[symbol], recorder, place)
        if place == len(symbols) - 1:
            symbols.append(
                draw(logits_of(scores_of(state, symbol), symbol), given.temperature, rng)
            )
            output.write(shown(ALPHABET[symbols[-1]]).encode(errors="replace"))
            output.flush()
    if sys.stdout.isatty():
        print()


if __name__ == "__main__":
    main()
