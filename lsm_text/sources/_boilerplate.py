"""Project Gutenberg's headers, credits and licences, of every era.

The stripper works from marker lines alone. Text without a marker comes back untouched, so a book
that merely mentions Project Gutenberg loses nothing. Several books in one file are each stripped.
"""

import re

from lsm_text.sources._notices import strip_notices
from lsm_text.sources._sister_sites import strip_sister_sites

_PROJECT = r"project\s+gutenberg(?:'s|’s|-tm|™)?"
_WORK = r"e-?(?:book|text)"


def _line(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"[ \t]*(?:{pattern})", re.I)


_TITLE = _line(rf"\**\s*(?:this is |the |a )*{_PROJECT}(?:\s+{_WORK}\b|\s.*,\s+by\s)")
_START = _line(rf"\*+\s*start of (?:the|this) (?:copyrighted )?{_PROJECT}")
_END = _line(rf"\*+\s*end of (?:the|this) (?:copyrighted )?{_PROJECT}")
_CLOSING = _line(
    rf"\**\s*(?:the )?end of (?:the |this )?(?:{_PROJECT}\s+{_WORK}|project gutenberg['’]s)"
    rf"|\**\s*end of this {_WORK} of "
    r"|\**\s*(?:ende diese[sr]?|fin d[eu](?: ce)?) (?:proje[ck]?t[ -]gutenberg|e-?textes\b)"
)
_SMALL_PRINT = _line(r"\*+\s*start\W*(?:the )?small print")
_SMALL_PRINT_END = _line(r"\*+\s*end\W*(?:the )?small print|\*+\s*small print!.*\*end\*")
_LICENCE = _line(r"\*+\s*start:? full license|start: full license")
_LICENCE_END = _line(r"\*+\s*end:? full license")
_OPENING = _line(
    rf"\**\s*(?:copyright laws |this {_WORK} is for the use|welcome to the world of free)"
)
_LAST_WORDS = re.compile(r"hear\s+about\s+new\s+ebooks", re.I)
_FOOTNOTE = _line(
    r"\**\s*(?:this file should be named|this and all associated files|updated editions"
    r"|creating the works from|corrected editions of our|each ebook is in a subdirectory"
    r"|ebooks posted (?:prior to|since) november 2003|an alternative method of locating ebooks"
    r"|or filename \d+ would be found|\(?or /etext ?\d"
    r"|(?:https?|ftp)://\S*(?:gutenberg|promo\.net)"
    r"|\[portions of this e\w+['’]s header|\*+\s*end:? full license)"
)
# What the footers of about 2002 say before they come to their small print.
_NEWS = _line(
    rf"{_PROJECT} {_WORK}s are (?:often|usually) created|we are now trying to release"
    r"|please note:? neither this list|most people start at our|those of you who want to download"
    rf"|information about {_PROJECT}|we need your donations"
)
_LICENCE_TALK = re.compile(
    rf"gutenberg|{_WORK}|electronic work|donation|trademark|copyright|licen[sc]e", re.I
)
_MADE = (
    r"(?:prepared|produced|created|scanned|transcribed|digiti[sz]ed|typed|proofread|provided"
    r"|contributed)"
)
_CREDIT = re.compile(
    r"\s*(?:produced by:?\s+(?:(?-i:[A-Z])|\S+\s*$|.*(?:volunteer|proofread|@|www\.|http|scans))"
    rf"|(?:this |the )?(?:{_PROJECT} )?"
    rf"(?:{_WORK}|electronic (?:edition|text|version)|(?:text|html) file)"
    rf" (?:was |has been |is )?(?:originally )?{_MADE}(?:,? (?:and|&) \w+)* (?:by|from|for|with)\b"
    r"|(?:scanned|ocr\S*|typed|proofed)(?:,? (?:and |& )?(?:proof\w+|corrected|formatted))*"
    r" by\s+(?-i:[A-Z])"
    rf"|{_MADE}(?:,? (?:and|&) \w+)* (?:by|from|for)\b"
    rf"(?=.*(?:@|www\.|http|gutenberg|{_WORK}|proofread))"
    rf"|this {_WORK} is in german|we are releasing two versions of this|.*gutenberg projekt-de"
    r"|this file was produced|(?:transcribed|scanned|digitized) (?:from|by)\b(?=.*proof)"
    r"|credits?:|an anonymous (?:project gutenberg )?volunteer"
    r"|.*(?:distributed\s+proofread|pgdp\.net))",
    re.I | re.S,
)
_MIGHT_MARK = re.compile(r"\*|gutenberg|full license|^\s*ende? (?:of this|diese)", re.I)
_HEADER_LINES = 600
_FOOTER_GAP = 60  # lines that may pass without a sign of boilerplate
_CREDIT_LINES = 8


def strip_boilerplate(text: str) -> str:
    if not re.search(r"(?i)proje[ck]?t[\s-]+gutenberg|small print!|proofreaders canada", text):
        return text
    lines = strip_sister_sites(strip_notices(text)).split("\n")
    marked = [number for number, line in enumerate(lines) if _MIGHT_MARK.search(line)]
    spans = _spans(lines, marked)
    if not spans:
        return "\n".join(lines)
    edges = [0, *(edge for span in spans for edge in span), len(lines)]
    pieces = (
        "\n".join(lines[first:end]) for first, end in zip(edges[::2], edges[1::2], strict=True)
    )
    books = [re.sub(r"\A(?:[ \t]*\n)+", "", piece).rstrip() for piece in pieces if piece.strip()]
    return "\n".join(book + "\n" for book in books)


