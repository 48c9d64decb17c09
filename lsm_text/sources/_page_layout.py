"""The text of a page as a reader sees it: a line a paragraph, and no markup."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from lsm_text.sources._tidying import tidy

Attributes = Mapping[str, str | None]
_UNSEEN = frozenset(
    {"script", "style", "title", "template", "noscript", "svg", "rt", "rp"}
    | {"iframe", "noembed", "noframes", "datalist"}
)
_NOT_DISPLAYED = re.compile(r"(?:^|[\s;])display\s*:\s*none\b", re.I)
_NUMBER_CLASS = re.compile(r"(?:x-ebookmaker-)?page[-_]?(?:num|number|no)", re.I)
_BREAK_CLASS = re.compile(r"page[-_]?break", re.I)  # on a heading, this only starts a new page
_LONGEST_PAGE_NUMBER = 40  # characters; a longer one was left open, and holds the page's words
_PARAGRAPHS = "p h1 h2 h3 h4 h5 h6 pre blockquote ul ol dl table hr section article figure body"
_LINES = (
    "div li dt dd tr caption figcaption header footer nav aside main address center "
    "details summary form fieldset legend option"
)
_BREAKS = dict.fromkeys(_PARAGRAPHS.split(), 2) | dict.fromkeys(_LINES.split(), 1)


def _is_hidden(tag: str, attributes: Attributes) -> bool:
    not_displayed = _NOT_DISPLAYED.search(attributes.get("style") or "")
    if tag in ("html", "body"):  # which a page hides only until its script has run
        return False
    return tag in _UNSEEN or "hidden" in attributes or bool(not_displayed)


def _marks_a_page(tag: str, attributes: Attributes) -> bool:
    def words(name: str) -> list[str]:
        return (attributes.get(name) or "").split()

    if "pagebreak" in words("epub:type") or "doc-pagebreak" in words("role"):
        return True
    if tag == "span" and any(map(_BREAK_CLASS.fullmatch, words("class"))):
        return True
    return any(map(_NUMBER_CLASS.fullmatch, words("class")))


class _Place(NamedTuple):
    """Where a page number began, so that it can be taken out again."""

    depth: int
    parts: int
    chars: int
    gap: str


class PageLayout:
    """Takes a page's elements and text in order. Every ``start`` has its ``end``."""

    def __init__(self) -> None:
        self._parts: list[str] = []
        self._chars = 0
        self._gap = ""  # the blank that the next words will follow
        self._depth = 0
        self._hidden_from: int | None = None  # the depth of the element that is being skipped
        self._page_numbers: list[_Place] = []
        self._preformatted = 0
        self._pre_has_text = False

    def text(self) -> str:
        text = "".join(self._parts).strip("\n")
        return tidy(text + "\n" if text else "")

    def start(self, tag: str, attributes: Attributes) -> None:
        self._depth += 1
        if self._hidden_from is not None:
            return
        if _is_hidden(tag, attributes):
            self._hidden_from = self._depth
            return
        if attributes and _marks_a_page(tag, attributes):
            self._page_numbers.append(_Place(self._depth, len(self._parts), self._chars, self._gap))
        if tag == "br":
            self._break(min(2, self._gap.count("\n") + 1))
        elif tag in ("td", "th"):
            self._gap = self._gap or " "
        elif tag == "pre":
            self._preformatted += 1
            self._pre_has_text = False
        self._break(_BREAKS.get(tag, 0))

    def end(self, tag: str) -> None:
        depth = self._depth
        self._depth -= 1
        if self._hidden_from is not None:
            if self._hidden_from == depth:
                self._hidden_from = None
            return
        if tag == "pre":
            self._preformatted -= 1
        self._break(_BREAKS.get(tag, 0))
        if self._page_numbers and self._page_numbers[-1].depth == depth:
            self._drop_page_number(self._page_numbers.pop(), is_block=tag in _BREAKS)

    def data(self, text: str) -> None:
        if self._hidden_from is not None:
            return
        if self._preformatted:
            self._keep_as_it_is(text)
            return
        text = re.sub(r"[ \t\n\f]+", " ", text)
        if text.startswith(" "):
            self._gap = self._gap or " "
        if words := text.strip(" "):
            self._write(words)
            self._gap = " " if text.endswith(" ") else ""

    def _keep_as_it_is(self, text: str) -> None:
        if not self._pre_has_text:
            text = text.lstrip("\n")
        if words := text.rstrip("\n"):
            self._write(words)
            self._gap = ""
            self._pre_has_text = True
        self._gap += text[len(words) :]

    def _write(self, words: str) -> None:
        self._parts.append(self._gap + words if self._parts else words)
        self._chars += len(words)

    def _break(self, lines: int) -> None:
        if lines > self._gap.count("\n"):
            self._gap = "\n" * lines

    def _drop_page_number(self, place: _Place, is_block: bool) -> None:
        if self._chars - place.chars <= _LONGEST_PAGE_NUMBER:
            del self._parts[place.parts :]
            self._chars = place.chars
            self._gap = place.gap or (" " if is_block else "")
