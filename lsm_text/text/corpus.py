"""Files, folders, archives, standard input and Gutenberg numbers as one text."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from lsm_text._base.errors import LsmTextError, require, warn_of_unused
from lsm_text.sources._budget import Budget
from lsm_text.sources._files import Source
from lsm_text.sources._reading import Reading, read_documents
from lsm_text.sources._sources import checked_sources
from lsm_text.sources._tidying import advice_on, tidy, without_codes

__all__ = ["Corpus", "read_corpus"]


@dataclass(frozen=True)
class Corpus:
    """A text to train on.

    Parameters
    ----------
    text : str
        The characters themselves. They are tidied as a file's are: line ends become newlines,
        accents are composed, and byte order marks and colour codes go.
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

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            kind = type(self.text).__name__
            raise LsmTextError(f"Corpus takes a string, not {kind}{advice_on(self.text)}")
        object.__setattr__(self, "text", tidy(without_codes(self.text)))


def as_read(text: str, encoding: str = "utf-8", sources: tuple[str, ...] = ()) -> Corpus:
    """Of a text that is tidy already, and may hold any separator."""
    corpus = Corpus("", encoding, sources)
    object.__setattr__(corpus, "text", text)
    return corpus


Text = Corpus | Source | Sequence[Source]


def read_corpus(
    sources: Text,
    *,
    encoding: str | None = None,
    keep_boilerplate: bool = False,
    column: str | None = None,
    max_chars: int | None = None,
    format: str = "auto",
    separator: str | None = None,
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
        The field to take from each row of a CSV or JSON file; ``a.b`` is a path.
    max_chars : int, optional
        Cut the text after so many characters, and read little beyond them.
    format : str
        ``"text"`` reads each file as it is, and ``"html"`` strips its markup. ``"auto"`` strips
        only a file that is named as a page or opens as one.
    separator : str, optional
        What follows each cell of ``column``, or else each of several files; by default a newline.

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
    reading = Reading(encoding, keep_boilerplate, column, format, separator)
    return read_within(sources, Budget(max_chars), reading)


def read_within(sources: Text, budget: Budget, reading: Reading) -> Corpus:
    end = budget.wanted if isinstance(budget.wanted, Integral) else None
    if isinstance(sources, Corpus):
        require(reading.column is None, "column picks from files; a Corpus has been read already")
        warn_of_unused("to files, and a Corpus has been read already", reading.given())
        if end is None:
            return sources
        return as_read(sources.text[:end], sources.encoding, sources.sources)
    documents = read_documents(checked_sources(sources), budget, reading)
    text = "".join(document.text for document in documents)
    names = tuple(document.name for document in documents)
    if not text or text.isspace():
        raise LsmTextError(
            f"{', '.join(names)} holds only Gutenberg boilerplate; --keep-boilerplate keeps it"
        )
    encodings = dict.fromkeys(document.encoding for document in documents)
    return as_read(text[:end], ", ".join(encodings), names)
