"""A folder that is written all or nothing, by one writer at a time.

``run.json`` names the subfolders that make up the model. A writer puts new subfolders beside the
old, then renames a new manifest over it, and only then clears away what it no longer names. Until
that rename the new manifest is called ``unfinished.json``, which also marks the folder as ours.
"""

import json
import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from lsm_text._base.archive import load_archive, save_archive
from lsm_text._base.arrays import Arrays
from lsm_text._base.errors import LsmTextError, require
from lsm_text._base.files import checksum, load_arrays, replace_file, save_arrays, sync_folder
from lsm_text._base.locks import locked
from lsm_text.config._layering import validated

Loaded = TypeVar("Loaded")
FORMAT = "lsm-text-run"
VERSION = 5
_MANIFEST = "run.json"
_UNFINISHED = "unfinished.json"
_LOCK = ".lock"
_PART = r"(?:reservoir|readout)-[0-9]{1,9}"
_TEMPORARY = r"tmp-[0-9a-f]{16}"
_OURS = re.compile(rf"{_PART}|cache-[0-9a-f]{{32}}|{_TEMPORARY}")
_LEFTOVER = re.compile(rf"\.lock(\.owner(\.next)?)?|{_TEMPORARY}")


def _read_ours(path: Path) -> dict[str, Any] | None:
    """A manifest, or None if the file is missing or is not one."""
    try:
        manifest = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return None
    return manifest if isinstance(manifest, dict) and manifest.get("format") == FORMAT else None


def read_manifest(folder: Path, kind: str) -> dict[str, Any]:
    """The manifest of a finished run of this kind (text or series) in a format that we know."""
    manifest = _read_ours(folder / _MANIFEST)
    if manifest is None:
        if (folder / _MANIFEST).exists():
            raise LsmTextError(f"{folder / _MANIFEST} is damaged, or is not an lsm-text manifest")
        if (folder / _UNFINISHED).exists():
            raise LsmTextError(f"{folder} is an unfinished run; repeat its command to resume it")
        fault = f"has no {_MANIFEST}" if folder.exists() else "does not exist"
        raise LsmTextError(f"{folder} {fault}; give the folder that `lsm-text train -o` wrote")
    return _of_a_known_format(manifest, folder, kind)


def _of_a_known_format(manifest: dict[str, Any], folder: Path, kind: str) -> dict[str, Any]:
    version = manifest.get("version")
    if type(version) is not int or version < 1:
        raise LsmTextError(f"{folder / _MANIFEST} is damaged: it has no format version")
    if version > VERSION:
        raise LsmTextError(
            f"{folder} has run format {version}, newer than this release's {VERSION}; "
            "upgrade lsm-text"
        )
    if manifest.get("kind") != kind:
        raise LsmTextError(f"{folder} holds a {manifest.get('kind')!r:.20} model, not a {kind} one")
    return manifest


def load(
    path: Path, kind: str, parts: Sequence[str], build: Callable[[Any, dict[str, Arrays]], Loaded]
) -> Loaded:
    """``build(manifest, arrays by part)``, from a folder or from the one file of an export."""
    is_file = path.is_file()
    manifest, arrays = _read_file(path, kind) if is_file else (read_manifest(path, kind), {})
    try:
        if not is_file:
            arrays = {part: _read_part(path, manifest, part) for part in parts}
        loaded = build(manifest, arrays)
        _check_sums(manifest, arrays)  # last, since ``build`` can name a fault more closely
    except LsmTextError as error:
        if not is_file and read_manifest(path, kind) != manifest:  # a writer has replaced it
            return load(path, kind, parts, build)
        raise LsmTextError(f"{path} is damaged: {error}; copy or make it again") from None
    return loaded


def described(model: Any, manifest: Mapping[str, Any]) -> Any:
    """A section, from those of the manifest's entries that are its fields."""
    return validated(model, {key: manifest[key] for key in model.model_fields if key in manifest})


def write_file(path: Path, manifest: Mapping[str, Any], parts: Mapping[str, Arrays]) -> None:
    """The same as a folder holds, in one ZIP file."""
    names = {part: f"{part}-1" for part in parts}
    checksums = {part: _checksums_of(arrays) for part, arrays in parts.items()}
    whole = {"format": FORMAT, "version": VERSION, **manifest, **names, "checksums": checksums}
    save_archive(path, whole, {names[part]: arrays for part, arrays in parts.items()})


def _read_file(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, Arrays]]:
    """Its manifest, and the arrays of its reservoir and its readout."""
    manifest, folders = load_archive(path)
    is_ours = isinstance(manifest, dict) and manifest.get("format") == FORMAT
    require(is_ours, f"{path} is not an lsm-text model")
    parts = {part: folders.get(str(manifest.get(part)), {}) for part in ("reservoir", "readout")}
    return _of_a_known_format(manifest, path, kind), parts


def _checksums_of(arrays: Mapping[str, Any]) -> dict[str, str]:
    return {name: checksum(array) for name, array in arrays.items()}


def _read_part(folder: Path, manifest: Mapping[str, Any], part: str) -> dict[str, Any]:
    name = manifest.get(part)
    if not isinstance(name, str) or not re.fullmatch(_PART, name):
        raise LsmTextError(f"{_MANIFEST} does not name its {part}")
    return load_arrays(folder / name)


