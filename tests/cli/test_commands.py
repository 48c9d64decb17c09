import errno
import json
import math
import subprocess
import sys
from pydoc_data import topics
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import COMMAND, PRESETS, cli, prose
from scipy import sparse

import lsm_text
from lsm_text.cli import _demo
from lsm_text.cli._output import one_line, say

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def as_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def test_help_shows_examples_without_loading_the_library():
    shown = cli("train", "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "lsm-text train book.txt" in shown.stdout
    assert "typer" in shown.stderr
    assert not [
        heavy for heavy in ("numba", "numpy", "nest", "scipy") if f" {heavy}\n" in shown.stderr
    ]


def test_the_main_job_from_standard_input(tmp_path, text_file):
    run = tmp_path / "run"
    trained = as_json(
        "train", "-", "-o", run, "--max-chars", 9000, "--beta", 2, input=prose(10_000)
    )
    assert (trained["chars"], trained["engine"], trained["readout"]) == (9000, "native", "ridge")
    assert trained["beta"] == 2
    assert set(trained["seconds"]) == {"harvest", "fit"}
    assert as_json("eval", run) == trained["test"]
    assert as_json("eval", run, text_file)["chars"] == 19_999
    written = cli("generate", run, "--seed-text", "A heron", "-n", 80, "--seed", 3).stdout
    assert written == lsm_text.load(run).generate("A heron", 80, seed=3)


def test_corpus(text_file):
    facts = as_json("corpus", text_file)
    assert (facts["chars"], facts["encoding"]) == (20_000, "utf-8")
    assert facts["alphabet_size"] == len(set(prose(20_000)))
    for legacy in (ASCII, {"PYTHONIOENCODING": "cp437"}):
        assert cli("corpus", text_file, "--print", env=legacy).stdout == prose(20_000)


def test_a_pipe_closed_as_on_windows_ends_quietly(monkeypatch, tmp_path):
    def write(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    with open(tmp_path / "out", "w") as file, pytest.raises(SystemExit, match="0"):
        monkeypatch.setattr(
            sys, "stdout", SimpleNamespace(write=write, isatty=bool, fileno=file.fileno)
        )
        say("text")


def test_a_prompt_survives_an_ascii_locale(runs):
    done = cli(
        "generate",
        runs["pooled"],
        "--prompt",
        "The weaver’",
        "-n",
        5,
        "--temperature",
        0,
        env=ASCII,
    )
    assert (done.stdout, done.stderr) == ("The weaver’s cat", "")


def test_generation_streams_and_ends_quietly_with_its_reader(runs):
    line = [*COMMAND, "generate", runs["pooled"], "-n", "1000000000"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert len(process.stdout.read(20)) == 20
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.nest
def test_verify_prints_json_and_no_banner(runs):
    done = cli("verify", runs["paper"], "--chars", 200, "--json", env={})
    result = json.loads(done.stdout)
    assert (result["chars"], result["mismatches"]) == (200, 0)
    assert set(result["chars_per_second"]) == {"nest", "native"}


def test_the_native_engine_does_not_import_nest(runs):
    code = (
        "import sys, lsm_text; lsm_text.load(sys.argv[1]).generate(); print('nest' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, runs["paper"]]).strip() == b"False"


def test_bench_commands_print_their_tables(runs, text_file, tmp_path):
    assert "best beta" in cli("sweep", runs["paper"], "--betas", "1,10", "--prompt", "The").stdout
    assert "memory capacity" in cli("diagnose", runs["paper"]).stdout
    (tmp_path / "compare.png").write_text("mine")
    small = "--max-chars", 3000, "--set", "units=30"
    assert "Kneser-Ney" in cli("compare", text_file, *small, cwd=tmp_path).stdout
    assert (tmp_path / "compare.png").read_text() == "mine"
    assert (tmp_path / "compare-2.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "2 trials" in cli("tune", "lorenz", "--trials", 2, "--set", "units=30", cwd=tmp_path).stdout
    )


@pytest.mark.parametrize(
    ("kind", "suffix", "magic"),
    [("raster", "png", b"\x89PNG"), ("cooccurrence", "svg", b"<?xml"), ("sweep", "pdf", b"%PDF")],
)
def test_plot_files(runs, tmp_path, kind, suffix, magic):
    cli("plot", kind, runs["paper"], "-o", tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(magic)


def test_forecast_saves_plots_and_writes_the_future(tmp_path):
    wave = [math.sin(step / 4) for step in range(403)]
    rows = "".join(f"{step};{wave[step]:.6f}\n" for step in range(400)).replace(".", ",")
    (tmp_path / "a.csv").write_text(f"t;=level\n{rows}")
    files = "--save", "run", "--future", "next.csv", "--steps", 3, "-o", "a.png"
    fitted = as_json("forecast", "a.csv", *files, cwd=tmp_path)
    assert fitted["valid_steps"] == 80
    assert as_json("forecast", "a.csv", "--load", "run", cwd=tmp_path) == fitted
    header, *future = (tmp_path / "next.csv").read_text().split()
    times, levels = zip(*(row.split(",") for row in future), strict=True)
    assert (header, times) == ("t,'=level", ("400", "401", "402"))
    assert list(map(float, levels)) == pytest.approx(wave[400:], abs=0.01)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train missing.txt -o run", "cannot read missing.txt"),
        ("train TEXT -o run --beta -1", "readout.beta"),
        ("train TEXT -o run --preset liquid", "no preset 'liquid'"),
        ("train TEXT -o run --config absent.toml", "absent.toml"),
        ("train TEXT -o ESN", "--force"),
        ("generate nowhere", "does not exist"),
        ("generate ESN --samples 0", "samples must be"),
        ("generate ESN --prompt a --prompt-file TEXT", "not both"),
        ("generate ESN --prompt-file absent.txt", "absent.txt"),
        ("train TEXT -o run --from ESN --preset paper", "--from keeps"),
        ("export ESN -o arrays.txt", ".npz"),
        ("serve nowhere --port 0", "does not exist"),
        ("verify ESN", "an ESN has none"),
        ("sweep ESN --betas one", "--betas"),
        ("plot raster ESN -o plot.bmp", ".png"),
        ("forecast lorentz", "lorenz or mackey-glass"),
    ],
)
def test_mistakes_exit_2_with_a_message(runs, text_file, tmp_path, line, message):
    words = [{"TEXT": text_file, "ESN": runs["esn"]}.get(word, word) for word in line.split()]
    done = cli(*words, status=2, cwd=tmp_path)
    assert message in done.stderr
    assert not done.stdout
    assert not list(tmp_path.iterdir())


def test_control_characters_cannot_steer_a_terminal():
    assert one_line("a\x1b[2J\n") == "a␛[2J↵"


@pytest.mark.nest
def test_demo(tmp_path, monkeypatch):
    monkeypatch.setattr(topics, "topics", dict(list(topics.topics.items())[:5]))
    monkeypatch.setattr(_demo, "_SMALL", {"max_chars": 3000, "neurons": 320, "beta": 100})
    said = cli("demo", cwd=tmp_path).stdout
    assert "Write, on NEST" in said
    assert "\n0 mismatches in" in said
    assert "best beta" in said
    for picture in ("raster.png", "beta.png"):
        assert f"runs/demo/{picture}" in said
        assert (tmp_path / "runs" / "demo" / picture).stat().st_size > 5000
    config = lsm_text.load(tmp_path / "runs" / "demo" / "run").config
    assert (config["preset"], config["readout"]["kind"]) == ("balanced", "ridge")


def test_samples_stop_and_prompt_file(runs, tmp_path):
    model, flags = lsm_text.load(runs["pooled"]), ("generate", runs["pooled"], "--seed", 4)
    lines = cli(*flags, "--samples", 12, "--stop", r"\n").stdout.splitlines(keepends=True)
    assert lines == model.generate(seed=4, samples=12, stop="\n")
    assert len(lines) == 12
    assert len(set(lines)) > 6
    (tmp_path / "prompt").write_bytes("A heron\r\nThe weaver’".encode("utf-16"))
    found = as_json(*flags, "--prompt-file", tmp_path / "prompt", "-n", 30)
    assert found == {"samples": [model.generate("A heron\nThe weaver’", 30, seed=4)]}


def test_going_on_refitting_and_adapting(runs, text_file, tmp_path):
    printed = cli("train", text_file, "--from", runs["pooled"], "-o", tmp_path / "new", "--refit")
    assert printed.stdout.count("; before: ") == 2
    assert "from before it" in printed.stdout
    static, adaptive = (as_json("eval", runs["pooled"], *flag) for flag in ((), ("--adapt",)))
    assert adaptive.pop("adaptive") is True
    assert adaptive.keys() == static.keys()
    assert adaptive["bpc"] != static["bpc"]


def test_export_writes_what_the_model_gives(runs, tmp_path):
    model, out = lsm_text.load(runs["maass"]), tmp_path / "a.npz"
    cli("export", runs["maass"], "-o", out, "--prompt", "A heron")
    assert "--force" in cli("export", runs["maass"], "-o", out, status=2).stderr
    network, spikes, found = model.network, model.spikes("A heron"), dict(np.load(out))
    for name, expected in (
        network.neurons | network.plasticity | vars(network) | vars(spikes)
    ).items():
        if isinstance(expected, np.ndarray) and name != "voltages":  # none were asked for
            np.testing.assert_array_equal(found["symbols" if name == "inputs" else name], expected)
    for name, expected in {"stimulus": network.stimulus, "states": model.states("A heron")}.items():
        *parts, shape = (found[f"{name}_{part}"] for part in ("data", "indices", "indptr", "shape"))
        assert (sparse.csr_array(tuple(parts), tuple(shape)) != expected).nnz == 0
    cli("export", runs["esn"], "-o", out, "--prompt", "A heron", "--force")
    assert np.load(out)["states"].shape == (7, 120)


@pytest.mark.parametrize("preset", ["cortex", "maass"])
def test_the_experiments_take_the_general_liquids(runs, text_file, tmp_path, preset):
    for kind in ("raster", "weights"):
        cli("plot", kind, runs[preset], "-o", tmp_path / f"{kind}.png")
    assert as_json("diagnose", runs[preset])["memory_capacity"] > 0.5
    small = [f"--set={key}={value}" for key, value in PRESETS[preset].items()]
    flags = text_file, "--preset", preset, "--max-chars", 1500, *small
    assert as_json("tune", *flags, "--trials", 2, cwd=tmp_path)["trials"] == 2
    rows = as_json("compare", *flags, "--set=units=20", cwd=tmp_path)["rows"]
    assert rows[0]["name"] == f"liquid ({preset}, softmax)"
