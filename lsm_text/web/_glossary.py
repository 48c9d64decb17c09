"""The sentences with which the page explains each group of neurons."""

from lsm_text.presets._preset import Preset

_OF_ANY_RUN = {
    "excitatory": "A spike of these neurons pushes its targets towards firing.",
    "inhibitory": "A spike of these neurons holds its targets back.",
    "other": "These neurons belong to no named group.",
    "input": "The readout also sees the last character itself, without any neuron.",
    "bias": "This is what each character gets whatever came before.",
    "calibration": "This turns the readout's raw scores into honest probabilities.",
}


def about_group(name: str, preset: Preset) -> str:
    sentences = {**_OF_ANY_RUN, **preset.groups}
    return sentences.get(name, "This group was named by whoever wired the network.")
