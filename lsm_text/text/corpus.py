"""Files, folders, archives, standard input and Gutenberg numbers as one text."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from lsm_text._base.errors import LsmTextError, warn
from lsm_text.text._boilerplate import strip_boilerplate
from lsm_text.text._decoding import NotText, decode, refuse

__all__ = ["Corpus", "read_corpus"]

Source = str | os.PathLike[str]
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_LARGEST = 1 << 32
_DEEPEST = 3


@dataclass(frozen=True)
class Corpus:
    """The text to train on. ``Corpus("...")`` wraps a string that you already hold."""

    text: str
    encoding: str = "utf-8"
    sources: tuple[str, ...] = ()


Text = Corpus | Source | Sequence[Source]


def read_corpus(
    sources: Text, *, encoding: str | None = None, keep_boilerplate: bool = False
) -> Corpus:
    """Read files, folders, archives, ``-`` or ``gutenberg:N``, and join them in order."""
    if isinstance(sources, Corpus):
        return sources
    names = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not names:
        raise LsmTextError("no text was given")
    texts, encodings, read = (list[str]() for _ in range(3))
    for source in names:
        for name, text, used in read_documents(source, encoding):
            text = text if keep_boilerplate else strip_boilerplate(text)
            if texts and not texts[-1].endswith("\n"):
                texts.append("\n")
            texts.append(text)
            encodings.append(used)
            read.append(name)
    text = "".join(texts)
    if not text or text.isspace():
        raise LsmTextError(
            f"{', '.join(read)} holds only Gutenberg boilerplate; --keep-boilerplate keeps it"
        )
    return Corpus(text, ", ".join(dict.fromkeys(encodings)), tuple(read))


Document = tuple[str, str, str]  # name, text, encoding


def read_documents(source: Source, encoding: str | None) -> Iterator[Document]:
    name = os.fspath(source)
    if source == "-":
        yield from _unpack("standard input", sys.stdin.buffer.read(), encoding)
    elif isinstance(source, str) and source.lower().startswith("gutenberg:"):
        from lsm_text.text._gutenberg import fetch

        yield from _unpack(name, _read_file(fetch(source.partition(":")[2])), encoding)
    elif not name:
        raise LsmTextError("the text's file name is empty")
    elif os.path.isdir(folder := Path(name).expanduser()):
        files = sorted(_files_in(folder), key=lambda path: _natural(path.as_posix()))
        yield from _gather(name, ((str(path), _read_file(path)) for path in files), encoding, 0)
    else:
        yield from _unpack(name, _read_file(Path(name).expanduser()), encoding)


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        if {"run.json", "unfinished.json"} & set(files):  # a run kept beside its books
            folders.clear()
            continue
        folders[:] = [name for name in folders if not _hidden(name)]
        paths = (Path(parent, name) for name in files if not _hidden(name))
        yield from (path for path in paths if path.is_file())


def _hidden(name: str) -> bool:
    parts = PurePosixPath(name).parts
    return any(part.startswith(".") or part in ("__MACOSX", "desktop.ini") for part in parts)


def _natural(name: str) -> list[Any]:
    """A sort key that puts chapter 2 before chapter 10."""
    return [int(part) if odd % 2 else part for odd, part in enumerate(re.split(r"(\d+)", name))]


def _read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise LsmTextError(
            f"cannot read {str(path)[:200]}: {reason}; give a text file, a folder, - or gutenberg:N"
        ) from None


def _gather(
    name: str, members: Iterable[tuple[str, bytes]], encoding: str | None, depth: int
) -> Iterator[Document]:
    """The texts among a folder's or an archive's files."""
    found = False
    for member, data in members:
        try:
            for document in _unpack(member, data, encoding, depth):
                found = True
                yield document
        except NotText as error:
            warn(f"skipped: {error}")
    if not found:
        raise NotText(f"{name} holds no text file")


def _limited(stream: IO[bytes], name: str) -> bytes:
    data = bytearray()
    while piece := stream.read(1 << 24):
        data += piece
        if len(data) > _LARGEST:
            raise LsmTextError(f"{name} unpacks to more than {_LARGEST >> 30} GB; unpack it first")
    return bytes(data)


def _members(name: str, data: bytes) -> list[tuple[str, bytes]] | None:
    """The files of a zip or tar archive, or None for anything else."""
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            inside = [entry for entry in archive.namelist() if not entry.endswith("/")]
            if "META-INF/container.xml" in inside or b"application/epub" in data[:100]:
                raise refuse(name, "an EPUB book")
            if "[Content_Types].xml" in inside or "mimetype" in inside:
                raise refuse(name, "a Word or other office document")
            return [(entry, _limited(archive.open(entry), name)) for entry in inside]
    if data[257:263] in (b"ustar\x00", b"ustar "):
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            files = ((entry.name, tar.extractfile(entry)) for entry in tar if entry.isfile())
            return [(entry, _limited(file, name)) for entry, file in files if file]
    return None


def _unpack(name: str, data: bytes, encoding: str | None, depth: int = 0) -> Iterator[Document]:
    """Contents decide what a file is, never its suffix."""
    if depth > _DEEPEST:
        raise NotText(f"{name} is an archive nested too deeply; unpack it first")
    module = next((m for magic, m in _COMPRESSED.items() if re.match(magic, data)), None)
    try:
        data = _limited(module.open(io.BytesIO(data)), name) if module else data
        members = None if module else _members(name, data)
    except LsmTextError:
        raise
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        tarfile.TarError,
    ) as error:
        raise LsmTextError(f"{name} is a damaged or encrypted archive: {error}") from None
    if module:
        yield from _unpack(name, data, encoding, depth + 1)
    elif members is not None:
        members.sort(key=lambda member: _natural(member[0]))
        visible = ((f"{name}:{entry}", inner) for entry, inner in members if not _hidden(entry))
        yield from _gather(name, visible, encoding, depth + 1)
    else:
        text, used = decode(data, name, encoding)
        if not text or text.isspace():
            raise NotText(f"{name} is empty; give a file with some text in it")
        yield name, text, used
