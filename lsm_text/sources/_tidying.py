"""What every text goes through, whether it comes from a file or as a string."""

import os
import re
import unicodedata

_COLOUR_CODES = re.compile(
    r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]*(?:\x07|\x1b\\)|\x1b\(B"  # a terminal's
    r"|\x03(?:\d\d?(?:,\d\d?)?)?|\x04[0-9A-Fa-f]{6}|[\x01\x02\x0f\x11\x16\x1d-\x1f]"  # IRC's
)


def tidy(text: str, keep_returns: bool = False) -> str:
    """With \\n for line ends, and composed accents."""
    return unicodedata.normalize("NFC", text if keep_returns else with_newlines(text))


def with_newlines(text: str) -> str:
    return re.sub(r"\r\r\n|\r\n?", "\n", text)


def without_codes(text: str) -> str:
    """Without byte order marks, colour codes, and the Ctrl-Z with which DOS ended its files."""
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    return _COLOUR_CODES.sub("", text)


def advice_on(given: object) -> str:
    """How to make a string of it, as the end of a message."""
    if isinstance(given, bytes | bytearray):
        return "; decode the bytes first, as in data.decode()"
    if isinstance(given, list | tuple):
        return '; join lines first, as in "\\n".join(lines)'
    if isinstance(given, os.PathLike):
        return "; read_corpus(path) reads a file"
    return ""
