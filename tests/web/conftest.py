import threading

import pytest

from lsm_text.web._server import listen, load_runs, server_for


@pytest.fixture(scope="package")
def address(runs):
    """A server on loopback with a run of every preset."""
    with listen(0) as listener:
        server = server_for(load_runs(list(runs.values())))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()
