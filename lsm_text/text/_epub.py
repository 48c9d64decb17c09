"""The text of an EPUB book: its pages in reading order."""

import posixpath
import zipfile
from urllib.parse import unquote
from xml.etree import ElementTree

from lsm_text._base.errors import LsmTextError
from lsm_text.text._budget import Budget
from lsm_text.text._decoding import NotText, decode
from lsm_text.text._html import html_text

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
        for page in _pages(name, archive, budget):
            data = budget.read(archive.open(page), name, held=chars)
            markup, encoding = decode(data, f"{name}:{page}")
            texts += filter(None, [html_text(markup)])
            if (chars := sum(map(len, texts))) >= budget.enough:
                break
    except (KeyError, ElementTree.ParseError) as error:
        raise LsmTextError(f"{name} is a damaged EPUB book: {error}") from None
    if not texts:
        raise NotText(f"{name} is an EPUB book without text; it may hold only pictures")
    return "\n".join(texts), encoding


def _pages(name: str, archive: zipfile.ZipFile, budget: Budget) -> list[str]:
    """The files of the book's spine, but for its table of contents and its pictures."""

    def elements(file: str, tag: str) -> list[dict[str, str]]:
        root = ElementTree.fromstring(budget.read(archive.open(file), name))
        return [element.attrib for element in root.iterfind(f".//{{*}}{tag}")]

    package = next(iter(elements(_CONTAINER, "rootfile")), {})["full-path"]
    items = {item["id"]: item for item in elements(package, "item")}
    pages = [
        posixpath.normpath(posixpath.join(posixpath.dirname(package), unquote(item["href"])))
        for item in (items[entry["idref"]] for entry in elements(package, "itemref"))
        if "nav" not in item.get("properties", "").split()
        and not item.get("media-type", "").startswith("image/")
    ]
    if _ENCRYPTION in archive.namelist():  # which may list only fonts
        locked = {unquote(entry["URI"]) for entry in elements(_ENCRYPTION, "CipherReference")}
        if locked & set(pages):
            raise NotText(f"{name} is an EPUB book locked by DRM; give a copy without it")
    return pages
