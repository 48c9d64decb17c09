"""A quick look at a page's tags, to refuse what would take an HTML5 parser quadratic time.

Such a parser searches its stack of open elements at most tags. It also copies each formatting
element that was left open, such as <b>, into every later paragraph. This follows both only roughly.
"""

import re
from collections import Counter

from lsm_text.sources._decoding import NotText


def _tags(names: str) -> frozenset[str]:
    return frozenset(names.split())


VOID = _tags("area base basefont br col embed frame hr img input link meta param source track wbr")
_NEVER_NESTED = _tags("html head body a nobr form option optgroup rt rp rb tbody thead tfoot")
_FORMATTING = _tags("b big code em font i s small strike strong tt u")
_CELLS = _tags("td th tr caption table")  # formatting never outlives them
_ENDED_BY_THE_NEXT = _tags("p li dt dd td th tr")
_LISTS = _tags("ul ol dl table menu blockquote section button object")  # which start those anew
_BLOCKS = _CELLS | _ENDED_BY_THE_NEXT | _LISTS | _tags("div center pre h1 h2 h3 h4 h5 h6 svg math")
_TOKEN = re.compile(
    r"<!--.*?(?:-->|\Z)"
    r"|<(script|style|textarea|title)[\s>].*?(?:</\1|\Z)"
    r"|<(?P<end>/?)(?P<tag>[a-z][^\s/>]*)(?P<rest>[^>]*)",
    re.I | re.S,
)
_DEEPEST = 4000
_MOST_FORMATS = 400  # that differ, and are open at once
_NEARBY = 32  # open elements among which an end tag's start is sought
_FREE_COPIES = 100_000  # beyond one for every two characters


class _OpenElements:
    def __init__(self) -> None:
        self.stack: list[tuple[str, str]] = []  # each tag, with its attributes
        self.formats: Counter[tuple[str, str]] = Counter()  # on the stack, or left open
        self.foreign = 0  # svg and math, in which a tag may close itself

    def open(self, tag: str, attributes: str) -> None:
        self.stack.append((tag, attributes))
        self.foreign += tag in ("svg", "math")
        if tag in _FORMATTING:
            self.formats[tag, attributes] += 1

    def close(self, tag: str, barriers: frozenset[str]) -> None:
        """The nearest element of that name, with all inside it, unless a barrier lies between."""
        for distance, (name, _) in enumerate(self.stack[: -_NEARBY - 1 : -1], 1):
            if name == tag:
                for _ in range(distance):
                    self._pop(tag)
                return
            if name in barriers:
                break
        if left_open := next((key for key in reversed(self.formats) if key[0] == tag), None):
            self._forget(left_open)

    def _pop(self, ending: str) -> None:
        element = self.stack.pop()
        self.foreign -= element[0] in ("svg", "math")
        if element[0] == ending or ending in _CELLS:
            self._forget(element)

    def _forget(self, element: tuple[str, str]) -> None:
        self.formats[element] -= 1
        if self.formats[element] <= 0:
            del self.formats[element]


def check_nesting(name: str, page: str) -> None:
    elements = _OpenElements()
    copies_left = _FREE_COPIES + len(page) // 2
    for token in _TOKEN.finditer(page):
        tag = (token["tag"] or "").lower()
        if not tag or tag in VOID or tag in _NEVER_NESTED:
            continue
        if token["end"]:
            elements.close(tag, frozenset() if tag in _BLOCKS else _BLOCKS)
            continue
        if tag in _ENDED_BY_THE_NEXT:
            elements.close(tag, _LISTS)
        if tag in _BLOCKS:
            copies_left -= len(elements.formats)
        if not (elements.foreign and token["rest"].endswith("/")):
            elements.open(tag, token["rest"])
        if (
            len(elements.stack) > _DEEPEST
            or len(elements.formats) > _MOST_FORMATS
            or copies_left < 0
        ):
            raise NotText(
                f"{name} nests its elements too deeply to be read as a page; close its tags, or "
                "read it as it is with --format text"
            )
