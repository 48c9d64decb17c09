"""The digest by which a grid's journal knows a row: of its settings, its text and its network."""

import hashlib
from contextlib import suppress

from pydantic_core import to_json

from lsm_text._base.errors import LsmTextError
from lsm_text.analysis._grid_cells import Cell
from lsm_text.config._schema import Config
from lsm_text.training._dataset import Dataset
from lsm_text.training._own import own_reservoir
from lsm_text.training._parts import Parts

# Up to format 4 a key had every setting, in this order.
_EARLIER_SECTIONS = (
    *("preset", "reservoir", "engine", "seed", "split", "max_chars", "washout", "neuron"),
    *("protocol", "network", "pooled", "cortex", "maass", "esn", "readout", "limits"),
)


def key_of(cell: Cell, parts: Parts) -> str:
    """A limit can stop a model but not change it, so it counts only if it is varied."""
    if cell.resolved is None:
        return f"unresolved {cell.settings} {cell.seed}"
    config = cell.resolved.config
    settings = config.fingerprint(leaving_out=["limits"]) + _varied_limits(cell, config)
    if cell.network is not None:
        settings += repr(getattr(cell.network, "keywords", None))
        with suppress(LsmTextError):  # which the cell's own row reports
            own = own_reservoir(cell.resolved, cell.network, Dataset.of(parts, config))
            settings += own.digest if own else ""
    return _with_text(settings, config, parts)


def earlier_key(cell: Cell, parts: Parts, with_limits: bool) -> str:
    if cell.resolved is None:
        return ""
    config = cell.resolved.config
    values = config.model_dump(exclude={"readout": {"input_beta"}})
    if values["readout"]["iterations"] == "auto":
        values["readout"]["iterations"] = 10
    values = {name: values[name] for name in _EARLIER_SECTIONS if with_limits or name != "limits"}
    limits = "" if with_limits else _varied_limits(cell, config)
    return _with_text(to_json(values).decode() + limits, config, parts)


def _varied_limits(cell: Cell, config: Config) -> str:
    limits = config.limits.model_dump()
    varied = cell.settings.items()
    return "".join(f"{key} {value}" for key, value in varied if key.rpartition(".")[2] in limits)


def _with_text(settings: str, config: Config, parts: Parts) -> str:
    digest = hashlib.sha256(f"{settings}named: {parts.validation is not None}".encode())
    for part in parts.cut(config):
        digest.update(f"{len(part)} {part}".encode(errors="surrogatepass"))
    return digest.hexdigest()
