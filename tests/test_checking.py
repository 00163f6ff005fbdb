"""`run --engine device`, on the simulated chip."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.device import checking, simulated
from fallcore.device.checking import check
from fallcore.device.chip import connect
from fallcore.device.collector import save_events
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError, MismatchError
from fallcore_golden.formats import ONE
from fallcore_golden.registers import HostTest, Register
from fallcore_sim import build, stimulus

CONFIG = Config("paper")
PROFILE, CLIP = stimulus.profile(CONFIG), stimulus.fall_clip(CONFIG)
WORN = replace(PROFILE, threshold=PROFILE.threshold + 1)


@pytest.fixture
def chip(compiler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with connect("sim", config=CONFIG) as chip:
        chip.load(WORN, "Ann")
        yield chip


def alerts_after(chip):
    """What a monitor would send, of a chip that must be as its wearer left it."""
    save_events(chip)
    assert chip.status()["profile_is_the_loaded_one"] and not chip.status()["testing"]
    return [alert["kind"] for alert in chip.journal.pending("any")]


def test_the_command_gives_what_the_golden_engine_does(chip, capsys):
    np.savetxt("fall.csv", CLIP / ONE, delimiter=",", header="x,y,z", comments="")
    WORN.save("worn.json")
    results = []
    for options in ("--profile worn.json", "--engine device"):  # `paper` has no starter
        assert main(f"run fall.csv --rate 256 --unit g --json {options}".split()) == 0
        results.append(json.loads(capsys.readouterr().out))
    assert results[0] == results[1] and results[0]["events"][-1]["kind"] == "fall"
    assert alerts_after(chip) == []
    for options, cause in [
        ("--device sim", "--engine device"),
        ("--preset paper", "no starter fits this `paper` chip"),
        ("--preset plus --profile worn.json", "choose a starter"),
        ("--preset plus --engine device", "does not fit"),
    ]:
        assert main(f"run fall.csv --rate 256 --unit g {options}".split()) == 2
        assert cause in capsys.readouterr().err


def test_more_falls_than_the_store_holds_are_all_compared_and_none_is_left(chip):
    samples = np.concatenate([CLIP[:1100]] * 5)
    checked = check(chip, PROFILE, [samples[:777], samples[777:]])
    assert checked.events == GoldenChip(CONFIG, PROFILE).feed(samples).events
    assert [record.sequence for record in checked.records] == [0, 1, 2, 3, 4]
    assert alerts_after(chip) == []


def test_a_real_fall_is_saved_first_and_its_alarm_is_not_cut_short(chip):
    chip.transport.play([CLIP])
    with pytest.raises(FallcoreError, match="stop the alarm"):
        check(chip, PROFILE, [CLIP[:10]])
    assert chip.status()["alarm"]
    chip.transport.press()
    check(chip, PROFILE, [CLIP[:10]])
    assert alerts_after(chip) == ["fall", "record", "cancelled"]


def test_an_alarm_that_is_one_sample_late_is_a_mismatch(chip, monkeypatch):
    class Early(GoldenChip):
        def feed(self, samples):
            trace = super().feed(samples)
            return replace(trace, events=[replace(e, sample=e.sample - 1) for e in trace.events])

    monkeypatch.setattr(checking, "GoldenChip", Early)
    with pytest.raises(MismatchError, match="RISKS is 0, and golden's is 1"):
        check(chip, PROFILE, [CLIP])
    assert alerts_after(chip) == []


def test_a_record_that_differs_is_a_mismatch(chip, monkeypatch):
    send = chip.transport.send_samples
    monkeypatch.setattr(chip.transport, "send_samples", lambda samples: send(samples ^ [1, 0, 0]))
    with pytest.raises(MismatchError, match="of the chip's record 0"):
        check(chip, PROFILE, [CLIP])
    assert alerts_after(chip) == []


def test_a_killed_test_leaves_the_simulated_chip_as_it_was(chip):
    def blocks():
        yield CLIP
        shutil.copytree("fallcore-data", "killed")

    check(chip, PROFILE, blocks())
    with connect(folder="killed") as killed:
        assert alerts_after(killed) == []


def test_a_chip_that_leaves_the_test_gets_its_own_profile_back(chip, monkeypatch):
    save_events(chip)
    load = chip.driver.load

    def late(profile):
        if profile is PROFILE:
            chip.driver.write(Register.TEST, HostTest.END.mask)  # as after 30 s
        return load(profile)

    monkeypatch.setattr(chip.driver, "load", late)
    with pytest.raises(FallcoreError, match="left the test"):
        check(chip, PROFILE, [CLIP])
    assert alerts_after(chip) == ["reset"]  # one that the host did not ask for


def test_a_chip_that_is_watched_or_has_no_test_mode_is_refused(chip, monkeypatch):
    with chip.journal.sole_reader(), pytest.raises(FallcoreError, match="a monitor is"):
        check(chip, PROFILE, [CLIP])
    monkeypatch.setattr(simulated, "_library", build.library)
    chip.transport.replace(CONFIG)
    with pytest.raises(FallcoreError, match="--test-mode"):
        check(chip, PROFILE, [CLIP])
