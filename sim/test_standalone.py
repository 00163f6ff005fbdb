"""The chip of the sensors page, from its one command to the alarm, with no host at any time."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.evaluation.impact import DETECTION_S, impact_time
from fallcore.recordings import load_trials
from fallcore_golden.chip import GoldenChip
from fallcore_golden.front_ends import adxl362
from fallcore_golden.profile import Profile
from fallcore_sim.parts.adxl362 import Adxl362, Specimen
from fallcore_sim.parts.stepped import Recorder, Stepped

PAGE = Path(__file__).parents[1] / "docs" / "sensors.md"
STILL_S = 2
PART = Specimen(speed=1.1, gains=(1.03, 0.97, 1.02), offsets_g=(0.05, -0.05, 0.08))


@pytest.fixture
def generate(compiler, tmp_path, monkeypatch, capsys):
    def run(*more):
        monkeypatch.chdir(tmp_path)
        command = re.search(r"^fallcore (generate .*)", PAGE.read_text(), re.M)[1]
        assert main([*command.split(), *more, "--json"]) == 0
        return tmp_path / "chip", json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def fall(data_dir):
    """A recorded fall at 100 Hz, from a set that no starter has learnt from, and its impact."""
    (trial,) = load_trials(list((data_dir / "mobifall").rglob("FOL_acc_2_1.txt"))).trials
    motion_g = np.pad(trial.recording.acceleration(100), ((STILL_S * 100, 0), (0, 0)), "edge")
    return motion_g, impact_time(motion_g, 100)


def expect_the_alarm(design, folder, fall, prefix=""):
    motion_g, impact_s = fall
    armed, alarm, fault = (prefix + name for name in ("armed", "alarm", "sensor_fault"))
    sensor = Adxl362(design, motion_g, 100, PART)
    design.parts.append(pins := Recorder([armed, fault]))
    while not design[alarm] and design.cycle < (impact_s + DETECTION_S) * design.clock_hz:
        design.wait(0.002)
    assert design[alarm] and design.cycle > impact_s * design.clock_hz
    assert len(pins.edges[armed]) == 1 and not pins.edges[fault]

    # The alarm follows the sample that golden names, by no more than a tenth of a second of work.
    collected = sensor.collected[1:]
    assert set(np.diff(collected)) == {1}
    profile = Profile.load(folder / "starter.json")
    samples = adxl362.SENSOR.samples(np.array(sensor.made)[collected])
    events = GoldenChip(profile.config, profile).feed(samples).events
    (verdict,) = (event.sample for event in events if event.kind == "fall")
    assert len(samples) - verdict <= 11


@pytest.mark.slow
def test_from_a_watch_crystal_it_arms_itself_and_raises_the_alarm_on_a_real_fall(generate, fall):
    folder, made = generate()
    assert made["clock_hz"] == 32768
    design = Stepped((folder / "fallcore_chip.v").read_text(), "fallcore_chip", 32768)
    design["spi_cs_n"] = 1
    design.reset()
    expect_the_alarm(design, folder, fall)


@pytest.mark.exhaustive
def test_so_does_a_board_from_power_up(generate, fall):
    """Each second is twelve million cycles of the oscillator, which the board divides."""
    folder, _ = generate("--board", "icebreaker")
    verilog = (folder / "fallcore_icebreaker.v").read_text()
    design = Stepped(verilog, "fallcore_icebreaker", 12_000_000, "clk_12mhz")
    design["spi_cs_n"] = design["reset_n"] = 1
    design.run(1)
    expect_the_alarm(design, folder, fall, "led_")
