"""Bytes to text, as a web browser does it, and the refusal of what is no text."""

import codecs
import re

import webencodings
from chardetng_py import EncodingDetector

from lsm_text._base.errors import LsmTextError, warn
from lsm_text.sources._tidying import tidy, without_codes

_SIGNATURES = {
    rb"\s*%PDF-": "a PDF file",
    rb"\{\\rtf": "an RTF document",
    rb"%!PS": "a PostScript file",
    rb"\xd0\xcf\x11\xe0": "a Microsoft Office document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"(?s:.{60})BOOKMOBI": "a Kindle book",
    rb"\x93NUMPY": "a NumPy array",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f-\x9f]")
_SAMPLE = 1 << 16
_UNREAD = "\ufffd"
_LABELS = {"cp874": "windows-874"}  # the detector's one name that is not the web's


class NotText(LsmTextError):
    """A file of some other kind. A folder's reader skips it; anywhere else it is an error."""


def refuse(name: str, kind: str) -> NotText:
    return NotText(f"{name} is {kind}, not plain text; save or convert it as a .txt file")


def decode(
    data: bytes, name: str, encoding: str | None = None, whole: bool = True
) -> tuple[str, str]:
    """The tidied text, and the encoding's name. Data may end in mid-letter unless ``whole``."""
    text, encoding = decode_untidied(data, name, encoding, whole)
    return tidy(text), encoding


def decode_untidied(data: bytes, name: str, encoding: str | None, whole: bool) -> tuple[str, str]:
    """For a parser, since an accent that is composed too early can swallow a piece of syntax."""
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, data):
            raise refuse(name, kind)
    text, found = (
        _detected(data, whole) if encoding is None else _named(data, name, encoding, whole)
    )
    text = without_codes(text)
    sample = text[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > 0.02 * len(sample) or text.count("\x00") > 0.001 * len(text):
        raise NotText(f"{name} is binary data, or in an encoding that --encoding must name")
    if encoding is None and not found.startswith("utf-"):
        warn(f"{name} is not UTF-8; read it as {found}, a guess that --encoding overrides")
    if encoding is None and _UNREAD in text:
        warn(
            f"{name} has {text.count(_UNREAD):,} character(s) that could not be read as {found}, "
            f"and stand as {_UNREAD}; mend the file, or name its encoding with --encoding"
        )
    return text, found


def _detected(data: bytes, whole: bool) -> tuple[str, str]:
    detector = EncodingDetector()
    detector.feed(data, last=whole)
    guess = detector.guess(tld=None, allow_utf8=True)
    text, encoding = webencodings.decode(data, _LABELS.get(guess, guess))
    return text if whole else text.removesuffix(_UNREAD), encoding.codec_info.name


def _named(data: bytes, name: str, encoding: str, whole: bool) -> tuple[str, str]:
    try:
        "".encode(encoding)  # which refuses a codec that is not for text, such as hex
        codec = codecs.lookup(encoding)
        return codec.incrementaldecoder().decode(data, whole), codec.name
    except LookupError:
        raise LsmTextError(
            f"there is no text encoding {encoding!r}; try utf-8, utf-16, latin-1 or cp1252"
        ) from None
    except UnicodeError as error:
        where = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
        raise LsmTextError(
            f"{name} is not valid {encoding}{where}; name its encoding with --encoding"
        ) from None
