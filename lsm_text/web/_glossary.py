"""The sentences with which the page explains a run, and each group of its neurons."""

_KINDS = {
    "pooled": "Each neuron detects one character in one context. It is built for text, and is no "
    "model of the brain.",
    "cortex": "The neurons have realistic time constants, so each membrane holds a fading sum of "
    "the last few characters.",
    "maass": "This is the field's standard column, whose synapses tire and recover.",
    "paper": "This is the small random network of a 2017 report. It remembers little.",
    "ESN": "This echo state network has no spikes: each unit holds a number from −1 to 1.",
}
_LATCH = (
    "These loops keep firing for as long as a quotation or a bracket is open, or hold an indent."
)
_UNREAD = "The readout hears of that only through other groups."
_GROUPS_BY_KIND = {
    "pooled": {
        "anchor": f"An anchor fires whenever its character comes, and starts the echoes. {_UNREAD}",
        "context": "Each of these stands for one character after the last few.",
        "word": "Each of these stands for the word so far.",
        "phrase": "Each of these stands for the word so far, after the previous few words.",
        "shape": f"These follow the pattern of capitals, letters, spaces and marks. {_UNREAD}",
        "line": f"These count the characters since the line began. {_UNREAD}",
        "stanza": f"These count the lines since an empty one. {_UNREAD}",
        "cue": "Each of these joins a character with a shape, a place, a line's number or a latch.",
        "latch": f"{_LATCH} {_UNREAD}",
    },
    "cortex": {
        "principal": "Each of these holds a fading, random sum of the last few characters.",
        "line": "A newline inhibits these, and their slow recovery tells how long a line is.",
        "relay": "A relay fires at its character, and sends it round again a little later.",
        "latch": _LATCH,
    },
}
_OF_ANY_RUN = {
    "excitatory": "A spike of these neurons pushes its targets towards firing.",
    "inhibitory": "A spike of these neurons holds its targets back.",
    "other": "These neurons belong to no named group.",
    "units": "These are all the units of the echo state network.",
    "input": "The readout also sees the last character itself, without any neuron.",
    "bias": "This is what each character gets whatever came before.",
    "calibration": "This turns the readout's raw scores into honest probabilities.",
}


def about_kind(kind: str) -> str:
    return _KINDS.get(kind, "This network was wired by its user.")


def about_group(name: str, kind: str) -> str:
    sentences = _OF_ANY_RUN | _GROUPS_BY_KIND.get(kind, {})
    return sentences.get(name, "This group was named by whoever wired the network.")
