import pytest
import settings as manual

from lsm_text import LsmTextError
from lsm_text.config._declarations import declarations
from lsm_text.config._layering import parse_assignments
from lsm_text.config._schema import Config
from lsm_text.presets._resolving import resolve_config
from lsm_text.series._config import SeriesConfig


def test_file_overrides_preset_and_set_overrides_file(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text('preset = "paper"\n[protocol]\ntau_stim = 2\ntau_quiet = 5\n')
    config = resolve_config(None, file, parse_assignments(["tau_quiet=7", "readout.kind=softmax"]))
    assert (config.protocol.tau_stim, config.protocol.tau_quiet) == (2, 7)
    assert (config.engine, config.network.neurons, config.readout.kind) == ("nest", 400, "softmax")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_config_file_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(b"seed = 3\r\n".decode().encode(encoding))
    assert resolve_config(None, tmp_path / "c.toml").seed == 3


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("delay=0.25", "network.delay = 0.25 ms is off the time grid"),
        ("beta=-1", "readout.beta = -1"),
        ("beta=nan", "readout.beta"),
        ("tau_window=5", "cannot exceed"),
        ("stimulus_rate=20000", "one spike a step"),
        ("v_th=-1", "v_th must lie above"),
        ("split=0.5,0.1,0.1", "add up to 1"),
        ("split=1,0,0", "^split: every share must be above 0"),
        ("split=0.9,0.1", "three shares"),
        ("tau_stimm=1", "did you mean protocol.tau_stim"),
        ("scale=1", "ambiguous"),
        ("reservoir=esn", "cannot run on NEST"),
        ("neurons", "key=value"),
    ],
)
def test_impossible_settings_are_named(assignment, message):
    with pytest.raises(LsmTextError, match=message):
        resolve_config("paper", None, parse_assignments([assignment]))


def test_the_manual_shows_the_declarations():
    """If this fails, run scripts/settings.py."""
    assert manual.PAGE.read_text("utf-8").partition(f"{manual.MARK}\n\n")[2] == manual.tables()


@pytest.mark.parametrize("model", [Config, SeriesConfig])
def test_every_setting_has_a_row_with_its_meaning(model):
    rows = manual.PAGE.read_text("utf-8").splitlines()
    for declared in declarations(model()):
        assert declared.meaning
        assert any(f"| `{declared.key}` |" in row and declared.meaning in row for row in rows)
