"""The names of files to read, told from text that was given in their place."""

import os
from collections.abc import Iterable
from typing import Any

from lsm_text._base.errors import LsmTextError, require
from lsm_text.sources._files import Source

_WANTED = "give a path, a list of paths, or Corpus(text) for a text that you already hold"
_LONGEST_NAME = 255  # characters between two slashes
_LEAST_WORDS = 4  # of a name that is taken for prose


def checked_sources(given: Any) -> list[Source]:
    if isinstance(given, str | os.PathLike):
        given = [given]
    if not isinstance(given, Iterable) or isinstance(given, bytes | bytearray):
        raise LsmTextError(f"the text cannot be {type(given).__name__}; {_WANTED}")
    sources = list(given)
    require(sources, "no text was given")
    for source in sources:
        is_path = isinstance(source, str | os.PathLike)
        require(is_path, f"the list holds {type(source).__name__}; {_WANTED}")
    if len(sources) > 1 and not any(map(_exists, sources)) and _are_lines(sources):
        raise LsmTextError(
            f"none of these {len(sources):,} names a file; if they are the lines of a text, give "
            'Corpus("\\n".join(lines))'
        )
    for source in sources:
        if _is_prose(source) and not _exists(source):
            raise LsmTextError(
                f"these {len(str(source)):,} characters look like text, and name no file; {_WANTED}"
            )
    return sources


def _exists(source: Source) -> bool:
    if source == "-" or str(source).lower().startswith("gutenberg:"):
        return True
    return os.path.exists(os.path.expanduser(source))


def _has_suffix(name: str) -> bool:
    return os.path.splitext(name)[1][1:].isalnum()


def _is_prose(source: Source) -> bool:
    if not isinstance(source, str):
        return False
    if "\n" in source or any(len(part) > _LONGEST_NAME for part in source.split("/")):
        return True
    last_part = os.path.basename(source)
    has_marks = any(mark in source for mark in "，。！？")
    wordy = len(last_part.split()) >= _LEAST_WORDS or has_marks
    return wordy and not _has_suffix(source) and not os.path.isdir(os.path.dirname(source))


def _are_lines(sources: list[Source]) -> bool:
    names = sum(not isinstance(name, str) or _has_suffix(name) or "/" in name for name in sources)
    return 2 * names < len(sources)
