import re
import subprocess

import pytest
from helpers import COMMAND, cli

from lsm_text.cli import _COMMANDS


def in_shell(redirection, *arguments):
    line = ["sh", "-c", f'"$@" {redirection}', "sh", *COMMAND, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True)


def test_writing_to_a_closed_output(runs):
    done = in_shell(">&-", "generate", runs["pooled"], "-n", 5)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("redirection", ["2>&- <&-", "2</dev/null"])
def test_training_needs_no_standard_error(text_file, tmp_path, redirection):
    flags = "--max-chars", 2000, "--set", "neurons=6000", "--set", "dropout=0.1"  # which warns
    done = in_shell(redirection, "train", text_file, "-o", tmp_path, *flags)
    assert (done.returncode, done.stdout.count("try next")) == (0, 1)


@pytest.mark.parametrize("command", [name for group in _COMMANDS.values() for name in group])
def test_the_help_describes_each_argument_and_names_no_type(command):
    shown = cli(command, "--help").stdout
    assert not re.search(r"<(list|str|path|int)|\[\[|\{[A-Z]", shown)
    for argument in shown.splitlines()[0].partition("[OPTIONS]")[2].split():
        assert re.search(rf"\n  {re.escape(argument)}  +\w", shown)


@pytest.mark.parametrize("value", ["[" * 3000, "[" * 400 + "]" * 400, "9" * 5000])
def test_an_absurd_value_is_refused(tmp_path, value):
    (tmp_path / "c.toml").write_text(f"seed = {value}")
    assert "seed" in cli("settings", "--set", f"seed={value}", status=2).stderr
    assert "c.toml" in cli("settings", "--config", tmp_path / "c.toml", status=2).stderr
