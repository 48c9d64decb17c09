"""Text that a program hands over: a string, a Corpus, a path, or lines."""

import os
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

from lsm_text._base.errors import LsmTextError, require, warn
from lsm_text.sources._budget import Budget
from lsm_text.sources._reading import Reading, read_documents
from lsm_text.sources._sources import checked_sources
from lsm_text.sources._tidying import advice_on, tidy, without_codes
from lsm_text.sources.tables._texts import every_cell
from lsm_text.text._tokenizer import Tokenizer
from lsm_text.text.corpus import Corpus, read_corpus

Scored = str | Corpus | os.PathLike[str]
Lines = Scored | Iterable[str]
_NAMED = 8  # unknown characters, in one warning
_LONGEST_PATH = 4096


def names_a_file(text: str) -> bool:
    return os.path.isfile(os.path.expanduser(text[:_LONGEST_PATH].replace("\0", "")))


def text_to_score(given: Scored, tokenizer: Tokenizer) -> str:
    if isinstance(given, Corpus | os.PathLike):
        return read_corpus(given).text
    _require_string(given, "a string, a Corpus or a Path")
    if names_a_file(given):
        warn(f"{given!r} is scored as text; to score the file of that name, give Path({given!r})")
    return _tidied(given, tokenizer)


def lines_to_score(given: Lines, tokenizer: Tokenizer) -> list[str]:
    if isinstance(given, str | Corpus | os.PathLike):
        return _lines_of(text_to_score(given, tokenizer))
    lines = [_tidied(line, tokenizer).removesuffix("\n") for line in _strings(given)]
    for number, line in enumerate(lines, 1):
        require("\n" not in line, f"line {number} holds a newline; split it into its lines")
    return lines


def lines_to_avoid(given: Lines) -> list[str]:
    """Here a string names a file. If that is a table, each of its cells counts too."""
    if isinstance(given, Corpus):
        return _lines_of(given.text)
    if not isinstance(given, str | os.PathLike):
        return [tidy(line) for line in _strings(given)]
    path = os.path.expanduser(given)
    if os.path.isfile(path) and not os.path.getsize(path):
        return []
    reading = Reading(None, keep_boilerplate=True, column=None, format="auto", separator=None)
    lines = []
    for name, text, _ in read_documents(checked_sources(given), Budget(), reading, advise=False):
        lines += _lines_of(text) + every_cell(name, text)
    return lines


def text_for_rows(given: str | Corpus, tokenizer: Tokenizer) -> str:
    """As it is, since the caller counts on a row for each of its characters."""
    if isinstance(given, Corpus):
        return given.text
    _require_string(given, "a string")
    if _tidied(given, tokenizer) != given:
        warn(
            "the text has \\r line ends, decomposed accents or control codes, which the model did "
            "not learn; each keeps its row here, so give Corpus(text).text to have them tidied"
        )
    return given


def unknown_characters(text: str, tokenizer: Tokenizer) -> str:
    """The commonest that the model never saw, each with what it has in their place."""
    known = set(tokenizer.alphabet)
    counts = Counter(char for char in text if char not in known)
    names = []
    for char, count in counts.most_common(_NAMED):
        facts = f"{unicodedata.name(char, 'unnamed')}, {count:,} in all"
        if stand_ins := tokenizer.stand_ins(char):
            facts += f"; the model has {' and '.join(map(repr, stand_ins))} in its place"
        names.append(f"{char!r} ({facts})")
    if len(counts) > _NAMED:
        names.append(f"and {len(counts) - _NAMED:,} more")
    return ", ".join(names)


def _tidied(text: str, tokenizer: Tokenizer) -> str:
    """As a file is, but for what a stored model has learned from an untidied string."""
    alphabet = tokenizer.alphabet
    if all(without_codes(char) for char in alphabet if not char.isprintable()):
        text = without_codes(text)
    tidied = tidy(text, keep_returns="\r" in alphabet)
    if not any(map(unicodedata.combining, alphabet)):
        return tidied
    as_given = text if "\r" in alphabet else text.replace("\r\n", "\n").replace("\r", "\n")
    return min(tidied, as_given, key=lambda form: (tokenizer.encode(form) == len(alphabet)).sum())


def _lines_of(text: str) -> list[str]:
    return text.removesuffix("\n").split("\n") if text else []


def _strings(given: Any) -> list[str]:
    listed = isinstance(given, Iterable) and not isinstance(given, bytes | bytearray)
    require(listed, f"give a list of strings, a Corpus or a Path, not {type(given).__name__}")
    lines = list(given)
    for line in lines:
        _require_string(line, "a string for each line")
    return [str(line) for line in lines]


def _require_string(given: Any, wanted: str) -> None:
    if not isinstance(given, str):
        raise LsmTextError(f"give {wanted}, not {type(given).__name__}{advice_on(given)}")
