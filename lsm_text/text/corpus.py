"""Files, folders, archives, standard input and Gutenberg numbers as one text."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral

from lsm_text._base.errors import LsmTextError, require, warn_of_unused
from lsm_text.text._boilerplate import strip_boilerplate
from lsm_text.text._budget import Budget
from lsm_text.text._decoding import decode
from lsm_text.text._files import Reader, Source
from lsm_text.text._html import html_text, is_html
from lsm_text.text._tables import column_text, warn_of_table

__all__ = ["Corpus", "read_corpus"]


@dataclass(frozen=True)
class Corpus:
    """A text to train on.

    Parameters
    ----------
    text : str
        The characters themselves.
    encoding : str
        The encoding that they were read in, which a run records.
    sources : tuple of str
        The names of the files that they came from, which a run records.

    Examples
    --------
    >>> lsm_text.Corpus("Text that you already hold.").sources
    ()
    """

    text: str
    encoding: str = "utf-8"
    sources: tuple[str, ...] = ()


Text = Corpus | Source | Sequence[Source]


def read_corpus(
    sources: Text,
    *,
    encoding: str | None = None,
    keep_boilerplate: bool = False,
    column: str | None = None,
    max_chars: int | None = None,
) -> Corpus:
    """Read files as one text, just as ``train`` would.

    Parameters
    ----------
    sources : path or list of paths
        Files, folders, archives, ``"-"`` for standard input, or ``"gutenberg:N"``. They are joined
        in order.
    encoding : str, optional
        The files' encoding, such as ``"cp1252"``. By default it is detected.
    keep_boilerplate : bool
        Whether to keep Project Gutenberg's header and licence.
    column : str, optional
        The field to take from each row of a CSV or JSON file.
    max_chars : int, optional
        Cut the text after so many characters, and read little beyond them.

    Returns
    -------
    Corpus
        With the ``text``, its ``encoding`` and the names of its ``sources``.

    Examples
    --------
    >>> len(lsm_text.read_corpus("book.txt", max_chars=100).text)
    100
    """
    whole = max_chars is None or isinstance(max_chars, Integral) and max_chars >= 1
    require(whole, f"max_chars must be a whole number from 1, not {max_chars!r}")
    return read_within(sources, Budget(max_chars), encoding, keep_boilerplate, column)


def read_within(
    sources: Text, budget: Budget, encoding: str | None, keep_boilerplate: bool, column: str | None
) -> Corpus:
    end = budget.wanted if isinstance(budget.wanted, Integral) else None
    if isinstance(sources, Corpus):
        require(column is None, "column picks from files; a Corpus has been read already")
        reading = {"encoding": encoding, "keep_boilerplate": keep_boilerplate}
        warn_of_unused("to files, and a Corpus has been read already", reading)
        return (
            sources
            if end is None
            else Corpus(sources.text[:end], sources.encoding, sources.sources)
        )
    names = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    require(names, "no text was given")
    reader = Reader(partial(_interpret, encoding=encoding, column=column), budget)
    texts, encodings, read = (list[str]() for _ in range(3))
    for name, text, used in (document for source in names for document in reader.documents(source)):
        if column is None:
            warn_of_table(name, text)
        text = text if keep_boilerplate else strip_boilerplate(text)
        if texts and not texts[-1].endswith("\n"):
            texts.append("\n")
        texts.append(text)
        encodings.append(used)
        read.append(name)
        budget.spend(len(text))
        if budget.wanted <= 0:
            break
    text = "".join(texts)
    if not text or text.isspace():
        raise LsmTextError(
            f"{', '.join(read)} holds only Gutenberg boilerplate; --keep-boilerplate keeps it"
        )
    return Corpus(text[:end], ", ".join(dict.fromkeys(encodings)), tuple(read))


def _interpret(
    name: str, data: bytes, whole: bool, encoding: str | None, column: str | None
) -> tuple[str, str]:
    text, used = decode(data, name, encoding, whole)
    if column is not None:
        return column_text(name, text, str(column), whole), used
    return html_text(text) if is_html(name, text) else text, used
