"""Bytes to text: the one place that settles encodings, and refuses what is not text."""

import codecs
import re
import unicodedata

from lsm_text._base.errors import LsmTextError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = {
    rb"\s*%PDF-": "a PDF file",
    rb"\{\\rtf": "an RTF document",
    rb"%!PS": "a PostScript file",
    rb"\xd0\xcf\x11\xe0": "a Microsoft Office document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"(?s:.{60})BOOKMOBI": "a Kindle book",
    rb"\x93NUMPY": "a NumPy array",
}
_MARKUP = re.compile(
    r"\s*(?:<!--.*?-->\s*)?<(?:!doctype\s+html|html|head|body|\?xml)\b", re.I | re.S
)
_TAG = re.compile(r"</(?:p|div|span|a|h[1-6]|li|td|title|script)>", re.I)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f-\x9f]")
_DECLARED = re.compile(rb"Character set encoding: *([\w -]+)", re.I)
# Rare code pages that a detector mistakes common ones for; --encoding still takes them.
_UNLIKELY = [f"mac_{script}" for script in ("cyrillic", "greek", "iceland", "latin2", "turkish")]
_UNLIKELY += ["cp037", "cp273", "cp424", "cp500", "cp875", "cp1026", "cp1140", "utf_16", "utf_7"]
_UNLIKELY += ["utf_16_be", "utf_16_le"]
_SAMPLE = 1 << 16


class NotText(LsmTextError):
    """A file of some other kind. A folder's reader skips it; anywhere else it is an error."""


def refuse(name: str, kind: str) -> NotText:
    return NotText(f"{name} is {kind}, not plain text; save or convert it as a .txt file")


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text with \\n for line ends and composed accents, and the encoding's name."""
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, data):
            raise refuse(name, kind)
    guessed = False
    if encoding is None:
        encoding, guessed = _detect(data, name)
    try:
        text, encoding = data.decode(encoding), codecs.lookup(encoding).name
    except LookupError:
        raise LsmTextError(
            f"there is no text encoding {encoding!r}; try utf-8, utf-16, latin-1 or cp1252"
        ) from None
    except UnicodeError as error:
        where = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
        raise LsmTextError(
            f"{name} is not valid {encoding}{where}; name its encoding with --encoding"
        ) from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")  # DOS ended its files with Ctrl-Z
    sample = text[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > 0.02 * len(sample) or text.count("\x00") > 0.001 * len(text):
        raise refuse(name, "binary data")
    if _MARKUP.match(sample) or len(_TAG.findall(sample)) > max(2, len(sample) / 500):
        raise refuse(name, "an HTML or XML page")
    if guessed:
        warn(f"{name} is not UTF-8; read it as {encoding}, a guess that --encoding overrides")
    return unicodedata.normalize("NFC", re.sub(r"\r\r\n|\r\n?", "\n", text)), encoding


def _detect(data: bytes, name: str) -> tuple[str, bool]:
    """An encoding, and whether it is a guess."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, False
    sample = data[:_SAMPLE]
    if wide := _wide_encoding(sample):
        return wide, True
    try:
        data.decode("utf-8")
        return "utf-8", False
    except UnicodeDecodeError as error:
        if len(re.findall(rb"[\x00-\x08\x0e-\x19]", sample)) > 0.02 * len(sample):
            raise refuse(name, "binary data") from None
        lenient = data.decode("utf-8", "replace")
        broken = lenient.count("\ufffd")
        if len(lenient) - len(lenient.encode("ascii", "ignore")) > 4 * broken:
            line = data.count(b"\n", 0, error.start) + 1
            raise LsmTextError(
                f"{name} is UTF-8 with broken bytes, the first on line {line:,}; "
                "mend the file, or name another encoding with --encoding"
            ) from None
    return _legacy_encoding(data, name), True


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by which bytes of its spaces and newlines are zero."""
    if b"\x00" not in sample:
        return None
    best, most = None, 0.005 * len(sample)
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(sample)
        except UnicodeDecodeError:
            continue
        blanks = sum(map(text.count, " \n\r\u3000，。"))
        if blanks > most:
            best, most = encoding, blanks
    return best


def _legacy_encoding(data: bytes, name: str) -> str:
    declared = _DECLARED.search(data[:4096])
    if declared and b"8859-1" not in declared[1]:
        try:
            data.decode(encoding := declared[1].decode().strip())
            return encoding
        except (LookupError, UnicodeError):
            pass
    if _looks_western(data):
        return "cp1252" if re.search(rb"[\x80-\x9f]", data) else "latin-1"
    from charset_normalizer import from_bytes

    match = from_bytes(data, cp_exclusion=_UNLIKELY).best()
    if match is None:
        raise NotText(f"{name} is binary data or in an unknown encoding; name it with --encoding")
    return match.encoding


def _looks_western(data: bytes) -> bool:
    """Whether Windows-1252 gives likely text; detectors confuse it with its eastern siblings."""
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return False
    rare = len(re.findall(r"[^\x00-\x7f]", text))
    in_runs = sum(map(len, re.findall(r"(?:[^\W\x00-\x7f]|[¡-¿×÷]){3,}", text)))
    # Signs and capitals inside words are what another code page's letters look like in this one.
    odd = len(re.findall(r"[a-z](?:[¡-¬®-³µ¶¸-¿×÷ƒ†‡ˆ‰˜™šžŠŽŸÀ-Þ]|[ìù])[a-z]", text))
    return in_runs <= 0.2 * rare + 3 and odd <= 0.03 * rare
