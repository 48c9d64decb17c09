"""The text of an HTML page as a reader sees it: a line a paragraph, and no markup."""

import re
from html.parser import HTMLParser

from lsm_text.text._decoding import refuse, tidy

_PROLOGUE = re.compile(r"\s*(<\?xml\b[^>]*>\s*)?(?:<!--.*?-->\s*)*+", re.I | re.S)
_OPENING = re.compile(r"<(?:!doctype\s+html|html|head|body)\b", re.I)
_CLOSING_TAG = re.compile(r"</(?:p|div|span|a|h[1-6]|li|td|title|script)>", re.I)
_SAMPLE = 1 << 16
_UNSEEN = {"script", "style", "title", "template", "noscript", "svg", "rt", "rp"}
_PAGE_NUMBER = re.compile(r"page-?(num|no|break)", re.I)
_PARAGRAPHS = "p h1 h2 h3 h4 h5 h6 pre blockquote ul ol dl table hr section article figure body"
_LINES = "div li dt dd tr caption figcaption header footer nav aside main address center"
_BREAKS = dict.fromkeys(_PARAGRAPHS.split(), 2) | dict.fromkeys(_LINES.split(), 1)


def is_html(name: str, text: str) -> bool:
    """Whether it is a page. XML of any other kind is refused."""
    sample = text[:_SAMPLE]
    prologue = _PROLOGUE.match(sample)
    assert prologue is not None
    if _OPENING.match(sample, prologue.end()):
        return True
    if prologue[1]:
        raise refuse(name, "an XML file")
    fragment = len(_CLOSING_TAG.findall(sample)) > max(2, len(sample) / 500)
    return fragment and sample.startswith("<", prologue.end())


def html_text(page: str) -> str:
    parser = _Text()
    parser.feed(page)
    parser.close()
    text = "".join(parser.parts).strip("\n")
    return tidy(text + "\n" if text else "")


class _Text(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._gap = ""  # the blank that the next words will follow
        self._hidden: list[str] = []  # the element being skipped, once for each that is open
        self._preformatted = 0

    def _break(self, lines: int) -> None:
        self._gap = "\n" * max(lines, self._gap.count("\n")) or self._gap

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        marks = " ".join(value or "" for key, value in attrs if key in ("class", "epub:type"))
        if self._hidden:
            if tag == self._hidden[0]:
                self._hidden.append(tag)
        elif tag in _UNSEEN or tag == "span" and _PAGE_NUMBER.search(marks):
            self._hidden = [tag]
        elif tag == "br":
            self._break(min(2, self._gap.count("\n") + 1))
        elif tag in ("td", "th"):
            self._gap = self._gap or " "
        else:
            if tag == "pre":
                self._preformatted += 1
            self._break(_BREAKS.get(tag, 0))

    def handle_endtag(self, tag: str) -> None:
        if self._hidden:
            if tag == self._hidden[0]:
                self._hidden.pop()
            return
        if tag == "pre" and self._preformatted:
            self._preformatted -= 1
        self._break(_BREAKS.get(tag, 0))

    def handle_data(self, data: str) -> None:
        if self._hidden:
            return
        if self._preformatted:
            data = data.removeprefix("\n") if self._gap else data
            words = data.rstrip("\n")
            self.parts += [self._gap, words]
            self._gap = data[len(words) :]
            return
        data = re.sub(r"[ \t\n\f]+", " ", data)
        if data.startswith(" "):
            self._gap = self._gap or " "
        if words := data.strip(" "):
            self.parts += [self._gap if self.parts else "", words]
            self._gap = " " if data.endswith(" ") else ""
