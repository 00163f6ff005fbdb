"""What release 0.1.0 stored opens whole. The scripts in `released/` made the files."""

import json
import tarfile
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.device import journal, simulated
from fallcore.device.chip import connect
from fallcore.device.collector import save_events
from fallcore.generation.contents import Manifest
from fallcore.methods import storage
from fallcore.recordings import open_recording
from fallcore.reports.report import read_falls
from fallcore_golden.chip import GoldenChip
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record
from fallcore_sim.bench import Bench


@pytest.fixture(autouse=True)
def expected(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = {}
    for path in Path(__file__).with_name("released").glob("*.tar.xz"):
        with tarfile.open(path) as archive:
            archive.extractall(tmp_path, filter="data")
        expected |= json.loads(Path("expected.json").read_text())
    return expected


@pytest.fixture
def another_design(monkeypatch, compiler):
    """Call it, and no state that was saved before fits the simulator any more."""

    def change():
        seal = Bench._seal
        monkeypatch.setattr(Bench, "_seal", lambda bench, body: seal(bench, b"changed" + body))

    change()
    return change


def kinds(chip):
    return sorted(alert["kind"] for alert in chip.journal.pending("console"))


@pytest.mark.parametrize(
    ("preset", "clip"), [("paper", "fall"), ("plus", "fall"), ("lean", "lean"), ("own", "own")]
)
def test_a_profile_gives_the_same_image_alarms_and_record(expected, preset, clip):
    profile = Profile.load(f"{preset}.json")
    assert profile.image() == Path(f"{preset}.bin").read_bytes()
    golden = GoldenChip(profile.config, profile)
    events = golden.feed(np.load(f"{clip}.npy")).events
    assert [[event.kind, event.time_s] for event in events] == expected[preset]
    assert golden.store.records == [Record(Path(f"{preset}-record.bin").read_bytes())]


def test_a_methods_model_gives_the_same_findings(expected):
    (finding,) = storage.load("model.json").run(open_recording("fall.csv"))
    assert expected["model"][0].items() <= asdict(finding).items()


def test_a_record_and_a_folder_are_reported(capsys):
    assert main(["report", "waiting", "plus-record.bin", "--json", "--patient", "Ann"]) == 0
    first, second = json.loads(capsys.readouterr().out)["events"]
    assert first["peak_g"] == second["peak_g"] > 3
    assert read_falls(["waiting"])[0].record.data == Path("plus-record.bin").read_bytes()


def test_a_simulated_chip_gives_up_its_falls_and_goes_on(another_design, capsys):
    with connect(folder="waiting") as chip:
        assert len(save_events(chip)) == 5
        assert "waiting records saved to the folder: 4" in capsys.readouterr().err
        falls = chip.journal.falls()
        assert [fall.record and fall.record.sequence for fall in falls] == [0, 1, 2, 3, 4, None]
        assert [fall.cancelled for fall in falls] == [False] * 5 + [True]
        assert {(fall.id[:16], fall.patient) for fall in falls} == {(falls[0].id[:16], "Ann")}
        assert kinds(chip) == ["cancelled", *["fall"] * 5, *["record"] * 5, "reset", "unarmed"]
    assert main(["monitor", "--once", "--folder", "waiting"]) == 0
    with connect(folder="waiting") as chip:
        assert chip.status()["profile_is_the_loaded_one"] and chip.journal.name == "bed-1"
        chip.transport.play([np.load("fall.npy")])
        assert len(save_events(chip)) == 1


@pytest.mark.parametrize(("folder", "records"), [("unread", 1), ("wiped", 0)])
def test_a_kill_while_opening_neither_loses_nor_invents_a_fall(
    another_design, monkeypatch, folder, records
):
    def killed(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(simulated, "write_atomic", killed)
        assert main(["status", "--folder", folder]) == 130
    assert main(["events", "--folder", folder]) == 0
    found = [fall.record.data for fall in read_falls([folder])]
    assert found == [Path("paper-record.bin").read_bytes()] * records


def test_this_releases_chip_will_open_in_the_next(another_design):
    with connect(folder="wiped") as chip:
        chip.load(Profile.load("paper.json"))
        chip.transport.play([np.load("fall.npy")] * 2)
    another_design()
    with connect(folder="wiped") as chip:
        assert not chip.status()["armed"]
        assert [fall.record.sequence for fall in chip.journal.falls()] == [0, 1]


def test_a_damaged_chip_is_left_as_it_is(another_design, capsys):
    state = Path("unread/chip.sim").read_bytes()[:5000]
    Path("unread/chip.sim").write_bytes(state)
    assert main(["status", "--folder", "unread"]) == 2
    assert "`sim new` replaces it" in capsys.readouterr().err
    assert Path("unread/chip.sim").read_bytes() == state


def test_a_flash_image_is_still_what_belongs_in_the_flash():
    assert main("load lean.json --image now.bin".split()) == 0
    assert Path("now.bin").read_bytes() == Path("chip/profile.bin").read_bytes()


def test_a_generated_folder_still_names_its_chip_and_its_files():
    recorded = json.loads(Path("chip/fallcore_manifest.json").read_text())
    assert all(map(Manifest("chip").is_ours, recorded["files"]))
    assert f"{Profile.load('chip/starter.json').config.fingerprint:08x}" == recorded["fingerprint"]
    assert main("load starter --like chip/config.json --image starter.bin".split()) == 0
    assert len(Path("starter.bin").read_bytes()) == len(Path("chip/profile.bin").read_bytes())


@pytest.mark.slow
def test_the_same_command_regenerates_a_folder_and_its_flash_image(expected):
    before, image = set(Path("chip").rglob("*")), Path("chip/profile.bin").read_bytes()
    assert main(["generate", *expected["generate"].split()]) == 0
    assert set(Path("chip").rglob("*")) >= before
    assert Path("chip/profile.bin").read_bytes() == image


def test_regenerating_removes_the_releases_stale_files_and_keeps_the_users():
    Path("chip/icebreaker.pcf").write_text("# my own pins\n")
    assert main("generate -o chip --like chip/config.json".split()) == 0
    assert Path("chip/icebreaker.pcf").read_text() == "# my own pins\n"
    assert not {"fallcore_icebreaker.v", "profile.bin"} & {p.name for p in Path("chip").iterdir()}
    assert Manifest("chip").is_ours("Makefile") and not Path("chip/fallcore.mk").exists()


def test_a_folder_keeps_its_outcomes_and_holds(expected, monkeypatch):
    clock = SimpleNamespace(time=lambda: expected["held_at"])
    monkeypatch.setattr(journal, "time", clock)
    with journal.Journal("held") as folder:
        long_lie, withdrawn, held = falls = folder.falls()
        assert all(fall.record and fall.patient == "Dee" for fall in falls)
        assert 3 <= long_lie.down_for_s < long_lie.up_within_s and withdrawn.cancelled
        assert folder.profile_of(held) == folder.profile() and folder.pending("console") == []
        clock.time = lambda: expected["held_at"] + 600
        assert [alert["id"] for alert in folder.pending("console")] == [
            held.id,
            f"{held.id}-record",
        ]


def test_a_fall_that_the_release_held_is_sent_after_the_upgrade(
    expected, another_design, monkeypatch, capsys
):
    monkeypatch.setattr(journal, "time", SimpleNamespace(time=lambda: expected["held_at"] + 600))
    assert main("monitor --once --json --grace 600 --folder held".split()) == 0
    alerts = map(json.loads, capsys.readouterr().out.splitlines())
    falls = [(alert["id"][-2:], alert["patient"]) for alert in alerts if alert["kind"] == "fall"]
    assert falls == [("-3", "Dee")]
