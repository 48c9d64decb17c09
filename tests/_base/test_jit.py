import os
import subprocess
import sys

import pytest
from helpers import SMALL, prose

import lsm_text
from lsm_text._base.announcing import NOTICE
from lsm_text._base.kernel_cache import sources_of
from lsm_text.generation import _burst_kernel
from lsm_text.generation._sampler import Sampler, draw
from lsm_text.readout.weights._calibration import logits_of
from lsm_text.readout.weights._packing import score_rows
from lsm_text.readout.weights._quantising import dequantise
from lsm_text.reservoir.liquid.engines import _clock_kernel, _event_kernel
from lsm_text.training import _ahead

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


def test_a_change_in_a_file_that_a_kernel_draws_on_compiles_it_again(run_script, tmp_path):
    """The kernel's own file never changes: only its callee's, and then its callee's constant's."""
    files = {
        "__init__": "",
        "_numbers": "FACTOR = 2",
        "_callee": "from lsm_text._base.jit import kernel_step\n"
        "from parts._numbers import (\n    FACTOR,\n)\n"
        "@kernel_step\ndef scaled(x): return FACTOR * x",
        "_caller": "from lsm_text._base.jit import kernel\nfrom parts import _callee as callee\n"
        "@kernel\ndef answer(x): return callee.scaled(x)",
        "_unrelated": "",
    }
    (tmp_path / "parts").mkdir()
    (tmp_path / "script.py").write_text(
        "from parts._caller import answer\nprint(answer(21), sum(answer.stats.cache_hits.values()))"
    )

    def after(**changes):
        files.update(changes)
        for name, source in files.items():
            file = tmp_path / "parts" / f"{name}.py"
            if name in changes or not file.exists():
                file.write_text(source)
        return run_script(PYTHONDONTWRITEBYTECODE="1")

    assert after() == ["42", "0"]
    assert after(_unrelated="x = 1") == ["42", "1"]
    assert after(_callee=files["_callee"] + " + 1") == ["43", "0"]
    assert after(_numbers="FACTOR = 3") == ["64", "0"]


def test_the_engines_kernels_depend_on_the_log_and_the_vector_instructions():
    for module in (_clock_kernel, _event_kernel):
        names = {file.name for file in sources_of(module.advance.py_func)}
        assert {"_log.py", "simd.py", "jit.py"} <= names
        assert "_train.py" not in names


def test_a_new_setting_compiles_no_engine_again():
    for function in (_clock_kernel.advance, _event_kernel.advance, _burst_kernel.burst):
        assert "_schema.py" not in {file.name for file in sources_of(function.py_func)}


@pytest.mark.parametrize(
    "loss",
    [
        "del caching.FunctionCache",
        "caching.FunctionCache.__init__ = lambda self, function: None",
        "del caching.Cache._load_overload",
    ],
)
def test_a_numba_without_its_private_cache_still_compiles_and_says_so(tmp_path, loss):
    (tmp_path / "script.py").write_text(
        f"from numba.core import caching, ccallback\n{loss}\n{SCRIPT}"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["42", "0"]
    assert done.stderr.count("the cache of compiled kernels failed") == 1


def test_a_fresh_index_never_runs_the_old_code(run_script, tmp_path):
    """As when the disk fills up between writing the index and writing the code."""
    run_script()
    code = next(tmp_path.rglob("*.nbc"))
    old_code = code.read_bytes()
    (tmp_path / "script.py").write_text(SCRIPT.replace("2 * x", "3 * x + 0"))
    run_script()
    code.write_bytes(old_code)
    assert [run_script(), run_script()] == [["63", "0"], ["63", "1"]]


def test_zeroed_code_is_compiled_again(run_script, tmp_path):
    run_script()
    code = next(tmp_path.rglob("*.nbc"))
    content = bytearray(code.read_bytes())
    first = content.index(b"ELF") + 100
    content[first : first + 4096] = bytes(4096)
    code.write_bytes(content)
    assert [run_script(), run_script()] == [["42", "0"], ["42", "1"]]


def test_a_cached_kernel_allocates_without_numbas_compiler(run_script, tmp_path):
    (tmp_path / "script.py").write_text(
        "import sys, numpy\n"
        "from lsm_text._base.jit import kernel\n"
        "ramp = kernel(lambda size: numpy.arange(size))\n"
        "print(ramp(4).sum(), 'numba.np.arraymath' in sys.modules)"
    )
    assert [run_script(), run_script()] == [["6", "True"], ["6", "False"]]


def test_a_first_run_is_announced_once_and_a_later_one_not_at_all(run_script, tmp_path):
    (tmp_path / "script.py").write_text(
        "import sys, numpy\n"
        "from lsm_text._base.announcing import compiling_announced\n"
        "from lsm_text._base.jit import awaits_compiling\n"
        "from lsm_text.generation._sampler import Sampler, draw\n"
        "sys.stderr = sys.stdout\n"
        "print(awaits_compiling(draw))\n"
        "with compiling_announced():\n"
        "    for kind in 'fd': Sampler(0).draw(numpy.zeros(2, kind), 0.5)"
    )
    first, later = (run_script(NUMBA_CACHE_DIR=str(tmp_path / "kernels")) for _ in range(2))
    assert (first, later) == (["True", *NOTICE.split()], ["False"])


@pytest.mark.parametrize("kind", ["ridge", "softmax"])
def test_what_is_compiled_ahead_is_what_training_and_writing_use(runs, kind):
    used = draw, logits_of, score_rows, dequantise
    model = lsm_text.train(lsm_text.Corpus(prose(2000)), readout=kind, settings=SMALL)
    Sampler(1).draw(model._run.readout.log_prior, 0.5)
    lsm_text.load(runs["pooled"])
    before = [set(kernel.signatures) for kernel in used]
    _ahead.rehearse(model._run.config.readout.model_dump_json())
    assert [set(kernel.signatures) for kernel in used] == before
