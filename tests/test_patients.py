"""A chip that changes hands, arms itself from flash, or is locked; and going back to a profile."""

import json
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from fallcore.alerts.channel import Console
from fallcore.alerts.monitor import Monitor
from fallcore.cli import main
from fallcore.device import patients
from fallcore.device.chip import Chip
from fallcore.device.collector import Collector, save_events
from fallcore.device.driver import Driver, Locked
from fallcore.device.journal import Journal
from fallcore.device.ledger import Policy
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE
from fallcore_golden.options import Options
from fallcore_golden.registers import Flag, Register, Status
from fallcore_sim import stimulus
from fallcore_sim.parts.equipped import Equipped

CONFIG = Config("paper", sample_rate_hz=50, window=16, max_vectors=4)
OPTIONS = Options(flash_offset=0xA5C3F1, bridge_baud=115200, upright=True, test_mode=True)
"""Those of `test_serial.py`, so that one compiled chip serves both."""
ANNS, CLIP = stimulus.profile(CONFIG), stimulus.fall_clip(CONFIG)
BOBS, THIRD, FOURTH = (replace(ANNS, threshold=ANNS.threshold + more) for more in (1, 2, 3))
STANDING = np.tile([0, ONE, 0], (250, 1))


class Bed:
    """A chip with flash, on SPI, and its folder. The host sees the bits in `shown` as set."""

    def __init__(self, journal, capsys):
        self.board, self.journal, self.shown = Equipped(CONFIG, OPTIONS), journal, {}
        wire = SimpleNamespace(most_bytes=64, over_bridge=True, session=nullcontext)
        wire.transfer = self._transfer
        self.chip, self._capsys = Chip(Driver(wire), journal), capsys

    def _transfer(self, data):
        reply = bytearray(self.board.design.transfer(data))
        for register, bit in self.shown.items():
            if 4 <= (at := 4 + 2 * (register - int.from_bytes(data[:2]))) < len(reply):
                reply[at : at + 2] = (int.from_bytes(reply[at : at + 2]) | bit.mask).to_bytes(2)
        return bytes(reply)

    def restart(self, flashed, wait_s=0.2):
        self.board.flash.data = flashed.image() if flashed else b""
        self.board.design.reset()
        self.board.design.wait(wait_s)

    def heard(self):
        alerts = map(json.loads, self._capsys.readouterr().out.splitlines())
        return [(alert["kind"], alert["patient"]) for alert in alerts]

    def alerts(self, **policy):
        Monitor(self.chip, [Console(as_json=True)], Policy(**policy)).once()
        return self.heard()

    def kinds(self):
        return [kind for kind, _ in self.alerts()]


@pytest.fixture
def bed(compiler, tmp_path, capsys):
    with Journal(tmp_path) as journal:
        bed = Bed(journal, capsys)
        bed.restart(ANNS)
        bed.chip.load(ANNS, "Ann")
        yield bed


@pytest.mark.parametrize("then", [["Bob"], ["Bob", "Ann"]])
def test_what_the_next_wearer_does_says_nothing_of_the_last_ones_fall(bed, then):
    bed.board.sense(np.concatenate([CLIP, np.tile(CLIP[-1], (100, 1))]))
    save_events(bed.chip)
    for name in then:
        bed.chip.load(BOBS, name)
    assert bed.alerts(still_down_s=1) == [("fall", "Ann"), ("record", "Ann")]
    bed.board.design["cancel"] = 1
    bed.board.sense(STANDING)
    assert bed.alerts() == [] and not bed.journal.find("last").cancelled
    bed.board.sense(np.concatenate([CLIP, STANDING]))
    assert bed.alerts() == [(kind, then[-1]) for kind in ("fall", "record", "recovered")]


def test_a_fall_with_no_record_stays_the_last_wearers(bed):
    bed.board.sense(CLIP)
    bed.board.host.write(Register.OLDEST, 0)  # another host took the record
    bed.chip.load(BOBS, "Bob")
    assert bed.alerts() == [("fall", "Ann")]


@pytest.mark.parametrize("wait_s", [0, 0.2], ids=["while it boots", "later"])
def test_a_new_profile_in_the_flash_is_kept_and_its_falls_wait_for_a_name(bed, wait_s):
    bed.restart(BOBS, wait_s)
    assert bed.kinds() == ["reset", "patient_unknown"] and bed.board.profile_id == BOBS.id
    bed.board.sense(CLIP)
    assert bed.alerts()[0] == ("fall", f"unknown wearer {BOBS.id:08x}")
    bed.restart(BOBS)
    assert bed.kinds() == ["reset"] and bed.board.profile_id == BOBS.id
    with pytest.raises(FallcoreError, match="was loaded for 'Ann'"):
        bed.chip.load(ANNS)
    bed.chip.load(BOBS, "Bob")
    assert [fall.patient for fall in bed.journal.falls()] == ["Bob"]