def _check_sums(manifest: Mapping[str, Any], parts: Mapping[str, Arrays]) -> None:
    for part, arrays in parts.items():
        for name, expected in _checksums_in(manifest, part).items():
            file = f"{manifest[part]}/{name}.npy"
            require(name in arrays, f"{file} is missing")
            require(checksum(arrays[name]) == expected, f"{file} fails its checksum")


def _checksums_in(manifest: Mapping[str, Any], part: str) -> dict[str, Any]:
    """By the arrays' names. Formats before 4 have none."""
    by_part = manifest.get("checksums", {})
    checksums = by_part.get(part, {}) if isinstance(by_part, dict) else None
    if not isinstance(checksums, dict):
        raise LsmTextError(f"the checksums in {_MANIFEST} are not a table")
    return checksums


def check_destination(folder: Path, force: bool) -> None:
    """Refuse a folder whose contents a new run must not replace."""
    if not folder.exists():
        nearest = next(parent for parent in folder.absolute().parents if parent.exists())
        if not nearest.is_dir():
            raise LsmTextError(f"cannot make {folder}: {nearest} is a file")
        return
    if not folder.is_dir():
        raise LsmTextError(f"{folder} is a file; give a new folder for the run")
    if _read_ours(folder / _MANIFEST):
        require(force, f"{folder} already holds a finished run; add --force to replace it")
        return
    names = {entry.name for entry in folder.iterdir()}
    resumable = _MANIFEST not in names and _read_ours(folder / _UNFINISHED)
    require(
        resumable or all(_LEFTOVER.fullmatch(name) for name in names),
        f"{folder} holds files but no readable run, so even --force leaves it alone; "
        "give a new or empty folder",
    )


class Writer:
    """Changes a folder. Get one from ``writing``."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def begin(self, cache: str | None, force: bool) -> None:
        """Claim the folder for a run with this cache key, keeping any chunks that it has."""
        check_destination(self.folder, force)
        earlier = (_read_ours(self.folder / _UNFINISHED) or {}).get("cache")
        others = earlier != cache and any(self.folder.glob("cache-*/*.npz"))
        if others and not force:
            raise LsmTextError(
                f"{self.folder} holds an unfinished run of other text or settings; repeat that "
                "command to resume it, or add --force to discard it"
            )
        self._draft({"cache": cache})
        self._tidy()

    def commit(
        self,
        manifest: Mapping[str, Any],
        parts: Mapping[str, Mapping[str, Any]],
        kept: Sequence[str] = (),
    ) -> None:
        """Write ``parts`` (arrays by name) to new subfolders, then switch to the new manifest.

        The ``kept`` parts stay as the present manifest has them.
        """
        present = _read_ours(self.folder / _MANIFEST) or {}
        names = {part: present[part] for part in kept}
        checksums = {part: _checksums_in(present, part) for part in kept}
        self._tidy()
        try:
            for part, arrays in parts.items():
                free = (f"{part}-{number}" for number in range(1, 10**9))
                names[part] = next(name for name in free if not (self.folder / name).exists())
                save_arrays(self.folder / names[part], arrays)
                checksums[part] = _checksums_of(arrays)
            self._draft({**manifest, **names, "checksums": checksums})
            sync_folder(self.folder)
            os.replace(self.folder / _UNFINISHED, self.folder / _MANIFEST)
        finally:
            # Or else a power cut could keep the old model's deletion and lose the rename.
            sync_folder(self.folder)
            self._tidy()

    def abandon(self) -> None:
        """Remove the unfinished work; an earlier model stays."""
        self._tidy(keep_unfinished=False)
        (self.folder / _UNFINISHED).unlink(missing_ok=True)

    def _draft(self, manifest: Mapping[str, Any]) -> None:
        content = json.dumps({"format": FORMAT, "version": VERSION, **manifest}, indent=1)
        replace_file(self.folder / _UNFINISHED, content.encode() + b"\n")

    def _tidy(self, keep_unfinished: bool = True) -> None:
        finished = _read_ours(self.folder / _MANIFEST) or {}
        if not finished and (self.folder / _MANIFEST).exists():
            return  # without the manifest there is no telling what is spare
        needed = [
            finished.get("reservoir"),
            finished.get("readout"),
            f"cache-{finished.get('cache')}",
        ]
        if keep_unfinished:
            needed.append(f"cache-{(_read_ours(self.folder / _UNFINISHED) or {}).get('cache')}")
        for entry in self.folder.iterdir():
            if _OURS.fullmatch(entry.name) and entry.name not in needed:
                with suppress(OSError):  # the next writer tries again
                    if entry.is_dir() and not entry.is_symlink():
                        shutil.rmtree(entry)
                    else:
                        entry.unlink()


@contextmanager
def writing(folder: Path) -> Iterator[Writer]:
    """Hold the folder's lock."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder / _LOCK, folder):
            yield Writer(folder)
    except OSError as error:
        raise LsmTextError(
            f"cannot write to {folder}: {error.strerror or error}. Any earlier model there is "
            "unchanged; mend the cause and repeat the command"
        ) from error
