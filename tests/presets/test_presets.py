"""A preset is a folder, and moving a setting must not change what a stored run is known by."""

import subprocess
import sys
import textwrap

import pytest

from lsm_text import LsmTextError
from lsm_text.presets._resolving import resolve, resolve_config

TOY = """
from lsm_text.config import _conditions as where
from lsm_text.config._layering import Section, section, setting
from lsm_text.config._schema import Config
from lsm_text.presets._preset import Preset, Wiring
from lsm_text.presets.balanced._wiring import random_network


class ToySection(Section):
    coverage: float = setting(0.3, "the share of neurons that a character reaches")


class ToyConfig(Config):
    toy: ToySection = section(ToySection, [where.wiring("toy")])


def wire(config, text, rng):
    reached = rng.random((text.channels, config.network.neurons)) < config.toy.coverage
    return random_network(config, 100.0 * reached, rng)


PRESET = Preset("A toy.", wiring=Wiring(lambda config, text: 60, wire), settings=ToyConfig)
"""
USING_THE_TOY = """
    import lsm_text.presets as presets

    presets.__path__.append(".")  # which stands for putting the folder there
    presets.NAMES.append("toy")

    import lsm_text

    text = lsm_text.Corpus(" ".join(str(number**2) for number in range(400)))
    lsm_text.train(text, "run", preset="toy", beta=1, settings={"coverage": 0.5}, progress=False)
    model = lsm_text.load("run").altered(settings={"psc": 1})
    print(model.config["toy"], len(model.generate("1", 8)), model.network.size)
"""


def test_a_new_preset_needs_only_its_folder_and_its_name(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy" / "__init__.py").write_text(TOY)
    (tmp_path / "toy" / "preset.toml").write_text('[network]\nwiring = "toy"\nneurons = 60\n')
    line = [sys.executable, "-c", textwrap.dedent(USING_THE_TOY)]
    assert subprocess.check_output(line, cwd=tmp_path, text=True) == "{'coverage': 0.5} 9 60\n"


def test_the_settings_in_a_caches_key_stay_as_released():
    changed = resolve_config("maass", None, {"maass.reach": 3, "cortex.rate": 0.5})
    assert changed.fingerprint(["preset", "readout", "neuron", "protocol"]) == (
        '{"cortex": {"rate": 0.5}, "maass": {"reach": 3.0}, "network": {"delay": 1.5, '
        '"inhibition": 0.6333333333333333, "neurons": "auto", "psc": 30000.0, "wiring": "maass"}}'
    )


@pytest.mark.parametrize(
    ("preset", "key", "value"),
    [
        *((preset, "coverage", 0.2) for preset in ("balanced", "brunel", "cortex", "maass")),
        ("cortex", "reach", 3),
        ("maass", "reach", 3),
        ("cortex", "dynamic", "all"),
        ("maass", "dynamic", False),
    ],
)
def test_a_short_key_is_that_of_the_preset_in_use(preset, key, value):
    assert resolve(preset, None, {key: value}).given == {f"{preset}.{key}": value}
    with pytest.raises(LsmTextError, match="ambiguous"):
        resolve("pooled", None, {key: value})