def test_events_does_not_file_a_strangers_fall_under_the_patient(bed):
    bed.restart(BOBS)
    bed.board.sense(CLIP)
    save_events(bed.chip)
    bed.chip.load(ANNS, "Ann")
    assert [fall.patient[:7] for fall in bed.journal.falls()] == ["unknown"]


def test_another_hosts_profile_is_a_strangers_unless_only_its_threshold_differs(bed):
    bed.board.host.load(BOBS)
    assert bed.kinds() == []
    bed.board.host.load(replace(ANNS, predictor=replace(ANNS.predictor, bias=-7)))
    assert bed.kinds() == ["patient_unknown"]


def test_the_last_patients_flash_is_overruled_until_it_is_written_anew(bed):
    bed.chip.load(BOBS, "Bob")
    bed.restart(ANNS)
    assert bed.alerts() == [("reset", "Bob"), ("profile_restored", "Bob")]
    bed.restart(BOBS)
    assert bed.kinds() == ["reset"] and bed.board.profile_id == BOBS.id
    bed.restart(ANNS)
    assert bed.kinds() == ["reset", "patient_unknown"]


@pytest.mark.parametrize(
    ("flashed", "first", "last"),
    [(None, ["unarmed", "boot_failed"], {"armed"}), (ANNS, [], {"profile_restored"})],
)
def test_a_monitor_that_is_locked_out_tells_the_carer_once(bed, flashed, first, last):
    bed.chip.load(THIRD)
    bed.restart(flashed)
    bed.shown = {Register.STATUS: Status.LOCKED}
    for expected in (["reset", *first, "locked_out"], []):
        with pytest.raises(Locked, match="hold the chip's button"):
            bed.alerts()
        assert [kind for kind, _ in bed.heard()] == expected
    with pytest.raises(Locked):
        bed.chip.load(BOBS, "Bob")
    assert (bed.journal.patient, bed.journal.profile()) == ("Ann", THIRD)
    bed.shown = {}
    assert set(bed.kinds()) == {"unlocked", *last} and bed.board.profile_id == THIRD.id


def test_a_locked_chip_that_has_mended_its_own_profile_calls_nobody_to_the_button(bed):
    bed.shown = {Register.STATUS: Status.LOCKED, Register.FLAGS: Flag.PROFILE_UPSET}
    assert bed.kinds() == ["profile_upset"]


def test_a_damaged_profile_file_stops_no_fall_and_load_replaces_it(bed):
    bed.journal.profile_path.write_text("{")
    bed.restart(ANNS)
    bed.board.sense(CLIP)
    collector = Collector(bed.chip)
    collector.attempt()
    assert collector.duties.failing and bed.journal.find("last").record
    bed.chip.load(ANNS)
    assert bed.kinds() == ["fall", "reset", "record"]


def test_going_back_undoes_one_patients_loads(tmp_path):
    def back(*arguments):
        return patients.earlier_profile(journal, *arguments)

    with Journal(tmp_path) as journal:
        journal.keep_profile(ANNS, "Ann")
        for profile in (BOBS, THIRD, BOBS, FOURTH):
            journal.keep_profile(profile, "Bob")
        assert (back(), back(f"{THIRD.id:08X}")) == (BOBS, THIRD)
        journal.keep_profile(BOBS, "Bob")
        for arguments in ([], [f"{ANNS.id:08x}"], ["../x"], [None, "Cy"]):
            with pytest.raises(FallcoreError, match="has no"):
                back(*arguments)
        assert back(None, "Ann") == back(f"{ANNS.id:08x}", "Ann") == ANNS


def test_load_lists_the_profiles_and_goes_back(compiler, tmp_path, monkeypatch, capsys):
    def load(options):
        assert main(["load", *options.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    stimulus.profile(Config("paper")).save("p.json")
    first = load("p.json --device sim --patient Ann")
    second = load("--threshold 5")
    assert load("--back") == first and load(f"--back {second['profile_id']}") == second
    load("--threshold 6 p.json --patient Bob")
    assert main(["load", "--back"]) == main(["load", "--back", first["profile_id"]]) == 2
    history = load("--history")["profiles"]
    assert [line["patient"] for line in history] == ["Ann"] * 4 + ["Bob"]
    assert main(["load", history[0]["path"]]) == 2 and "--patient" in capsys.readouterr().err
    assert load("--back --patient Ann") == second
