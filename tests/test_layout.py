"""The rules of docs/architecture.md."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import lsm_text
from lsm_text.presets import NAMES

ROOT = Path(lsm_text.__file__).parent
LAYERS = [
    "_base",
    "sources",
    "text config",
    "readout reservoir",
    "presets",
    "blueprints",
    "generation store",
    "scoring signals",
    "model",
    "training export",
    "plots series analysis estimators",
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


def test_reservoirs_know_no_text_and_only_blueprints_and_wirings_know_the_settings():
    for file in (ROOT / "reservoir").rglob("*.py"):
        source = file.read_text("utf-8")
        assert "lsm_text.text" not in source, file
        if {"engines", "anatomy"} & set(file.parts) or file.stem in ("_simulation", "_inputs"):
            assert "config._schema" not in source, file


def test_only_a_presets_own_folder_names_it():
    """Prose may; code may not. The defaults of released arguments are the exceptions."""
    naming = set()
    for file in ROOT.rglob("*.py"):
        place = file.relative_to(ROOT)
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            is_name = isinstance(node, ast.Constant) and node.value in set(NAMES) - {"esn"}
            if is_name and place.parts[:2] != ("presets", node.value):
                naming.add(place.as_posix())
    defaults = {"config/_schema.py", "cli/_compare.py", "estimators.py", "signals/_liquid.py"}
    released_journals = "analysis/_grid_keys.py"
    assert naming == {"presets/__init__.py", "cli/_demo.py", released_journals, *defaults}
    for file in (ROOT / "reservoir").rglob("*.py"):
        assert "latch" not in file.read_text("utf-8").lower(), file


def test_no_modules_import_each_other():
    imports = {}
    for file in ROOT.rglob("_[a-z]*.py"):
        name = ".".join(file.relative_to(ROOT.parent).with_suffix("").parts)
        nodes = ast.walk(ast.parse(file.read_text("utf-8")))
        imports[name] = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert len(list(TopologicalSorter(imports).static_order())) > len(imports)


def test_only_public_modules_lack_an_underscore():
    paths = (file.relative_to(ROOT) for file in ROOT.rglob("*.py"))
    plain = {path.as_posix() for path in paths if not any(part[0] == "_" for part in path.parts)}
    assert plain == {"estimators.py", "model.py", "text/corpus.py"}


def test_released_modules_keep_their_names():
    from lsm_text.model import Model, load
    from lsm_text.text.corpus import Corpus, read_corpus
    from lsm_text.training import train

    for offered in (Model, load, Corpus, read_corpus, train):
        assert offered is getattr(lsm_text, offered.__name__)
