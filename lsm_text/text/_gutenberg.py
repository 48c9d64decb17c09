"""Books from Project Gutenberg, downloaded once into the user's cache folder."""

import http.client
import os
import re
import time
import urllib.error
import urllib.request
import warnings
from pathlib import Path

from platformdirs import user_cache_path

from lsm_text._base.errors import LsmTextError, LsmTextWarning
from lsm_text._base.files import replace_file
from lsm_text.text._decoding import decode

_DEFAULT_MIRROR = "https://gutenberg.pglaf.org"  # the main site is for people, not programs
_DEFAULT_TIMEOUT = 30.0
_TIMEOUTS_A_BOOK = 20
_LARGEST = 1 << 28
_MEND = "try again, set LSM_TEXT_MIRROR to another mirror, or download the book and give its path"


def fetch(number: str) -> Path:
    """The cached file of the book with this number."""
    if not re.fullmatch(r"[0-9]{1,7}", number) or not int(number):
        raise LsmTextError(f"gutenberg:{number} needs a book's number, as in gutenberg:1004")
    book = int(number)
    folder = Path(os.environ.get("LSM_TEXT_CACHE") or user_cache_path("lsm-text")) / "gutenberg"
    path = folder / f"{book}.txt"
    if not path.is_file():
        data = _download(book)
        folder.mkdir(parents=True, exist_ok=True)
        replace_file(path, data)
    return path


def _timeout() -> float:
    setting = os.environ.get("LSM_TEXT_TIMEOUT") or str(_DEFAULT_TIMEOUT)
    if not re.fullmatch(r"\d{1,6}(\.\d+)?", setting) or not float(setting):
        raise LsmTextError(f"LSM_TEXT_TIMEOUT must be a number of seconds, not {setting!r}")
    return float(setting)


def _download(book: int) -> bytes:
    mirror = (os.environ.get("LSM_TEXT_MIRROR") or _DEFAULT_MIRROR).rstrip("/")
    if not re.match(r"https?://.", mirror):
        raise LsmTextError(f"LSM_TEXT_MIRROR must start with http:// or https://, not {mirror!r}")
    # Mirrors carry the generated collection, the main one, or both.
    shelf = "/".join(str(book)[:-1]) or "0"
    places = [f"cache/epub/{book}/pg{book}.txt"]
    places += [f"{shelf}/{book}/{book}{suffix}.txt" for suffix in ("-0", "-8", "")]
    timeout = _timeout()
    for place in places:
        url = f"{mirror}/{place}"
        try:
            return _get(url, timeout)
        except urllib.error.HTTPError as error:
            error.close()
            if error.code != 404:
                fault = "redirects in a loop" if error.code < 400 else f"answered {error.code}"
                raise LsmTextError(f"{url} {fault}; {_MEND}") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise LsmTextError(
                f"cannot download gutenberg:{book} from {mirror}: {_describe(error)}; {_MEND}"
            ) from None
    raise LsmTextError(f"{mirror} has no plain text of book {book} (404); check the number")


def _describe(error: Exception) -> str:
    cause = error.reason if isinstance(error, urllib.error.URLError) else error
    if isinstance(cause, TimeoutError):
        return "it timed out (LSM_TEXT_TIMEOUT sets the seconds)"
    if isinstance(cause, http.client.IncompleteRead | ConnectionResetError):
        return "the transfer was cut short"
    return f"{cause} (are you offline?)" if isinstance(cause, OSError) else str(cause)


def _get(url: str, timeout: float) -> bytes:
    request = urllib.request.Request(url, headers={"User-Agent": "lsm-text"})
    deadline = time.monotonic() + _TIMEOUTS_A_BOOK * timeout
    data = bytearray()
    with urllib.request.urlopen(request, timeout=timeout) as response:
        while piece := response.read1(1 << 16):
            data += piece
            if time.monotonic() > deadline:
                raise TimeoutError
            if len(data) > _LARGEST:
                raise ValueError("the answer is too large to be a book")
        if response.length:
            raise http.client.IncompleteRead(b"")
        sized = response.length == 0 or response.chunked
        is_page = response.headers.get_content_type() == "text/html"
    if is_page:
        raise ValueError("the answer is an HTML page, not a book")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LsmTextWarning)
        text, _ = decode(bytes(data), "the answer")
    if not text.strip():
        raise ValueError("the answer is empty")
    # Without a stated length, only the closing marker tells a whole book from a cut one.
    if not sized and not re.search(r"(?i)end of (the |this )?project gutenberg", text):
        raise http.client.IncompleteRead(b"")
    return bytes(data)