def _spans(lines: list[str], marked: list[int]) -> list[tuple[int, int]]:
    """The line ranges to drop, in order and apart."""

    def find(first: int, end: int, *patterns: re.Pattern[str]) -> int | None:
        inside = (number for number in marked if first <= number < end)
        return next((n for n in inside if any(p.match(lines[n]) for p in patterns)), None)

    def header_end(first: int) -> int | None:
        """The line after the header that starts here, if a marker closes it."""
        last = find(first, first + _HEADER_LINES, _START, _SMALL_PRINT_END, _END, _CLOSING)
        if last is None or _END.match(lines[last]) or _CLOSING.match(lines[last]):
            return None
        if not _START.match(lines[last]):  # around 2002 a START marker followed the small print
            start = find(last, last + 40, _START) or last + 1
            between = "\n".join(lines[last + 1 : start]).strip()
            if _START.match("".join(lines[start : start + 1])) and re.match("Title:|$", between):
                last = start
        return _after_credits(lines, _after_marker(lines, last))

    spans: list[tuple[int, int]] = []
    done = 0
    for number in marked:
        line = lines[number]
        first = number
        end = None
        if number < done:
            continue
        if _END.match(line) or _CLOSING.match(line) or _LICENCE.match(line):
            end = _footer_end(lines, number)
        elif _START.match(line) or _SMALL_PRINT.match(line) or _SMALL_PRINT_END.match(line):
            end = header_end(number)
            first = _notices_start(lines, done, number)
        elif _TITLE.match(line):
            end = header_end(number)
            if end is not None and not _is_header(lines[number + 1 : end]):
                end = None
        if end is not None:
            spans.append((first, end))
            done = end
    return spans


def _is_header(lines: list[str]) -> bool:
    """Whether legal talk or a catalogue entry follows a title line, and not a book's own prose."""
    opening = "\n".join([line for line in lines if line.strip()][:8])
    return bool(_LICENCE_TALK.search(opening) or re.search(r"(?m)^(?:Title|Author):", opening))


def _notices_start(lines: list[str], floor: int, marker: int) -> int:
    """Where a header without a title line begins: at its first stock phrase, or at its marker."""
    for number in range(max(floor, marker - _HEADER_LINES), marker):
        line = lines[number]
        if _OPENING.match(line) or line.startswith("Title:") and marker - number < 40:
            return number
    return marker


def _after_marker(lines: list[str], marker: int) -> int:
    """The line after a marker, which a long title can wrap before its closing stars."""
    for number in range(marker, min(marker + 3, len(lines))):
        if not lines[number].strip():
            break
        if lines[number].rstrip().endswith("*"):
            return number + 1
    return marker + 1


def _paragraph(lines: list[str], first: int) -> tuple[int, int]:
    while first < len(lines) and not lines[first].strip():
        first += 1
    end = first
    while end < len(lines) and lines[end].strip():
        end += 1
    return first, end


def _after_credits(lines: list[str], number: int) -> int:
    while True:
        first, end = _paragraph(lines, number)
        if not 0 < end - first <= _CREDIT_LINES or not _CREDIT.match("\n".join(lines[first:end])):
            return number
        number = end


def _footer_end(lines: list[str], marker: int) -> int:
    """The line after a footer, which runs to the last of its markers and notices."""
    starred = lines[marker].lstrip().startswith("*")
    end = _after_marker(lines, marker) if starred else min(_paragraph(lines, marker)[1], marker + 2)
    in_licence = bool(_LICENCE.match(lines[marker]))
    news_end = 0
    for number in range(marker + 1, len(lines)):
        line = lines[number]
        adjoins = _paragraph(lines, end)[0] == number
        if number < news_end:
            continue
        if (
            _START.match(line)
            or _TITLE.match(line)
            and not in_licence
            or number > end + _FOOTER_GAP
        ):
            break
        last_words = in_licence and _LAST_WORDS.search(f"{lines[number - 1]} {line}")
        if _LICENCE.match(line) or _SMALL_PRINT.match(line):
            in_licence = True
            end = number + 1
        elif _LICENCE_END.match(line) or _SMALL_PRINT_END.match(line) or last_words:
            in_licence = False
            end = number + 1
        elif adjoins and _END.match(line):
            end = _after_marker(lines, number)
        elif adjoins and not in_licence and _NEWS.match(line):
            end = news_end = _news_end(lines, number)
        elif _LICENCE_TALK.search(line) if in_licence else adjoins and _is_footnote(lines, number):
            end = _paragraph(lines, number)[1]
    return end


def _is_footnote(lines: list[str], number: int) -> bool:
    """A stock remark, or the credit that some footers repeat before their news."""
    end = _paragraph(lines, number)[1]
    following = "".join(lines[_paragraph(lines, end)[0] :][:1])
    credit = _CREDIT.match("\n".join(lines[number:end])) and _NEWS.match(following)
    return bool(_FOOTNOTE.match(lines[number]) or credit)


def _news_end(lines: list[str], first: int) -> int:
    """The news run up to the small print. If there is none, only their own paragraph goes."""
    for number in range(first, min(first + _HEADER_LINES, len(lines))):
        if _SMALL_PRINT.match(lines[number]) or _LICENCE.match(lines[number]):
            return number
        if _START.match(lines[number]) or _TITLE.match(lines[number]):
            break
    return _paragraph(lines, first)[1]
