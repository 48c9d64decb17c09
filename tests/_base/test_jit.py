import os
import subprocess
import sys

import pytest

SCRIPT = """
from lsm_text._base.jit import kernel
double = kernel(lambda x: 2 * x)
print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def run_script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def run_script(**env):
        inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        line = [sys.executable, tmp_path / "script.py"]
        return subprocess.check_output(line, env=inherited | env, text=True).split()

    return run_script


def test_an_empty_index_is_replaced(run_script, tmp_path):
    assert run_script() == ["42", "0"]
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    assert [run_script(), run_script()] == [["42", "0"], ["42", "1"]]


def test_without_a_usual_folder_the_cache_is_a_private_temporary_one(run_script, tmp_path):
    (tmp_path / "__pycache__").write_text("in the way, even of root")
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), os.devnull) | {"TMPDIR": str(tmp_path)}
    assert [run_script(**nowhere), run_script(**nowhere)] == [["42", "0"], ["42", "1"]]
    next(tmp_path.glob("lsm-text-kernels-*")).chmod(0o777)
    assert run_script(**nowhere) == ["42", "0"]
