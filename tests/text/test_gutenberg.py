import socket
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from lsm_text import LsmTextError, read_corpus

pytestmark = pytest.mark.filterwarnings("ignore:.*trying again")
BOOK = (
    b"*** START OF THE PROJECT GUTENBERG EBOOK MILLS ***\r\nThe miller sleeps.\r\n"
    b"*** END OF THE PROJECT GUTENBERG EBOOK MILLS ***\r\n"
)
PATH = "/cache/epub/1004/pg1004.txt"
WHOLE = (200, {"Content-Length": len(BOOK)}, BOOK)


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    """A loopback server that answers from ``routes`` and notes each request."""
    released = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            answer = server.routes.get(self.path, (404, {}, b""))
            status, headers, body = answer.pop(0) if isinstance(answer, list) else answer
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)
            if "X-Stall" in headers:
                released.wait(30)

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.routes, server.requests = {}, []
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("LSM_TEXT_MIRROR", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setenv("LSM_TEXT_CACHE", str(tmp_path))
    monkeypatch.setenv("LSM_TEXT_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    released.set()
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(
    "routes",
    [
        {PATH: WHOLE},
        {PATH: (200, {}, BOOK)},
        {PATH: (302, {"Location": "/moved"}, b""), "/moved": WHOLE},
        {"/1/0/0/1004/1004-0.txt": WHOLE},
        {PATH: (403, {}, b""), "/1/0/0/1004/1004.txt": WHOLE},
        {PATH: (200, {}, b"<html>Not here</html>"), "/1/0/0/1004/1004-0.txt": WHOLE},
    ],
    ids=["plain", "no length", "redirect", "main collection", "after 403", "after a page"],
)
def test_a_book_is_downloaded_once(mirror, routes):
    mirror.routes = routes
    assert read_corpus("gutenberg:1004").text == "The miller sleeps.\n"
    mirror.requests.clear()
    assert read_corpus("gutenberg:1004").text == "The miller sleeps.\n"
    assert not mirror.requests


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((404, {}, b""), "no plain text of book 1004"),
        ((503, {"Retry-After": 0}, b""), "answered 503"),
        ((429, {"Retry-After": 3600}, b""), "asks for 3,600 s"),
        ((302, {"Location": PATH}, b""), "loop"),
        ((200, {"Content-Length": len(BOOK)}, BOOK[:60]), "cut short"),
        ((200, {}, BOOK[:60]), "cut short"),
        ((200, {"Transfer-Encoding": "chunked"}, b"5\r\nThe m\r\n"), "cut short"),
        ((200, {"Content-Length": len(BOOK), "X-Stall": 1}, BOOK[:60]), "timed out"),
        ((200, {"Content-Type": "text/html", "Content-Length": 4}, b"Busy"), "HTML page"),
        ((200, {"Content-Length": 17}, b"<html>Busy</html>"), "HTML"),
        ((200, {"Content-Length": 0}, b""), "empty"),
    ],
)
def test_a_bad_answer_leaves_nothing_and_a_retry_works(mirror, tmp_path, answer, message):
    mirror.routes[PATH] = answer
    with pytest.raises(LsmTextError, match=message):
        read_corpus("gutenberg:1004")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    mirror.routes[PATH] = WHOLE
    assert read_corpus("gutenberg:1004").text == "The miller sleeps.\n"


def test_offline(mirror, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("LSM_TEXT_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(LsmTextError, match="offline.*LSM_TEXT_MIRROR"):
            read_corpus("gutenberg:1004")


def test_a_title_is_not_a_number(mirror):
    with pytest.raises(LsmTextError, match="needs a book's number"):
        read_corpus("gutenberg:../dante")
    assert not mirror.requests


def test_a_busy_mirror_is_asked_again_when_it_says(mirror, monkeypatch):
    waits, later = [], formatdate(time.time() + 100, usegmt=True)
    monkeypatch.setattr(time, "sleep", waits.append)
    busy = [(429, {"Retry-After": 7}, b""), (503, {}, b""), (503, {"Retry-After": later}, b"")]
    mirror.routes[PATH] = [*busy, WHOLE]
    assert read_corpus("gutenberg:1004").text == "The miller sleeps.\n"
    assert waits == [7, 2, pytest.approx(70, abs=30)]


def test_a_book_is_read_even_if_it_cannot_be_kept(mirror, monkeypatch):
    mirror.routes[PATH] = WHOLE
    monkeypatch.setenv("LSM_TEXT_CACHE", __file__)
    with pytest.warns(UserWarning, match="cannot keep"):
        assert read_corpus("gutenberg:1004").text == "The miller sleeps.\n"
