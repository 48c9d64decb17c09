"""What helps a newcomer: the help, the list of settings, and the report of training."""

import json
import shlex

import pytest
import typer
from helpers import PRESETS, cli, prose

import lsm_text
from lsm_text.analysis._kneser_ney import KneserNey
from lsm_text.analysis._texts import dataset_of
from lsm_text.cli import app
from lsm_text.presets._resolving import resolve_config
from lsm_text.training._settings import first_settings


def test_the_help_has_every_command_and_flag_whole_and_under_a_heading():
    commands = typer.main.get_command(app).commands
    shown = " ".join(cli("--help").stdout.split())
    for name, command in commands.items():
        assert f" {name} {command.help.splitlines()[0]} " in shown
    grouped, _, others = cli("train", "--help").stdout.partition("Other:")
    flags = {flag for own in commands["train"].params for flag in own.opts if flag[0] == "-"}
    assert {flag for flag in flags if flag not in grouped} == {"--json"}
    assert "--json" in others
    assert grouped.index("The text:") < grouped.rindex("--encoding")


def listed(*arguments):
    rows = json.loads(cli("settings", *arguments, "--json").stdout)["settings"]
    return {row["key"]: row for row in rows}


@pytest.mark.parametrize("preset", PRESETS)
def test_the_settings_to_change_first_all_apply(preset):
    rows = listed("--preset", preset)
    assert {key for key, row in rows.items() if row["first"]} == set(
        first_settings(resolve_config(preset))
    )
    assert ("esn.units" in rows) == (preset == "esn")


def test_a_word_finds_settings_and_says_why_one_does_not_apply():
    row = listed("--preset", "cortex", "--set", "tau_m=15", "MEMBRANE")["neuron.tau_m"]
    assert (row["value"], row["unit"]) == (15, "ms")
    assert "neuron.tau_m = 12 (ms)" in cli("settings", "--preset", "cortex", "tau").stdout
    assert not listed("dropout")
    assert "readout.dropout" in listed("dropout", "--set", "readout=softmax")
    assert "only to softmax" in " ".join(cli("settings", "dropout").stdout.split())
    assert "did you mean dropout" in cli("settings", "dropuot", status=2).stderr


def test_the_report_has_the_bigram_and_a_command_that_works(tmp_path):
    (tmp_path / "text.txt").write_text(prose(2990) + "Xylophone.", "utf-8")
    report = cli("train", "text.txt", "-o", "it's mine", cwd=tmp_path).stdout
    data = dataset_of(lsm_text.load(tmp_path / "it's mine")._run)
    bigram = KneserNey(data.training, data.tokenizer.size, 2).bpc(data.symbols, data.test_start)
    assert f"bigram      {bigram:.3f} bpc" in report
    suggested = shlex.split(report.splitlines()[-1].partition("lsm-text ")[2])
    assert len(cli(*suggested, cwd=tmp_path).stdout) == 400


def test_the_demos_text_replaces_no_other_file(tmp_path):
    for _ in range(2):
        cli("demo", "--save-text", tmp_path / "help.txt")
    assert "The value of" in (tmp_path / "help.txt").read_text("utf-8")
    (tmp_path / "mine.txt").write_text("mine")
    assert "exists" in cli("demo", "--save-text", tmp_path / "mine.txt", status=2).stderr
    assert (tmp_path / "mine.txt").read_text() == "mine"
