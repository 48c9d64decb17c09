"""Project Gutenberg's headers, credits and licences, of every era.

The stripper works from marker lines alone. Text without a marker comes back untouched, so a book
that merely mentions Project Gutenberg loses nothing. Several books in one file are each stripped.
"""

import re

_PROJECT = r"project\s+gutenberg(?:'s|’s|-tm|™)?"
_WORK = r"e-?(?:book|text)"


def _line(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"[ \t]*(?:{pattern})", re.I)


_TITLE = _line(rf"\**\s*(?:this is |the |a )*{_PROJECT}(?:\s+{_WORK}\b|\s.*,\s+by\s)")
_START = _line(rf"\*+\s*start of (?:the|this) (?:copyrighted )?{_PROJECT}")
_END = _line(rf"\*+\s*end of (?:the|this) (?:copyrighted )?{_PROJECT}")
_CLOSING = _line(
    rf"\**\s*(?:the )?end of (?:the |this )?(?:{_PROJECT}\s+{_WORK}|project gutenberg['’]s)"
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
    r"|creating the works from)"
)
_LICENCE_TALK = re.compile(
    rf"gutenberg|{_WORK}|electronic work|donation|trademark|copyright|licen[sc]e", re.I
)
_CREDIT = re.compile(
    r"\s*(?:produced by:?\s+(?:(?-i:[A-Z])|\S+\s*$|.*(?:volunteer|proofread|@|www\.|http|scans))"
    rf"|(?:this )?{_WORK} (?:was )?(?:prepared|produced|created|scanned) by"
    r"|this file was produced|(?:transcribed|scanned|digitized) (?:from|by)\b(?=.*(?:@|proof))"
    r"|credits?:|an anonymous (?:project gutenberg )?volunteer"
    rf"|note:\s+{_PROJECT} also has|.*(?:distributed\s+proofread|pgdp\.net))",
    re.I | re.S,
)
_NOTICE = re.compile(r"<<THIS ELECTRONIC VERSION OF .{0,800}?>>\n?", re.S)
_HEADER_LINES = 600
_FOOTER_GAP = 60  # lines that may pass without a sign of boilerplate
_CREDIT_LINES = 8


def strip_boilerplate(text: str) -> str:
    if not re.search(r"(?i)project\s+gutenberg|small print!", text):
        return text
    lines = _NOTICE.sub("", text).split("\n")
    marked = [
        number
        for number, line in enumerate(lines)
        if "*" in line or "gutenberg" in (lower := line.lower()) or "full license" in lower
    ]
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
        line, first, end = lines[number], number, None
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
    for number in range(marker + 1, len(lines)):
        line, adjoins = lines[number], _paragraph(lines, end)[0] == number
        if (
            _START.match(line)
            or _TITLE.match(line)
            and not in_licence
            or number > end + _FOOTER_GAP
        ):
            break
        last_words = in_licence and _LAST_WORDS.search(f"{lines[number - 1]} {line}")
        if _LICENCE.match(line) or _SMALL_PRINT.match(line):
            in_licence, end = True, number + 1
        elif _LICENCE_END.match(line) or _SMALL_PRINT_END.match(line) or last_words:
            in_licence, end = False, number + 1
        elif adjoins and _END.match(line):
            end = _after_marker(lines, number)
        elif _LICENCE_TALK.search(line) if in_licence else adjoins and _FOOTNOTE.match(line):
            end = _paragraph(lines, number)[1]
    return end
