"""The exported Verilog under cocotb and Icarus, with every register and memory starting unknown."""

import re
from dataclasses import replace

import pytest

from fallcore_golden.config import Config
from fallcore_golden.errors import MismatchError
from fallcore_hdl.core.top import Core
from fallcore_sim import build, stimulus
from fallcore_sim.testing import icarus

SMALL = {"sample_rate_hz": 50, "window": 16, "max_vectors": 4, "max_confirm_vectors": 2}


@pytest.mark.chips(Config("paper"), Config("lean"))
def test_a_small_chip_through_the_pins(tmp_path, missing, config):
    play_a_fall(tmp_path, missing, replace(config, **SMALL))


@pytest.mark.slow
def test_the_whole_chip_through_the_pins(tmp_path, missing, config):
    play_a_fall(tmp_path, missing, config)


def play_a_fall(tmp_path, missing, config):
    if tool := icarus.lacking():
        missing(tool)
    verilog = build.exported(Core, config)
    assert not re.search(
        r"\binit(ial)?\b|^ +(output )?reg .*=", re.sub("//.*", "", verilog), flags=re.M
    )
    profile = stimulus.profile(config).save(tmp_path / "profile.json")
    bench = verilog, "fallcore_sim.testing.pins", tmp_path, {"FALLCORE_PROFILE": str(profile)}
    try:
        assert icarus.run(*bench) == 1
    except MismatchError:
        icarus.run(*bench, waves=True)
        raise
