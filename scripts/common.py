"""What the scripts share: arguments, isolated jobs, and the tables under results/."""

import argparse
import multiprocessing
import platform
import re
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from lsm_text._base.workers import thread_count
from lsm_text.plots._canvas import save

Row = dict[str, Any]
DANTE = "gutenberg:1004"
# For judging a reservoir: ridge's full calibration would add a bigram to whatever it brings.
PLAIN: dict[str, Any] = {"calibration": "plain"}


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    results = Path(__file__).parent.parent / "results"
    arguments.add_argument("--out", type=Path, default=results, help="the folder to write to")
    return arguments


def sectioned_parser(description: str | None) -> argparse.ArgumentParser:
    """For a page that takes long, and so may be renewed in parts."""
    arguments = parser(description)
    arguments.add_argument(
        "--only", nargs="+", metavar="TITLE", help="renew these sections, and keep the others"
    )
    return arguments


def peak_gb() -> float:
    """This process's peak memory. Linux's getrusage would count what it had before exec."""
    status = Path("/proc/self/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(peak[1]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _measured(job: Callable[..., Row], arguments: tuple[Any, ...]) -> Row:
    start = time.perf_counter()
    row = job(*arguments)
    return {"seconds": time.perf_counter() - start, **row, "peak_gb": peak_gb()}


def isolated(job: Callable[..., Row], *arguments: Any) -> Row:
    """``job(*arguments)`` in a new process, with its peak memory and, by default, its time."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        row = pool.submit(_measured, job, arguments).result()
    print(
        job.__name__,
        {k: v for k, v in row.items() if k not in ("curve", "blocks")},
        file=sys.stderr,
    )
    return row


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", *packages))
    processor = found[1] if found else platform.machine()
    cores = "1 core" if thread_count() == 1 else f"{thread_count()} cores"
    return f"{processor}, {cores}; Python {platform.python_version()}, {versions}"


def book_name(book: str) -> str:
    return Path(book).name


def literal(text: str) -> str:
    """Any text as one code span that is safe inside a table cell."""
    text = text.replace("\n", "↵").replace("|", "\\|")
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


class Page:
    """One Markdown page of results, with its figures beside it."""

    def __init__(
        self,
        out: Path,
        name: str,
        title: str,
        arguments: Sequence[str] = (),
        only: Sequence[str] | None = None,
    ) -> None:
        """``only`` has the titles of the sections to renew, if not all are."""
        file = out / f"{name}.md"
        sections = file.read_text("utf-8").split("\n\n## ")[1:] if file.exists() else []
        self._earlier = {section.partition("\n")[0]: section.rstrip() for section in sections}
        self._only = only
        self._out = out
        self._name = name
        command = " ".join([f"python scripts/{name}.py", *arguments])
        self._parts = [f"# {title}", f"Written by {literal(command)}."]

    def add(self, *paragraphs: str) -> None:
        self._parts += paragraphs
        self._out.mkdir(parents=True, exist_ok=True)
        (self._out / f"{self._name}.md").write_text("\n\n".join(self._parts) + "\n", "utf-8")

    def keeps(self, title: str) -> bool:
        """Whether a section is not to be renewed. If so, it is carried over."""
        if self._only is None or title in self._only:
            return False
        self.carry_over(title)
        return True

    def carry_over(self, title: str) -> None:
        if title in self._earlier:
            self.add(f"## {self._earlier[title]}")

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        file = f"{self._name}-{name}.png"
        save(figure, self._out / file, dpi=90)
        self.add(f"![{caption}]({file})")
