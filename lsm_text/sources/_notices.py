"""Gutenberg's notices that stand inside a book, known by wording that no book has of its own."""

import re

_REST = r".*(?:\n[ \t]*\S.*){0,20}\n?"  # of the paragraph
_INDENTED = r".*(?:\n[ \t]+\S.*){0,20}\n?"  # the lines that hang under a note
_PRESENTED = r"This (?:is the \w+ )?Etext file (?:is )?presented by Project Gutenberg"
_NOTICES = [
    # World Library's Shakespeare: a header with small print of its own, and a notice in every act.
    rf'{_PRESENTED}(?:.*\n){{1,400}}?\["Small Print" V.*\n?',
    rf"{_PRESENTED}{_REST}(?:\s*Shakespeare\n(?=\s*\*This Etext))?",
    r"\*This Etext has certain copyright implications.*\n?",
    rf"\*Project Gutenberg is proud to cooperate with The World Library{_REST}",
    r"<<THIS ELECTRONIC VERSION OF (?s:.{0,800}?)>>\n?",
    r"(?:The )?Library of the Future (?:Complete Works of|is a TradeMark) .*\n?",
    # The prefaces of the First Folio's plays, each up to its signature.
    r"(?:Project Gutenberg's Etext of .*(?:\n\S.*)?\s+)?"
    r"Executive Director's Notes?:(?:.*\n){1,120}?"
    r"Project Gutenberg\s+Executive Director[ \t]*\n(?:\s*\*+[ \t]*\n)?",
    r"Scanner's Notes: What this is and isn't(?:.*\n){1,80}?David Reed[ \t]*\n",
    # Other forms of the same book.
    rf"(?:Note:\s+)?Project Gutenberg (?:also has|has also) an? (?:\w+ )?HTML\s+version{_INDENTED}"
    rf"(?:\s*Images of the original pages are available{_INDENTED})?",
    rf"Note:\s+Images of the original pages are available{_INDENTED}",
    rf"Note:\s+Project Gutenberg also has{_INDENTED}",
]
_NOTICE = re.compile(rf"^[ \t]*(?:{'|'.join(_NOTICES)})", re.M)


def strip_notices(text: str) -> str:
    stripped = _NOTICE.sub("", text)
    return stripped.lstrip("\n") if _NOTICE.match(text.lstrip("\n")) else stripped
