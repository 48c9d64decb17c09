"""The rules of docs/architecture.md."""

import ast
from pathlib import Path

import lsm_text

ROOT = Path(lsm_text.__file__).parent
LAYERS = [
    "_base",
    "text config",
    "readout reservoir",
    "generation store",
    "model",
    "training",
    "plots series analysis",
    "cli web __main__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def test_imports_point_down():
    upward = []
    for file in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        own = HEIGHT[file.relative_to(ROOT).parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("lsm_text."):
                imported = HEIGHT[node.module.split(".")[1]]
                if imported > own:
                    upward.append((file, node.module))
    assert upward == []


def test_only_public_modules_lack_an_underscore():
    paths = (file.relative_to(ROOT) for file in ROOT.rglob("*.py"))
    plain = {path.as_posix() for path in paths if not any(part[0] == "_" for part in path.parts)}
    assert plain == {"model.py", "text/corpus.py"}


def test_released_modules_keep_their_names():
    from lsm_text.model import Model, load
    from lsm_text.text.corpus import Corpus, read_corpus
    from lsm_text.training import train

    for offered in (Model, load, Corpus, read_corpus, train):
        assert offered is getattr(lsm_text, offered.__name__)
