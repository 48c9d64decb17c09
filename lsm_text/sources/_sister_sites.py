"""The headers and closing lines of Project Gutenberg Australia and Canada, which have no markers.

A header is a masthead with catalogue entries and stock paragraphs round it. It ends at the first
line that is neither, and its last title and author stay as the book's heading.
"""

import re

_SITE = r"(?:project gutenberg (?:of )?(?:australia|canada)|distributed proofreaders canada)"
_MASTHEAD = re.compile(rf"\W*an? {_SITE} e-?(?:book|text)\W*$", re.I)
_HEADING = re.compile(r"\s*(?:title|author):", re.I)
_ENTRY = re.compile(
    r"\s*(?:(?:title|author|translator|illustrator|editor|e-?book no\.|edition[\w ]*|language"
    r"|character set encoding|date [\w ]+)[\w (),\[\]-]{0,30}:"
    rf"|(?:{_SITE}|faded page) e-?book #|(?:go to )?{_SITE}(?: home page)?\s*$"
    r"|a treasure-trove of literature|treasure found hidden|[-=_]{10,}\s*$)",
    re.I,
)
_STOCK = re.compile(
    rf"\s*(?:this e-?book (?:is made available|was produced)|{_SITE} e-?books are created"
    rf"|copyright laws are changing|to contact {_SITE}|this work is in the canadian public domain"
    r"|browse the site for other works)",
    re.I,
)
_CLOSING = re.compile(
    rf"\s*(?:(?:this site is full of free ebooks\W*)?{_SITE}\s*$"
    rf"|(?:the )?end of (?:this |the )?{_SITE})",
    re.I,
)
# A play may have such a line too, so it counts only at the end, or before another book.
_CANADIAN_CLOSING = re.compile(
    r"^\[(?:The )?[Ee]nd of [^\]]{1,200},? by [^\]]{1,100}\]\n?"
    r"(?=\s*(?:\Z|(?i:title:|author:|\W*(?:start of )?(?:the |this )?project gutenberg)))",
    re.M,
)
_STOCK_LINES = 8


def strip_sister_sites(text: str) -> str:
    if not re.search(_SITE, text, re.I):
        return text
    lines = text.split("\n")
    kept = []
    done = 0
    for number, line in enumerate(lines):
        if number >= done and _MASTHEAD.match(line):
            first = number
            while first > done and (not lines[first - 1].strip() or _ENTRY.match(lines[first - 1])):
                first -= 1
            kept += lines[done:first]
            if first:
                kept.append("")
            done, heading = _header_end(lines, first)
            kept += heading
    if not done:
        return text
    body = "\n".join(line for line in kept + lines[done:] if not _CLOSING.match(line))
    return _CANADIAN_CLOSING.sub("", body).strip("\n") + "\n"


def _header_end(lines: list[str], number: int) -> tuple[int, list[str]]:
    """The first line of the book itself, and the heading to put before it."""
    heading: list[str] = []
    while number < len(lines):
        line = lines[number]
        end = number + 1
        if _STOCK.match(line):
            while end < min(len(lines), number + _STOCK_LINES) and lines[end].strip():
                end += 1
        elif _ENTRY.match(line):
            end = _entry_end(lines, number)
            if _HEADING.match(line):
                if line.lstrip().lower().startswith("title"):  # a later title replaces the first
                    heading = []
                heading += lines[number:end]
        elif line.strip() and not _MASTHEAD.match(line):
            break
        number = end
    return number, [*heading, ""] if heading else []


def _entry_end(lines: list[str], number: int) -> int:
    """An entry may run on for a few lines, as long as another follows in its paragraph."""
    for end in range(number + 1, min(len(lines), number + 6)):
        if not lines[end].strip():
            break
        if _ENTRY.match(lines[end]) or _MASTHEAD.match(lines[end]):
            return end
    return number + 1
