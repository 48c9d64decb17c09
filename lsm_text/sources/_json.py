"""The texts at one path in a JSON or JSON Lines file.

The JSON may be wrapped in a JavaScript assignment or call, as the archives of social networks are.
A text in pieces, such as ``["See ", {"text": "this"}]``, is joined, but a list of strings with no
blank between any two is taken for separate texts.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from lsm_text._base.errors import LsmTextError, require
from lsm_text.sources._tidying import tidy

_LISTED = 30  # paths in a message
_DEEPEST_LISTED = 8
_MOST_KEYS_OF_A_PIECE = 4  # a message has more: who sent it, and when
# Archives and web services wrap their JSON in an assignment, an export or a call.
_JAVASCRIPT = r"(?:export\s+default\s|(?:export\s+)?(?:(?:var|let|const)\s+)?[\w$.]++\s*+[=(])"
_OPENING = re.compile(rf'(?P<script>\s*+{_JAVASCRIPT})?[\s\[]*+\{{\s*"')


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def _unwrapped(text: str) -> str:
    found = _OPENING.match(text)
    if found is None or found["script"] is None:
        return text
    return text[found.end("script") :].rstrip("); \t\r\n")


def first_fields(sample: str) -> list[str]:
    with suppress(ValueError, RecursionError):
        return _paths([json.JSONDecoder().raw_decode(sample, sample.index("{"))[0]])
    return []


def json_values(name: str, text: str, column: str, whole: bool) -> Iterator[str]:
    """``a.b`` is the field b of the field a, or of each item if a is a list."""
    found = False
    for number, record in enumerate(_records(name, text, whole), 1):
        require(isinstance(record, dict), f"{name}, record {number}: not an object")
        for value in _at_path(record, column):
            texts = _texts(value)
            if texts is None:
                below = _listed(_paths([value], f"{column}."))
                raise LsmTextError(
                    f"{name}, record {number}: {column!r} holds more than one text; choose among "
                    f"{below}"
                )
            found = True
            # A lone surrogate, as in a cut emoji, could not be written out again.
            yield from (re.sub("[\ud800-\udfff]", "\ufffd", text) for text in texts)
    if whole and not found:
        paths = _listed(_paths(_records(name, text, whole)))
        raise LsmTextError(f"{name} has no field {column!r}; it has {paths}")


def _records(name: str, text: str, whole: bool) -> Iterator[Any]:
    """Objects one after another, on lines of their own or in one array."""
    text = _unwrapped(text)
    decoder = json.JSONDecoder(object_hook=_with_tidy_keys)
    between = re.compile(r"[\s,\[\]]*")
    position = 0
    while (gap := between.match(text, position)) and gap.end() < len(text):
        try:
            record, position = decoder.raw_decode(text, gap.end())
        except (ValueError, RecursionError) as error:
            require(not whole, f"{name} is not valid JSON Lines: {error}")
            return
        yield record


def _with_tidy_keys(record: dict[str, Any]) -> dict[str, Any]:
    return {key if key.isascii() else tidy(key): value for key, value in record.items()}


def _items(value: Any) -> Iterator[Any]:
    """The value itself, or all that a list holds, at any depth."""
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, list):
            waiting += reversed(item)
        elif item is not None:
            yield item


def _at_path(value: Any, path: str) -> Iterator[Any]:
    """A key may itself hold dots, and the longest that fits is taken."""
    for item in _items(value):
        if not isinstance(item, dict):
            continue
        if path in item:
            if item[path] is not None:
                yield item[path]
            continue
        dots = [place for place, char in enumerate(path) if char == "." and path[:place] in item]
        if dots:
            yield from _at_path(item[path[: dots[-1]]], path[dots[-1] + 1 :])


def _texts(value: Any) -> list[str] | None:
    """One text, whole or in pieces, or a list of texts. None if it is something else."""
    if isinstance(value, dict):
        return None
    items = list(_items(value))
    objects = [item for item in items if isinstance(item, dict)]
    if objects:
        if len(objects) == len(items) and not all(map(_is_piece, objects)):
            return None
        pieces = (item.get("text", "") if isinstance(item, dict) else item for item in items)
        return ["".join(str(piece) for piece in _items(list(pieces)))]
    texts = [str(item) for item in items]
    # Pieces of one text bring the blanks between them, and separate texts have none.
    in_pieces = any(text[-1:].isspace() for text in texts[:-1])
    in_pieces = in_pieces or any(text[:1].isspace() for text in texts[1:])
    return ["".join(texts)] if in_pieces else texts


def _is_piece(item: dict[str, Any]) -> bool:
    return len(item) <= _MOST_KEYS_OF_A_PIECE and ("type" in item or list(item) == ["text"])


def _paths(values: Any, prefix: str = "") -> list[str]:
    """Those that lead to a text or a number."""
    paths: dict[str, None] = {}

    def add(value: Any, path: str) -> None:
        for item in _items(value):
            if not isinstance(item, dict):
                paths[path.removesuffix(".")] = None
            elif path.count(".") < _DEEPEST_LISTED:
                for key, inner in item.items():
                    add(inner, f"{path}{key}.")

    for value in values:
        add(value, prefix)
    return list(paths)


def _listed(paths: list[str]) -> str:
    more = f" and {len(paths) - _LISTED:,} more" if len(paths) > _LISTED else ""
    return ", ".join(f"{path!r:.80}" for path in islice(paths, _LISTED)) + more
