"""For the tests of the page: a server that can go away, and ways to read the page."""

import threading

from lsm_text.web._server import listen, server_for


class Server:
    """On loopback. After ``stop``, ``start`` brings it back on the same port."""

    def __init__(self, stages):
        self.stages = stages
        self.port = 0

    @property
    def address(self):
        return f"127.0.0.1:{self.port}"

    def start(self):
        self._listener = listen(self.port)
        self.port = self._listener.getsockname()[1]
        self._server = server_for(self.stages)
        self._thread = threading.Thread(target=self._server.run, args=([self._listener],))
        self._thread.start()
        return self

    def stop(self):
        self._server.should_exit = True
        self._thread.join()
        self._listener.close()


def text_of(page, chars):
    page.locator("#text span").nth(chars - 1).wait_for(state="attached")
    return page.locator("#text").text_content()[:chars]


def written(page, chars):
    """Write at least so many characters, pause, and return them all."""
    page.press("#prompt", "Enter")
    text_of(page, chars)
    page.click("#play")
    return page.locator("#text").text_content()


def type_seed(page, seed):
    """By the keys, since under Firefox ``fill`` appends to a number."""
    page.press("#seed", "ControlOrMeta+a")
    page.press("#seed", "Backspace")
    page.keyboard.type(str(seed))
