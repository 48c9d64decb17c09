"""A trained text model in memory, and its passage to and from a run folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from lsm_text._base.arrays import Array
from lsm_text._base.errors import LsmTextError, require
from lsm_text.config._layering import Section, validated
from lsm_text.config._schema import Config
from lsm_text.readout.weights._readout import Readout
from lsm_text.readout.weights._storing import readout_arrays, readout_from
from lsm_text.reservoir._blueprint import Blueprint
from lsm_text.store._cache import StateCache, cache_key
from lsm_text.store._folder import Writer, read_manifest, read_part
from lsm_text.text._tokenizer import Tokenizer


class Quality(Section):
    chars: int
    bpc: float
    accuracy: float
    unseen: int | None = None  # format 1 did not count them


class Seconds(Section):
    harvest: float
    fit: float


class Before(Section):
    """The scores of the model that training went on from."""

    validation: Quality
    test: Quality


class Metrics(Section):
    chars: int
    engine: Literal["native", "nest"]
    readout: Literal["ridge", "softmax"]
    beta: float
    neurons: int
    parameters: int
    validation: Quality
    test: Quality
    seconds: Seconds
    before: Before | None = None
    scored_before_refit: bool = False  # if so, the model has since learned both scored parts


class Description(Section):
    """The part of ``run.json`` that describes a text model."""

    config: Config
    alphabet: Annotated[str, Field(min_length=1)]
    counts: list[Annotated[int, Field(ge=0, lt=2**53)]]  # of each symbol in the training part
    sources: list[str]  # file names, without their folders
    encoding: str
    cache: Annotated[str, Field(pattern="^[0-9a-f]{32}$")]
    sharded: bool
    metrics: Metrics


@dataclass(frozen=True)
class Run:
    description: Description
    blueprint: Blueprint
    readout: Readout
    folder: Path | None

    @property
    def config(self) -> Config:
        return self.description.config

    @cached_property
    def tokenizer(self) -> Tokenizer:
        return Tokenizer(self.description.alphabet)

    @property
    def counts(self) -> Array:
        return np.array(self.description.counts)

    def has_cache(self) -> bool:
        return bool(self.folder and (self.folder / f"cache-{self.description.cache}").is_dir())

    def cache(self) -> StateCache:
        """The cached states, once their key is known to match this model and their own text."""
        key = self.description.cache
        sharded = self.description.sharded
        if self.folder is None:
            raise LsmTextError("this needs cached states; train with out= to keep them")
        try:
            require(self.has_cache(), "it is gone")
            symbols = StateCache.stored_symbols(self.folder, key, self.tokenizer.size)
            matches = cache_key(self.blueprint.digest, symbols, sharded) == key
            require(matches, "it was made from other text or settings")
        except LsmTextError as error:
            raise LsmTextError(
                f"this needs the state cache of {self.folder}, but {error}; "
                "repeat the train command with --force to make it again"
            ) from None
        dense = self.config.reservoir == "esn"
        return StateCache(self.folder, key, symbols, self.readout.width, dense)

    def save(self, writer: Writer, new_reservoir: bool = True) -> None:
        manifest: dict[str, Any] = {"kind": "text", **self.description.model_dump(mode="json")}
        parts = {"readout": readout_arrays(self.readout)}
        if new_reservoir:
            parts["reservoir"] = self.blueprint.anatomy.arrays()
        else:
            manifest["reservoir"] = read_manifest(writer.folder, "text")["reservoir"]
        writer.commit(manifest, parts)

    @classmethod
    def load(cls, folder: Path) -> "Run":
        manifest = read_manifest(folder, "text")
        try:
            values = {key: manifest[key] for key in Description.model_fields if key in manifest}
            description = validated(Description, values)
            alphabet = description.alphabet
            symbols = len(description.alphabet) + 1
            require(len(set(alphabet)) == len(alphabet), "the alphabet repeats a character")
            require(len(description.counts) == symbols, "counts does not match the alphabet")
            anatomy = read_part(folder, manifest, "reservoir")
            blueprint = Blueprint.from_arrays(description.config, anatomy, symbols)
            weights = read_part(folder, manifest, "readout")
            readout = readout_from(weights, blueprint.width, symbols, manifest["version"])
        except LsmTextError as error:
            if read_manifest(folder, "text") != manifest:  # a writer replaced it meanwhile
                return cls.load(folder)
            raise LsmTextError(f"{folder} is damaged: {error}; copy or train it again") from None
        return cls(description, blueprint, readout, folder)
