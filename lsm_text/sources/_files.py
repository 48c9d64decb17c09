"""The files that a source stands for, opened one by one, with archives unpacked on the way."""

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
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from lsm_text._base.errors import LsmTextError, warn
from lsm_text.sources._budget import Budget
from lsm_text.sources._decoding import NotText, refuse
from lsm_text.sources._epub import is_epub, read_epub

Source = str | os.PathLike[str]
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_DEEPEST = 3
_TAR_HELD = 1 << 25  # bytes
_HEAD = 512  # bytes that tell a file's kind


class Document(NamedTuple):
    name: str
    text: str
    encoding: str


# The text and the encoding of a plain file, from its name and bytes and whether those are all.
Interpreter = Callable[[str, bytes, bool], tuple[str, str]]
Opener = Callable[[], Any]


class Reader:
    def __init__(self, interpret: Interpreter, budget: Budget) -> None:
        self._interpret = interpret
        self._budget = budget

    def documents(self, source: Source) -> Iterator[Document]:
        name = os.fspath(source)
        if source == "-":
            yield from self._unpack("standard input", sys.stdin.buffer, 0)
        elif isinstance(source, str) and source.lower().startswith("gutenberg:"):
            from lsm_text.sources._gutenberg import fetch

            yield from self._unpack(name, io.BytesIO(fetch(source.partition(":")[2])), 0)
        elif not name:
            raise LsmTextError("the text's file name is empty")
        elif os.path.isdir(path := Path(name).expanduser()):
            files = [(file.as_posix(), partial(_open, file)) for file in _files_in(path)]
            yield from self._gather(name, _by_name(files), 0)
        else:
            with _open(path) as file:
                yield from self._unpack(name, file, 0)

    def _gather(
        self, name: str, members: Iterable[tuple[str, Opener]], depth: int
    ) -> Iterator[Document]:
        """The texts among a folder's or an archive's files."""
        found = False
        for member, opener in members:
            try:
                with opener() as stream:
                    for document in self._unpack(member, stream, depth):
                        found = True
                        yield document
            except NotText as error:
                warn(f"skipped: {error}")
        if not found:
            raise NotText(f"{name} holds no text file")

    def _unpack(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Document]:
        """Contents decide what a file is, never its suffix."""
        if depth > _DEEPEST:
            raise NotText(f"{name} is an archive nested too deeply; unpack it first")
        head = stream.read(_HEAD)
        module = next((m for magic, m in _COMPRESSED.items() if re.match(magic, head)), None)
        if module:
            with _unpacking(name), module.open(_Resumed(head, stream)) as inner:
                yield from self._unpack(name, inner, depth + 1)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with _unpacking(name), zipfile.ZipFile(self._whole(name, head, stream)) as archive:
                yield from self._zip(name, archive, depth)
        elif head[257:263] in (b"ustar\x00", b"ustar "):
            with _unpacking(name):
                yield from self._tar(name, head, stream, depth)
        else:
            yield self._plain(name, head, stream)

    def _whole(self, name: str, head: bytes, stream: IO[bytes]) -> IO[bytes]:
        """A zip file's directory is at its end."""
        if type(stream) is io.BufferedReader and stream.seekable():  # a real file
            return stream
        return io.BytesIO(self._budget.read(stream, name, onto=head))

    def _zip(self, name: str, archive: zipfile.ZipFile, depth: int) -> Iterator[Document]:
        if is_epub(archive):
            yield Document(name, *read_epub(name, archive, self._budget))
            return
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise refuse(name, "a Word or other office document")
        members = [
            (f"{name}:{entry.filename}", partial(archive.open, entry))
            for entry in archive.infolist()
            if not entry.is_dir() and not _hidden(entry.filename)
        ]
        yield from self._gather(name, _by_name(members), depth + 1)

    def _tar(self, name: str, head: bytes, stream: IO[bytes], depth: int) -> Iterator[Document]:
        """Members are read by name, so the archive is held in memory, unless it is far too large.

        Then they are read as they come, which lets ``--max-chars`` stop at the first ones.
        """
        most = max(_TAR_HELD, 8 * self._budget.enough)
        data = self._budget.read(stream, name, most, onto=head)
        held = len(data) < most
        source = io.BytesIO(data) if held else _Resumed(data, stream)
        with tarfile.open(fileobj=source, mode="r:" if held else "r|") as tar:
            members = (
                (f"{name}:{entry.name}", partial(tar.extractfile, entry))
                for entry in tar
                if entry.isfile() and not _hidden(entry.name)
            )
            yield from self._gather(name, _by_name(members) if held else members, depth + 1)

    def _plain(self, name: str, data: bytes, stream: IO[bytes]) -> Document:
        """Read more and more, until the file ends or has given enough characters."""
        most = 2 * self._budget.enough
        while True:
            data = self._budget.read(stream, name, most, onto=data)
            text, encoding = self._interpret(name, data, len(data) < most)
            if len(data) < most or len(text) >= self._budget.enough:
                break
            most *= 2
        if not text or text.isspace():
            raise NotText(f"{name} is empty; give a file with some text in it")
        return Document(name, text, encoding)


class _Resumed(io.BufferedReader):
    """A stream whose first bytes have been read, as if they had not."""

    class _Raw(io.RawIOBase):
        def __init__(self, head: bytes, rest: IO[bytes]) -> None:
            self._head = io.BytesIO(head)
            self._rest = rest

        def readable(self) -> bool:
            return True

        def readinto(self, buffer: Any) -> int:
            data = self._head.read(len(buffer)) or self._rest.read(len(buffer))
            buffer[: len(data)] = data
            return len(data)

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        super().__init__(self._Raw(head, rest), 1 << 16)


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except LsmTextError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise LsmTextError(f"{name} is a damaged or encrypted archive: {error}") from None


def _open(path: Path) -> IO[bytes]:
    try:
        return open(path, "rb")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise LsmTextError(
            f"cannot read {str(path)[:200]}: {reason}; give a text file, a folder, - or gutenberg:N"
        ) from None


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        if {"run.json", "unfinished.json"} & set(files):  # a run kept beside its books
            folders.clear()
            continue
        folders[:] = [name for name in folders if not _hidden(name)]
        paths = (Path(parent, name) for name in files if not _hidden(name))
        yield from (path for path in paths if path.is_file())


def _hidden(name: str) -> bool:
    parts = (part for part in PurePosixPath(name).parts if part != "..")
    return any(part.startswith(".") or part in ("__MACOSX", "desktop.ini") for part in parts)


def _by_name(members: Iterable[tuple[str, Opener]]) -> list[tuple[str, Opener]]:
    return sorted(members, key=lambda member: _natural(member[0]))


def _natural(name: str) -> list[Any]:
    """A sort key that puts chapter 2 before chapter 10."""
    return [int(part) if odd % 2 else part for odd, part in enumerate(re.split(r"(\d+)", name))]
