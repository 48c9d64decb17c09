"""Run the manual's examples, and write their real output and pictures into its pages.

A block of code is run if a block of text follows it, which is its output, or the picture that it
makes. So is every block of the tutorial, whose files the other pages use, and a page's first block
of Python, which sets it up.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[1] / "docs"
TUTORIAL = DOCS / "tutorial.md"
EXAMPLE = re.compile(
    r"(?P<block>^```(?P<kind>sh|python)\n(?P<code>.*?)^```\n)(?P<output>\n```text\n.*?^```\n)?",
    re.DOTALL | re.MULTILINE,
)


def output_of(kind: str, code: str, names: dict[str, Any]) -> str:
    if kind == "sh":
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        line = ["sh", "-ec", code]
        return subprocess.check_output(line, env={**os.environ, "PATH": path}, encoding="utf-8")
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exec(code, names)
    return printed.getvalue()


def renew(page: Path) -> None:
    names: dict[str, Any] = {}

    def renewed(example: re.Match[str]) -> str:
        sets_up = page == TUTORIAL or (example["kind"] == "python" and not names)
        draws = example.string.startswith("\n![", example.end()) and "lsm-text plot" in example[0]
        if not (example["output"] or sets_up or draws):
            return example[0]
        output = output_of(example["kind"], example["code"], names)
        lines = "".join(f"{line.rstrip()}\n" for line in output.rstrip().split("\n"))
        return f"{example['block']}\n```text\n{lines}```\n" if example["output"] else example[0]

    text = page.read_text("utf-8")
    if "```text" in text:
        page.write_text(EXAMPLE.sub(renewed, text), "utf-8")
    for picture in re.findall(rf"\]\({page.stem}-([\w-]+\.png)\)", text):
        shutil.copy(picture, DOCS / f"{page.stem}-{picture}")


if __name__ == "__main__":
    os.environ["PYNEST_QUIET"] = "1"  # no banner in an example's output
    with tempfile.TemporaryDirectory() as work, chdir(work):
        for page in sorted(DOCS.glob("*.md"), key=lambda page: page != TUTORIAL):
            renew(page)
