"""The serve command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lsm_text._base.errors import import_extra
from lsm_text.cli._output import complain, say


def serve(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Folders that train wrote.")],
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="On 127.0.0.1; 0 takes a free one.")
    ] = 8765,
) -> None:
    """Watch the liquid write, on a local page.

    \b
    Example:
      lsm-text serve runs/paper runs/cortex runs/dante
    """
    for module in ("starlette", "uvicorn"):
        import_extra(module, "web")
    from lsm_text.web._server import listen, load_runs, server_for

    with listen(port) as listener:
        server = server_for(load_runs(runs))
        say(f"http://127.0.0.1:{listener.getsockname()[1]}/")
        complain("Open that address in a browser. Ctrl-C ends the server.")
        server.run([listener])
