"""The text of an EPUB book: its pages in reading order."""

import posixpath
import zipfile
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import unquote
from xml.etree import ElementTree

from lsm_text._base.errors import LsmTextError, warn
from lsm_text.sources._budget import Budget
from lsm_text.sources._decoding import NotText, decode
from lsm_text.sources._html import page_text, svg_text, xhtml_text
from lsm_text.sources._tidying import tidy

Item = dict[str, str]  # of a book's manifest
_PAGE_TYPES = "application/xhtml+xml", "text/html", "text/x-oeb1-document"
_OTHER_TEXT_TYPES = "application/x-dtbook+xml", "application/xml", "text/xml", "text/plain"
_SVG = "image/svg+xml"
_READERS: dict[str, Callable[[str, str], str]] = {"text/html": page_text, _SVG: svg_text}
_CONTAINER = "META-INF/container.xml"
_ENCRYPTION = "META-INF/encryption.xml"


def is_epub(archive: zipfile.ZipFile) -> bool:
    names = archive.namelist()
    return (
        _CONTAINER in names or "mimetype" in names and b"epub" in archive.open("mimetype").read(99)
    )


def read_epub(name: str, archive: zipfile.ZipFile, budget: Budget) -> tuple[str, str]:
    """The text, and its encoding."""
    texts = list[str]()
    encoding = "utf-8"
    chars = 0
    try:
        for page, media_type in _pages(name, archive, budget):
            data = budget.read(archive.open(_entry(archive, page)), name, held=chars)
            markup, encoding = decode(data, f"{name}:{page}")
            read = _READERS.get(media_type, xhtml_text)
            texts += filter(None, [read(f"{name}:{page}", markup)])
            if (chars := sum(map(len, texts))) >= budget.enough:
                break
    except (KeyError, ElementTree.ParseError) as error:
        raise LsmTextError(f"{name} is a damaged EPUB book: {error}") from None
    if not texts:
        raise NotText(f"{name} is an EPUB book without text; it may hold only pictures")
    return "\n".join(texts), encoding


def _entry(archive: zipfile.ZipFile, file: str) -> zipfile.ZipInfo:
    """A book's file names are UTF-8, whatever the archive's flag says."""
    with suppress(KeyError):
        return archive.getinfo(file)
    for entry in archive.infolist():
        name = entry.filename
        with suppress(UnicodeError):
            name = name.encode("cp437").decode("utf-8")
        if tidy(name) == tidy(file):
            return entry
    return archive.getinfo(file)


def _pages(name: str, archive: zipfile.ZipFile, budget: Budget) -> list[tuple[str, str]]:
    """The files of the book's spine and their types, but for its contents and its pictures."""

    def elements(file: str, tag: str) -> list[dict[str, str]]:
        root = ElementTree.fromstring(budget.read(archive.open(_entry(archive, file)), name))
        return [element.attrib for element in root.iterfind(f".//{{*}}{tag}")]

    package = next(iter(elements(_CONTAINER, "rootfile")), {})["full-path"]
    if package not in archive.namelist():  # it is a URL, though some books forget that
        package = unquote(package)
    items = {item["id"]: item for item in elements(package, "item")}
    pages = []
    for entry in elements(package, "itemref"):
        item = _readable(name, items[entry["idref"]], items)
        if item is not None and "nav" not in item.get("properties", "").split():
            file = posixpath.join(posixpath.dirname(package), unquote(item["href"]))
            pages.append((posixpath.normpath(file), _media_type(item)))
    if _ENCRYPTION in archive.namelist():  # which may list only fonts
        locked = {unquote(entry["URI"]) for entry in elements(_ENCRYPTION, "CipherReference")}
        if locked & {file for file, _ in pages}:
            raise NotText(f"{name} is an EPUB book locked by DRM; give a copy without it")
    return pages


def _media_type(item: Item) -> str:
    return item.get("media-type", _PAGE_TYPES[0]).partition(";")[0].strip().lower()


def _readable(name: str, item: Item, items: dict[str, Item]) -> Item | None:
    """The first page along an item's chain of fallbacks, or else the first other text."""
    chain = [item]
    while (fallback := items.get(chain[-1].get("fallback", ""))) and fallback not in chain:
        chain.append(fallback)
    for types in (_PAGE_TYPES, _OTHER_TEXT_TYPES, [_SVG]):
        for link in chain:
            if _media_type(link) in types:
                return link
    if not _media_type(item).startswith("image/"):
        warn(f"skipped: {name}:{item['href']} is {_media_type(item)}, with no page to fall back on")
    return None
