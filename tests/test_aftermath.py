"""What the carer hears around a fall: the warning, the grace, and whether the wearer got up."""

import csv
import json
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fallcore.alerts.channel import Channel
from fallcore.alerts.monitor import Monitor
from fallcore.cli import main
from fallcore.device import clock as chip_clock
from fallcore.device import journal, simulated
from fallcore.device.chip import connect
from fallcore.device.collector import Collector
from fallcore.device.ledger import Policy
from fallcore_golden.config import Config
from fallcore_sim import build, stimulus

CONFIG = Config("paper")
PROFILE, CLIP = stimulus.profile(CONFIG), stimulus.fall_clip(CONFIG)


@pytest.fixture
def chip(compiler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with connect("sim", config=CONFIG) as chip:
        chip.load(PROFILE, "Ann")
        yield chip


@pytest.fixture
def alerts(capsys):
    def once(options=""):
        capsys.readouterr()
        assert main(["monitor", "--once", "--json", *options.split()]) == 0
        return [json.loads(line)["kind"] for line in capsys.readouterr().out.splitlines()]

    return once


@pytest.fixture
def clock(chip, monkeypatch):
    """The host's clock, as the grace and the falls' times read it. It stands still."""
    clock = SimpleNamespace(now=time.time(), time=lambda: clock.now)
    monkeypatch.setattr(journal, "time", clock)
    monkeypatch.setattr(chip_clock, "time", clock)
    return clock


def lying(seconds):
    return np.tile(CLIP[-1], (seconds * CONFIG.sample_rate_hz, 1))


def pending(chip):
    return [alert["kind"] for alert in chip.journal.pending("console")]


def test_a_long_lie_and_the_recovery_reach_the_carer_and_the_physician(chip, alerts):
    chip.transport.play([CLIP])
    assert alerts("--still-down 100") == ["fall", "record"]
    chip.transport.play([lying(100)])
    assert main(["events"]) == 0 and pending(chip) == []  # it cannot know the monitor's limit
    assert alerts("--still-down 1000") == []
    assert (alerts("--still-down 100"), alerts()) == (["still_down"], [])
    assert main(["sim", "stand"]) == 0
    assert (alerts(), alerts()) == (["recovered"], [])

    assert main(["report", "--csv", "falls.csv"]) == 0
    (line,) = csv.DictReader(Path("falls.csv").read_text("utf-8-sig").splitlines())
    assert line["outcome"] == "recovered"
    assert 100 <= float(line["down_for_s"]) < float(line["up_within_s"])
    assert "still down after 100 s; upright again within" in Path("report.html").read_text()


def test_each_fall_has_its_own_outcome(chip, alerts):
    chip.transport.play([CLIP])
    assert main(["sim", "stand"]) == 0
    assert alerts() == ["fall", "record", "recovered"]
    chip.transport.play([CLIP, lying(3)])
    assert alerts("--still-down 3") == ["fall", "record", "still_down"]
    chip.transport.play([CLIP, lying(3)])
    chip.transport.press()
    assert alerts("--still-down 3") == ["fall", "cancelled", "record"]


def test_a_chip_that_cannot_tell_is_not_taken_to_say_still_down(chip, alerts, monkeypatch):
    monkeypatch.setattr(simulated, "_library", build.library)
    chip.transport.replace(CONFIG)
    chip.load(PROFILE)
    chip.transport.play([CLIP, lying(3)])
    assert sorted(alerts("--still-down 1")) == ["fall", "record", "reset"]
    assert chip.status()["upright_since_fall"] is None


def test_fall_risk_is_sent_only_on_request(chip, alerts):
    chip.transport.play([CLIP[:700]])  # up to the impact
    assert (alerts(), alerts("--fall-risk"), chip.status()["risks"]) == ([], [], 1)
    chip.transport.replace(CONFIG)
    chip.load(PROFILE)
    chip.transport.play([CLIP[:700]])
    assert alerts("--fall-risk") == ["reset", "fall_risk"]


def test_the_button_stops_a_false_call_for_good(chip, alerts, clock):
    collector = Collector(chip, policy=Policy(grace_s=20))
    chip.transport.play([CLIP])
    collector.drain()
    clock.now += 10
    chip.transport.press()
    chip.transport.set_sensor_fault(True)
    collector.drain()
    clock.now += 100
    assert alerts() == ["sensor_fault"]
    assert [(fall.cancelled, bool(fall.record)) for fall in chip.journal.falls()] == [(True, True)]


@pytest.mark.parametrize("watched", [False, True])
def test_a_late_press_withdraws_nothing_however_late_the_host_learns(chip, alerts, clock, watched):
    chip.transport.play([CLIP])
    if watched:
        Collector(chip, policy=Policy(grace_s=30)).drain()
    chip.transport.play([lying(30)])
    chip.transport.press()
    assert sorted(alerts("--grace 30")) == ["cancelled", "fall", "record"]


def test_the_hold_counts_from_the_fall(chip, clock):
    chip.transport.play([CLIP, lying(20)])
    Collector(chip, policy=Policy(grace_s=60)).drain()
    age_s = clock.now - chip.journal.find("last").time.timestamp()
    assert age_s > 20 and 60 - 1.2 * age_s < chip.journal.held_for_s() < 60 - age_s


@pytest.mark.parametrize("doubt", ["the sensor stopped", "the record is gone"])
def test_a_press_that_may_have_been_late_withdraws_nothing(chip, alerts, clock, doubt):
    chip.transport.play([CLIP])
    if doubt == "the sensor stopped":
        chip.transport.set_sensor_fault(True)
    else:
        with chip.transport.session():
            chip.driver.acknowledge(0)
    clock.now += 600
    chip.transport.press()
    assert {"fall", "cancelled"} <= set(alerts("--grace 60"))


def test_a_slow_sensor_does_not_move_the_time_of_a_fall(chip, clock, capsys):
    loaded_at, hz = clock.now, 0.95 * CONFIG.sample_rate_hz
    chip.transport.play([CLIP, lying(100)])
    clock.now += (len(CLIP) + len(lying(100))) / hz
    assert main(["events"]) == 0 and "(±1 s) fall" in capsys.readouterr().out
    fall = chip.journal.find("last")
    assert fall.time.timestamp() == pytest.approx(loaded_at + fall.record.time / hz, abs=0.5)
    assert chip.journal.pending("console")[1]["time_error_s"] == 1
    assert main(["report"]) == 0 and "(±1 s)</h2>" in Path("report.html").read_text()


@pytest.mark.parametrize("jump_s", [20, -3600])
def test_a_monitor_killed_in_the_grace_loses_nothing(chip, alerts, clock, jump_s):
    chip.transport.play([CLIP])
    Collector(chip, policy=Policy(grace_s=20)).drain()
    assert pending(chip) == [] and not chip.status()["records_waiting"]
    clock.now += jump_s
    chip.transport.press()  # too late
    assert alerts() == ["fall", "record", "cancelled"]


def test_a_held_fall_goes_out_when_its_time_is_up_even_if_the_chip_is_gone(chip):
    heard = threading.Event()

    class Carer(Channel):
        name = "carer"

        def send(self, alert):
            if alert["kind"] == "fall":
                heard.set()

    chip.transport.play([CLIP])
    Collector(chip, policy=Policy(grace_s=3600)).drain()
    start = time.monotonic()
    chip.journal.backdate_hold(chip.journal.find("last").id, 3599)
    chip.transport.path.unlink()
    thread = threading.Thread(target=Monitor(chip, [Carer()]).watch, args=[heard])
    thread.start()
    in_time = heard.wait(25)  # sooner than a courier looks by itself
    heard.set()
    thread.join()
    assert in_time and time.monotonic() - start >= 0.99


def test_once_waits_for_the_grace(chip, alerts):
    chip.transport.play([CLIP])
    Collector(chip, policy=Policy(grace_s=3600)).drain()
    chip.journal.backdate_hold(chip.journal.find("last").id, 3599.5)
    assert alerts() == ["fall", "record"]
    chip.transport.play([CLIP])
    chip.transport.press()
    assert alerts("--grace 600") == []
