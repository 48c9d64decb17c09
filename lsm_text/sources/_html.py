"""Pages: which files are ones, and their parsing as HTML5 or as XML."""

import html
import re
from html.entities import html5
from xml.etree import ElementTree

from lsm_text._base.errors import warn
from lsm_text.sources._decoding import NotText
from lsm_text.sources._nesting import VOID, check_nesting
from lsm_text.sources._page_layout import PageLayout
from lsm_text.sources._tidying import tidy

_PACKED = r"(?:\.(?:gz|bz2|xz))*$"
_PAGE_NAME = re.compile(rf"\.(?:[sx]?html?|xht){_PACKED}", re.I)
_XHTML_NAME = re.compile(rf"\.xht(?:ml?)?{_PACKED}", re.I)
_PROLOGUE = re.compile(r"\s*+(<\?xml\s[^>]*>\s*+)?(?:(?:<!--.*?-->|<\?xml-[^>]*>)\s*+)*+", re.S)
_OPENING = re.compile(r"<(?:!doctype\s+html|html|head|body)[\s>]", re.I)
_SAMPLE = 1 << 16
_CDATA = r"<!\[CDATA\[(?P<cdata>.*?)(?:\]\]>|\Z)"
_ENTITY = re.compile(rf"{_CDATA}|&(?P<entity>\w++;)", re.S)
_ONLY_IN_XML = re.compile(rf"{_CDATA}|<(?P<tag>[\w:-]++)(?P<rest>[^<>]*+)(?<=/)>", re.S)
_EPUB_NAMESPACE = "{http://www.idpf.org/2007/ops}"


def is_page(name: str, text: str) -> bool:
    """Whether it is named as a page or opens as one. XML of any other kind is refused."""
    prologue = _prologue(text)
    if _PAGE_NAME.search(name) or _OPENING.match(text, prologue.end()):
        return True
    if prologue[1]:
        raise NotText(
            f"{name} is an XML file, not plain text; --format text reads it as it is, and "
            "--format html without its tags"
        )
    return False


def page_text(name: str, page: str, whole: bool = True) -> str:
    """Of HTML, or of XHTML if it says that it is."""
    if _XHTML_NAME.search(name) or _prologue(page)[1]:
        return xhtml_text(name, page, whole)
    return _html_text(name, page)


def xhtml_text(name: str, page: str, whole: bool = True) -> str:
    """Many such pages are not well formed, and those are read as HTML."""
    target = _XmlTarget()
    parser = ElementTree.XMLParser(target=target, encoding="utf-8")
    try:
        parser.feed(_ENTITY.sub(_as_numbers, page.lstrip()))
        if whole:
            parser.close()
    except (ElementTree.ParseError, ValueError):
        return _html_text(name, _ONLY_IN_XML.sub(_as_html, page))
    return target.layout.text()


def svg_text(name: str, page: str) -> str:
    """The words that a drawn page shows, with a line for each of its text elements."""
    lines = []
    try:
        parser = ElementTree.XMLParser(encoding="utf-8")
        root = ElementTree.fromstring(_ENTITY.sub(_as_numbers, page.lstrip()), parser)
    except ElementTree.ParseError as error:
        warn(f"skipped: {name} is a damaged SVG page: {error}")
        return ""
    for text in root.iterfind(".//{*}text"):
        for span in text.iterfind(".//{*}tspan"):
            if {"y", "dy"} & set(span.attrib):  # it begins a new line
                span.text = f" {span.text or ''}"
        lines.append(" ".join("".join(text.itertext()).split()))
    return tidy("".join(f"{line}\n" for line in lines if line))


def _prologue(text: str) -> re.Match[str]:
    found = _PROLOGUE.match(text[:_SAMPLE])
    assert found is not None
    return found


def _html_text(name: str, page: str) -> str:
    from selectolax.lexbor import LexborDocumentOptions, LexborHTMLParser

    check_nesting(name, page)
    # With events, a long list of options takes quadratic time.
    tree = LexborHTMLParser(page, options=LexborDocumentOptions.WO_EVENTS)
    layout = PageLayout()
    opened = []
    node = tree.root
    while node is not None:
        if node.is_element_node:
            layout.start(node.tag or "", node.attributes)
            opened.append(node)
            node = node.first_child
        else:
            if node.is_text_node:
                layout.data(node.text_content or "")
            node = node.next
        while node is None and opened:
            closed = opened.pop()
            layout.end(closed.tag or "")
            node = closed.next
    return layout.text()


class _XmlTarget:
    """Passes an XML parser's events on, with names as HTML has them."""

    def __init__(self) -> None:
        self.layout = PageLayout()
        self.data = self.layout.data

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        named = {key.replace(_EPUB_NAMESPACE, "epub:"): value for key, value in attributes.items()}
        self.layout.start(_local_name(tag), named)

    def end(self, tag: str) -> None:
        self.layout.end(_local_name(tag))


def _local_name(tag: str) -> str:
    return tag.rpartition("}")[2].lower()


def _as_numbers(found: re.Match[str]) -> str:
    """HTML's named characters, which XML knows only from a DTD that is never fetched."""
    chars = html5.get(found["entity"] or "")
    return found[0] if chars is None else "".join(f"&#{ord(char)};" for char in chars)


def _as_html(found: re.Match[str]) -> str:
    """HTML takes CDATA for a comment, and leaves an element such as <title/> open."""
    if found["cdata"] is not None:
        return html.escape(found["cdata"], quote=False)
    if found["tag"].lower() in VOID:
        return found[0]
    return f"<{found['tag']}{found['rest'][:-1]}></{found['tag']}>"
