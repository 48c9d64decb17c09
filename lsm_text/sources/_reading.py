"""How files are read, and each one's text by those rules."""

import re
from dataclasses import dataclass
from typing import Any

from lsm_text._base.errors import IgnoredSetting, require, warn
from lsm_text.sources._boilerplate import strip_boilerplate
from lsm_text.sources._budget import Budget
from lsm_text.sources._decoding import decode_untidied
from lsm_text.sources._files import Document, Reader, Source
from lsm_text.sources._html import is_page, page_text
from lsm_text.sources._tidying import tidy
from lsm_text.sources.tables._texts import cells_of, joined, warn_of_table

FORMATS = "auto", "text", "html"
_FASTA = re.compile(r"\s*(>.*)\n\s*[A-Za-z*-]{20,}[ \t]*$", re.M)


@dataclass(frozen=True)
class Reading:
    """``read_corpus`` describes each."""

    encoding: str | None
    keep_boilerplate: bool
    column: str | None
    format: str
    separator: str | None

    def __post_init__(self) -> None:
        require(self.format in FORMATS, f"format must be auto, text or html, not {self.format!r}")
        is_text = isinstance(self.separator, str | None)
        require(is_text, f"separator must be a string, not {self.separator!r}")

    def given(self) -> dict[str, Any]:
        """For ``warn_of_unused``."""
        return {**vars(self), "format": self.format != "auto"}


class _Interpreter:
    """Turns a file's bytes into text, and notes what it has done."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.files: set[str] = set()  # which leaves out EPUB books
        self.pages: dict[str, None] = {}  # that were stripped unasked

    def __call__(self, name: str, data: bytes, whole: bool) -> tuple[str, str]:
        reading = self._reading
        self.files.add(name)
        text, encoding = decode_untidied(data, name, reading.encoding, whole)
        if reading.column is not None:
            cells = cells_of(name, text, str(reading.column), whole)
            if reading.format == "html":
                cells = [page_text(name, cell).strip("\n") for cell in cells]
            return joined(name, list(filter(None, cells)), reading.separator), encoding
        text = tidy(text)
        if reading.format == "auto" and is_page(name, text):
            self.pages[name] = None
        if reading.format == "html" or name in self.pages:
            text = page_text(name, text, whole)
        return text, encoding


def read_documents(
    sources: list[Source], budget: Budget, reading: Reading, advise: bool = True
) -> list[Document]:
    """Each ends so that the next can follow it. ``advise`` warns of markup that is left in."""
    interpreter = _Interpreter(reading)
    reader = Reader(interpreter, budget)
    documents: list[Document] = []
    for document in (found for source in sources for found in reader.documents(source)):
        if document.name not in interpreter.files:
            _warn_of_epub(document.name, reading)
        elif advise and reading.column is None and reading.format == "auto":
            warn_of_table(document.name, document.text)
            _warn_of_fasta(document.name, document.text)
        if not reading.keep_boilerplate:
            document = document._replace(text=strip_boilerplate(document.text))
        documents.append(document)
        budget.spend(len(document.text))
        if budget.wanted <= 0:
            break
    _warn_of_pages(list(interpreter.pages))
    return documents if reading.column is not None else _ended(documents, reading.separator)


def _ended(documents: list[Document], separator: str | None) -> list[Document]:
    if separator is not None and len(documents) > 1:
        return [each._replace(text=each.text.rstrip("\n") + separator) for each in documents]
    if separator is not None:
        warn("separator has no effect here: it needs a column, or several files", IgnoredSetting)
    ended = [each._replace(text=_with_newline(each.text)) for each in documents[:-1]]
    return ended + documents[-1:]


def _with_newline(text: str) -> str:
    return text if text.endswith("\n") else text + "\n"


def _warn_of_pages(names: list[str]) -> None:
    if names:
        others = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
        warn(f"read {names[0]}{others} as HTML, without the markup; --format text keeps that")


def _warn_of_fasta(name: str, text: str) -> None:
    if found := _FASTA.match(text):
        warn(
            f"{name} looks like a FASTA file; its header lines, such as {found[1]!r:.40}, and its "
            "line breaks are learned as symbols, so remove them first"
        )


def _warn_of_epub(name: str, reading: Reading) -> None:
    ignored = {"format": reading.format == "text", "column": reading.column is not None}
    ignored["encoding"] = reading.encoding is not None
    for option in filter(ignored.get, ignored):
        warn(f"{option} has no effect on {name}, which is an EPUB book", IgnoredSetting)
