"""A trained text model in memory, and its passage to and from a run folder."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from lsm_text._base.arrays import Array, Arrays, checked
from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text._base.symbols import Statistics
from lsm_text.blueprints._blueprint import Blueprint
from lsm_text.blueprints._kinds import kind_of
from lsm_text.config._layering import Section, flattened
from lsm_text.config._schema import Config
from lsm_text.presets._registry import FullConfig
from lsm_text.readout._scoring import count_of_repeated
from lsm_text.readout.weights._readout import Readout
from lsm_text.readout.weights._storing import readout_arrays, readout_from
from lsm_text.store._cache import StateCache, cache_key
from lsm_text.store._folder import (
    Writer,
    check_destination,
    described,
    load,
    write_file,
    writing,
)
from lsm_text.store._seal import seal_of, warn_if_edited
from lsm_text.text._repeats import among, fingerprints_of
from lsm_text.text._tokenizer import Tokenizer

# The text that chose β and the calibration, and that gave the validation score.
ChosenOn = Literal["validation", "sound validation", "training", "nothing"]
_FILE_SUFFIXES = ".zip", ".lsm", ".npz", ".pkl", ".pickle", ".joblib", ".pt", ".h5", ".tar", ".gz"


class Quality(Section):
    chars: int
    bpc: float
    accuracy: float
    unseen: int | None = None  # format 1 did not count them
    repeated: int | None = None  # nor did formats before 4 count these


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
    converged: bool | None = None  # of ridge's iterations; formats before 5 did not check
    neurons: int
    latches: list[str] = []
    parameters: int
    validation: (
        Quality | None
    )  # None for an altered model, whose readout was scored on another liquid
    test: Quality | None
    chosen_on: ChosenOn = "validation"
    seconds: Seconds
    before: Before | None = None
    scored_before_refit: bool = False  # if so, the model has since learned both scored parts


class Description(Section):
    """The part of ``run.json`` that describes a text model."""

    config: FullConfig
    alphabet: Annotated[str, Field(min_length=1)]
    counts: list[Annotated[int, Field(ge=0, lt=2**53)]]  # of each symbol in the training part
    sources: list[str]  # file names, without their folders
    encoding: str
    cache: Annotated[str, Field(pattern="^[0-9a-f]{32}$")]
    sharded: bool
    metrics: Metrics
    derived: dict[str, Any] = {}  # the settings that followed from the timing
    altered: bool = False  # whether the reservoir was changed after it was drawn
    harvested: bool = True  # whether the cache has the states, and not only the text
    # Where the validation and test parts begin. Before format 4, ``split`` alone decided that.
    split_points: tuple[int, int] | None = None
    named_validation: bool = False  # by the user
    learned_unknown_text: bool = False  # since it went on from a model without fingerprints


@dataclass(frozen=True)
class Run:
    description: Description
    blueprint: Blueprint
    readout: Readout
    folder: Path | None
    symbols: Array | None = None  # the text, if the run has no folder to keep it in
    stored_fingerprints: Array | None = None  # formats before 4 have none

    @property
    def config(self) -> Config:
        return self.description.config

    @cached_property
    def tokenizer(self) -> Tokenizer:
        return Tokenizer(self.description.alphabet)

    @property
    def counts(self) -> Array:
        return np.array(self.description.counts)

    @property
    def split_points(self) -> tuple[int, int]:
        """Where the validation part and the test part of its text begin."""
        description = self.description
        return description.split_points or self.config.split_points(description.metrics.chars)

    @cached_property
    def fingerprints(self) -> Array | None:
        """Of the text that the readout has learned, if that can still be told."""
        stored = self.stored_fingerprints
        is_current = self.description.metrics.converged is not None  # which came with format 5
        if stored is not None and is_current:
            return stored
        try:
            symbols = self.text()
        except LsmTextError:
            return stored
        refitted = self.description.metrics.scored_before_refit
        learned = symbols if refitted else symbols[: self.split_points[0]]
        own = fingerprints_of(learned, self.tokenizer)
        return own if stored is None else np.union1d(stored, own)

    @property
    def knows_what_it_learned(self) -> bool:
        """Or else text that its fingerprints do not have may still be a repeat."""
        if self.description.learned_unknown_text or self.fingerprints is None:
            return False
        return self.stored_fingerprints is not None or self.description.metrics.before is None

    def repeated(self, symbols: Array) -> int | None:
        if self.fingerprints is None:
            return None
        found = among(symbols, self.tokenizer, self.fingerprints)
        return count_of_repeated(found, self.knows_what_it_learned)

    def has_text(self) -> bool:
        in_folder = self.folder and (self.folder / f"cache-{self.description.cache}").is_dir()
        return self.symbols is not None or bool(in_folder)

    def has_cache(self) -> bool:
        return self.folder is not None and self.description.harvested and self.has_text()

    def text(self) -> Array:
        """The run's own text as symbols, once the cache's key is known to match them both."""
        if self.symbols is not None:
            return self.symbols
        require(
            self.folder,
            "this needs the model's own text, and it has neither that nor a state cache; give the "
            "run's folder, or train on the text again with --config MODEL",
        )
        assert self.folder is not None
        key = self.description.cache
        try:
            require(self.has_text(), "it is gone")
            symbols = StateCache.stored_symbols(self.folder, key, self.tokenizer.size)
            matches = cache_key(self.blueprint.digest, symbols, self.description.sharded) == key
            require(matches, "it was made from other text or settings")
        except LsmTextError as error:
            raise LsmTextError(
                f"this needs the state cache of {self.folder}, but {error}; "
                "repeat the train command with --force to make it again"
            ) from None
        return symbols

    def cache(self, folder: Path | None = None) -> StateCache:
        """The cached states, or a place for them in another ``folder``."""
        symbols = self.text()
        folder = folder or self.folder
        assert folder is not None
        dense = not self.blueprint.spiking
        return StateCache(folder, self.description.cache, symbols, self.readout.width, dense)

    def detached(self, blueprint: Blueprint) -> "Run":
        """In memory and with this reservoir. It takes along the text, but none of the states."""
        symbols = self.text() if self.has_text() else None
        key = cache_key(blueprint.digest, np.zeros(0) if symbols is None else symbols, False)
        update = {"config": blueprint.config, "cache": key, "sharded": False, "harvested": False}
        description = self.description.model_copy(update=update)
        return Run(description, blueprint, self.readout, None, symbols, self.fingerprints)

    def altered(self, blueprint: Blueprint) -> "Run":
        """With the same readout on this reservoir, and so without scores."""
        run = self.detached(blueprint)
        unscored = {
            "engine": blueprint.config.engine,
            "latches": blueprint.latches,
            "validation": None,
            "test": None,
            "before": None,
            "seconds": Seconds(harvest=0, fit=0),
        }
        metrics = run.description.metrics.model_copy(update=unscored)
        values = dict(flattened(blueprint.config.model_dump(mode="json")))
        derived = {
            key: old for key, old in run.description.derived.items() if old == values.get(key)
        }
        update = {"metrics": metrics, "derived": derived, "altered": True}
        return replace(run, description=run.description.model_copy(update=update))

    def save_as(self, folder: Path, force: bool) -> None:
        """The model and its text. The states stay only where the run is saved over itself."""
        check_destination(folder, force)
        if folder.suffix.lower() in _FILE_SUFFIXES:
            warn(
                f"{folder} will be a folder, with the training text in it; for one file without "
                'that, use `lsm-text export --to model` or analysis.export(model, path, to="model")'
            )
        over_itself = self.has_cache() and folder.resolve() == Path(self.folder or "").resolve()
        if self.folder is not None and not self.has_text():
            warn(f"the model's text is no longer in {self.folder}, so it is saved without that")
        run = self if over_itself else self.detached(self.blueprint)
        with writing(folder) as writer:
            writer.begin(run.description.cache, force)
            if run.symbols is not None:
                run.cache(folder).begin()
            run.save(writer)

    def save(self, writer: Writer, new_reservoir: bool = True) -> None:
        manifest: dict[str, Any] = {"kind": "text", **self.description.model_dump(mode="json")}
        manifest |= seal_of(self.config)
        parts = {"readout": readout_arrays(self.readout)}
        if self.fingerprints is not None:
            parts["readout"] = {**parts["readout"], "fingerprints": self.fingerprints}
        if new_reservoir:
            parts["reservoir"] = self.blueprint.arrays()
        writer.commit(manifest, parts, kept=[] if new_reservoir else ["reservoir"])

    def save_file(self, path: Path) -> None:
        """Without the text, its states or its fingerprints."""
        description = self.description.model_copy(update={"harvested": False})
        parts = {"reservoir": self.blueprint.arrays(), "readout": readout_arrays(self.readout)}
        manifest = {"kind": "text", **description.model_dump(mode="json"), **seal_of(self.config)}
        write_file(path, manifest, parts)

    @classmethod
    def load(cls, path: Path) -> "Run":
        """From a folder, or from the one file of an export."""
        return load(path, "text", ["reservoir", "readout"], partial(cls._checked, path))

    def _suits_its_cache(self) -> bool:
        """The cache's key covers the settings. A text that is lost or damaged tells nothing."""
        key = self.description.cache
        try:
            symbols = StateCache.stored_symbols(self.folder or Path(), key, self.tokenizer.size)
        except LsmTextError:
            return True
        return cache_key(self.blueprint.digest, symbols, self.description.sharded) == key

    @classmethod
    def _checked(cls, path: Path, manifest: dict[str, Any], parts: dict[str, Arrays]) -> "Run":
        description = described(Description, manifest)
        alphabet = description.alphabet
        symbols = len(description.alphabet) + 1
        require(len(set(alphabet)) == len(alphabet), "the alphabet repeats a character")
        require(len(description.counts) == symbols, "counts does not match the alphabet")
        if description.split_points:
            validation_start, test_start = description.split_points
            in_order = 0 < validation_start < test_start < description.metrics.chars
            require(in_order, "split_points do not lie in the text")
        config = description.config
        text = Statistics.of_counts(alphabet, np.array(description.counts))
        blueprint = kind_of(config).from_arrays(config, parts["reservoir"], text)
        weights = parts["readout"]
        readout = readout_from(weights, blueprint.width, symbols, manifest["version"])
        fingerprints = None
        if "fingerprints" in weights:
            fingerprints = checked(weights, "fingerprints", np.uint64)
        folder = None if path.is_file() else path.absolute()
        run = cls(description, blueprint, readout, folder, None, fingerprints)
        warn_if_edited(path, manifest, config, run._suits_its_cache)
        return run
