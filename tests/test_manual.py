"""The tutorial's code, on a smaller text and smaller reservoirs, and the manual's links."""

import re
import shlex
from pathlib import Path

import manual
import pytest
from helpers import cli, prose
from matplotlib import pyplot

import lsm_text
from lsm_text.cli import _demo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("results/*.md")]
NUMBER = re.compile(r"\d+\.?\d*")
SMALLER = {
    "neurons=3000": "neurons=300",
    "neurons=1000": "neurons=100",
    "psc=0,0.1,0.19,0.26,0.35": "psc=0,0.19",
    "3,100,3000,100000": "100,3000",
}


@pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
def test_the_tutorial_runs_and_makes_its_pictures(tmp_path, monkeypatch):
    monkeypatch.setattr(_demo, "help_text", lambda: prose(3000))
    monkeypatch.chdir(tmp_path)
    page = manual.TUTORIAL.read_text("utf-8")
    for large, small in SMALLER.items():
        assert large in page
        page = page.replace(large, small)
    names = {}
    for example in manual.EXAMPLE.finditer(page):
        if example["kind"] == "python":
            printed = manual.output_of("python", example["code"], names)
        else:
            lines = example["code"].replace("\\\n", "").splitlines()
            printed = "".join(cli(*shlex.split(line)[1:]).stdout for line in lines)
        assert bool(printed) == bool(example["output"])
    pictures = re.findall(r"\(tutorial-(\w+\.png)\)", page)
    assert sorted(pictures) == sorted(file.name for file in tmp_path.glob("*.png"))
    whole, cut, retrained = (names[key].evaluate(None).bpc for key in ("model", "cut", "retrained"))
    assert max(whole, retrained) < cut
    assert lsm_text.load("runs/twin").metrics["neurons"] == 100


@pytest.mark.nest
def test_the_page_on_signals_prints_what_it_shows():
    names = {}
    for example in manual.EXAMPLE.finditer((manual.DOCS / "signals.md").read_text("utf-8")):
        if example["output"]:
            printed = manual.output_of("python", example["code"], names)
            shown = example["output"].strip().removeprefix("```text").removesuffix("```")
            assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
            # Another processor rounds otherwise, which can move a spike or a vote.
            numbers = [[float(each) for each in NUMBER.findall(text)] for text in (printed, shown)]
            assert numbers[0] == pytest.approx(numbers[1], rel=0.03)
    assert names["model"].score(names["sequences"][200:], names["ways"][200:]) > 0.9


@pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
def test_the_experiments_in_python_run(runs, text_file):
    page = (manual.DOCS / "experiments.md").read_text("utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    smaller = {
        '"help.txt"': repr(str(text_file)),
        '"runs/help"': repr(str(runs["balanced"])),
        "20_000": "2000",
        '"neurons": 500': '"neurons": 100',
    }
    for large, small in smaller.items():
        assert large in code
        code = code.replace(large, small)
    names = {}
    printed = manual.output_of("python", code, names)
    pyplot.close("all")
    unharmed, *harmed = map(float, re.findall(r"(\S+) bpc", printed))
    assert unharmed < min(harmed)
    assert len(names["result"]["cells"]) == 4


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_output_is_filled_in():
    broken = []
    for page in PAGES:
        text = page.read_text("utf-8")
        assert not re.search(r"```text\s*```", text), page
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, path, anchor))
    assert broken == []
