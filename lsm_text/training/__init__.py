"""From a text to a model: split, preflight, harvest and fit."""

from lsm_text.training._train import train

__all__ = ["train"]
