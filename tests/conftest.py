import gc
import os
import shutil
from importlib.util import find_spec

import pytest
from filelock import FileLock
from helpers import PRESETS, prose
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import lsm_text

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure():
    """The workers have a core each, so threads of BLAS would only be in one another's way."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    threadpool_limits(1, "blas")


def pytest_collection_finish():
    """The imported libraries are millions of objects, which no collection need look at again."""
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("nest") and find_spec("nest") is None:
        pytest.skip("nest-simulator has no wheel for this platform")


@pytest.fixture(autouse=True)
def no_real_downloads(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("LSM_TEXT_MIRROR", "unset-by-the-tests")
    monkeypatch.setenv("LSM_TEXT_CACHE", str(tmp_path_factory.getbasetemp() / "downloads"))


@pytest.fixture(autouse=True)
def only_small_twins(monkeypatch):
    """Dense ridge on the twin of the tests' pooled liquid would take minutes."""
    monkeypatch.setattr("lsm_text.analysis._compare._LARGEST_TWIN", 1000)


@pytest.fixture(scope="session")
def text_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "prose.txt"
    path.write_text(prose(20_000), "utf-8")
    return path


@pytest.fixture(scope="session")
def runs(tmp_path_factory, text_file):
    """A small run of each preset. Tests must not change them."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "runs"
    with FileLock(f"{folder}.lock"):  # the first worker to need them trains them for all
        for preset, small in PRESETS.items():
            if not (folder / preset / "run.json").exists():
                options = {"preset": preset, "engine": "native", "settings": small}
                lsm_text.train(text_file, folder / preset, **options)
    return {preset: folder / preset for preset in PRESETS}


@pytest.fixture
def run(runs, tmp_path):
    """A pooled run to do anything to."""
    return shutil.copytree(runs["pooled"], tmp_path / "run")
