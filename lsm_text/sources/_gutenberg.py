"""Books from Project Gutenberg, downloaded once into the user's cache folder."""

import http.client
import os
import re
import time
import urllib.error
import urllib.request
import warnings
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path

from platformdirs import user_cache_path

from lsm_text._base.errors import LsmTextError, LsmTextWarning, require, warn
from lsm_text._base.files import replace_file
from lsm_text.sources._decoding import decode

_DEFAULT_MIRROR = "https://gutenberg.pglaf.org"  # the main site is for people, not programs
_DEFAULT_TIMEOUT = 30.0
_TIMEOUTS_A_BOOK = 20
_BUSY = (429, 503)
_RETRIES = 3
_LONGEST_WAIT = 120
_LARGEST = 1 << 28
_MEND = "try again, set LSM_TEXT_MIRROR to another mirror, or download the book and give its path"


class _NotABook(ValueError):
    """Another place on the same mirror may still have it."""


def fetch(number: str) -> bytes:
    """The book with this number, from the cache if it is there."""
    if not re.fullmatch(r"[0-9]{1,7}", number) or not int(number):
        raise LsmTextError(f"gutenberg:{number} needs a book's number, as in gutenberg:1004")
    book = int(number)
    folder = Path(os.environ.get("LSM_TEXT_CACHE") or user_cache_path("lsm-text")) / "gutenberg"
    path = folder / f"{book}.txt"
    if os.path.isfile(path):
        return path.read_bytes()
    data = _download(book)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        replace_file(path, data)
    except OSError as error:
        warn(f"cannot keep the book in {folder}: {error.strerror}; LSM_TEXT_CACHE names a folder")
    return data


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
    faults = []
    for place in places:
        url = f"{mirror}/{place}"
        try:
            return _get_patiently(url, timeout)
        except urllib.error.HTTPError as error:
            error.close()
            fault = "redirects in a loop" if error.code < 400 else f"answered {error.code}"
            if error.code != 404:
                faults.append(f"{url} {fault}")
            if error.code in _BUSY:  # it has been asked often enough
                break
        except (OSError, ValueError, http.client.HTTPException) as error:
            faults.append(f"cannot download gutenberg:{book} from {mirror}: {_describe(error)}")
            if not isinstance(error, _NotABook):  # the fault is the mirror's, not this file's
                break
    require(faults, f"{mirror} has no plain text of book {book} (404); check the number")
    raise LsmTextError(f"{faults[0]}; {_MEND}")


def _get_patiently(url: str, timeout: float) -> bytes:
    """Ask a busy mirror again, after the time that it names or else after a growing one."""
    for attempt in range(_RETRIES):
        try:
            return _get(url, timeout)
        except urllib.error.HTTPError as error:
            if error.code not in _BUSY:
                raise
            error.close()
            wait = _seconds(error.headers.get("Retry-After", ""), default=2**attempt)
            busy = f"{url} answered {error.code}"
            require(wait <= _LONGEST_WAIT, f"{busy}, and asks for {wait:,.0f} s of rest; {_MEND}")
            warn(f"{busy}; trying again in {wait:.0f} s")
            time.sleep(wait)
    return _get(url, timeout)


def _seconds(retry_after: str, default: float) -> float:
    """The header holds seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    date = parsedate_tz(retry_after)
    return default if date is None else max(0.0, mktime_tz(date) - time.time())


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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LsmTextWarning)
        text, _ = decode(bytes(data), "the answer")
    if is_page or text.lstrip().startswith("<"):
        raise _NotABook("the answer is an HTML page, not a book")
    if not text.strip():
        raise _NotABook("the answer is empty")
    # Without a stated length, only the closing marker tells a whole book from a cut one.
    if not sized and not re.search(r"(?i)end of (the |this )?project gutenberg", text):
        raise http.client.IncompleteRead(b"")
    return bytes(data)
