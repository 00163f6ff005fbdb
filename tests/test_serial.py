"""The commands over a pseudo-terminal, with the compiled RTL's bridge and flash at its far end."""

import json
import math
import os
import random
import select
import threading
import tty
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fallcore.cli import main
from fallcore.device import serial_port, transport
from fallcore.device.checking import check
from fallcore.device.chip import connect
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.formats import ONE
from fallcore_golden.options import Options, bridge
from fallcore_golden.registers import HostTest, Register
from fallcore_sim import stimulus
from fallcore_sim.parts.equipped import Equipped

CONFIG = Config("paper", sample_rate_hz=50, window=16, max_vectors=4)
OPTIONS = Options(flash_offset=0xA5C3F1, bridge_baud=115200, upright=True, test_mode=True)
PROFILE, CLIP = stimulus.profile(CONFIG), stimulus.fall_clip(CONFIG)
ANOTHER = replace(PROFILE, threshold=PROFILE.threshold + 1)


class Cable:
    """Carries bytes between `port` and a chip, and spoils one in `bytes_per_fault` each way.

    The chip's time passes only while bytes do, so the test may drive its pins between commands.
    """

    def __init__(self, chip):
        self.chip, self.bytes_per_fault, self.faults = chip, None, 0
        self._rng, self.port = random.Random(0), Path("port").absolute()
        self.plug()

    def plug(self):
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        self.port.symlink_to(os.ttyname(self._near))
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._carry)
        self._thread.start()

    def unplug(self):
        self._stop.set()
        self._thread.join()
        self.port.unlink()
        os.close(self._far)
        os.close(self._near)

    def _spoilt(self, data):
        spoilt = []
        for byte in data:
            if self.bytes_per_fault and not self._rng.randrange(self.bytes_per_fault):
                self.faults += 1
                spoilt += self._rng.choice([[], [byte, byte], [byte ^ 1 << self._rng.randrange(8)]])
            else:
                spoilt.append(byte)
        return bytes(spoilt)

    def _carry(self):
        while not self._stop.is_set():
            if select.select([self._far], [], [], 0.01)[0]:
                self.chip.port.send(self._spoilt(os.read(self._far, 4096)))
                os.write(self._far, self._spoilt(self.chip.port.receive()))


@pytest.fixture
def cable(compiler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(transport, "cache_dir", lambda: tmp_path)
    chip = Equipped(CONFIG, OPTIONS)
    chip.design.wait(0.05)
    PROFILE.save("ann.json")
    cable = Cable(chip)
    yield cable
    cable.unplug()


@pytest.fixture
def alerts(fallcore):
    return lambda: [alert["kind"] for alert in fallcore("monitor --once")]


def golden_record():
    golden = GoldenChip(CONFIG, PROFILE)
    golden.feed(CLIP)
    return golden.store.records[0]


def test_every_command_works_through_lost_and_damaged_bytes(cable, fallcore, alerts):
    cable.bytes_per_fault = 400
    assert fallcore("load ann.json --device serial:port")[0]["uploads"] == 1
    cable.chip.sense(CLIP)
    (status,) = fallcore("status")
    assert status["records_waiting"] == 1 and status["upright_since_fall"] is False
    (event,) = fallcore("events")[0]["events"]
    assert Path(event["file"]).read_bytes() == golden_record().data
    cable.chip.sense(np.concatenate([CLIP, np.tile([0, ONE, 0], (250, 1))]))
    assert sorted(alerts()) == ["fall", "fall", "record", "record", "recovered"]
    assert cable.faults > 10


def test_a_port_is_found_by_its_own_name_and_again_after_a_replug(cable, fallcore, capsys):
    assert fallcore(f"status --folder other --device {cable.port.resolve()}")[0]["falls"] == 0
    with connect("serial:port") as chip:
        cable.unplug()
        try:
            for _ in range(2):
                with pytest.raises(transport.DeviceError, match="port"):
                    chip.status()
        finally:
            cable.plug()
        assert "bridge" in chip.status()["options"]


def test_a_port_with_no_bridge_behind_it_is_named(cable, monkeypatch, capsys):
    cable.bytes_per_fault = 1
    monkeypatch.setattr(serial_port, "LATENCY_S", 0)
    assert main(["status", "--device", "serial:port"]) == 2
    assert "generated with --bridge" in capsys.readouterr().err
    assert main(["status", "--device", "serial:port", "--baud", "0"]) == 2
    assert "baud rate must be" in capsys.readouterr().err


@pytest.fixture
def stand_in(monkeypatch, tmp_path):
    """Puts a made-up adapter behind a SerialPort, with a clock that moves only as it is read."""

    class Adapter:
        now, waiting, chatter_every_s, up_after_s, keeps = 0.0, b"", None, 0.0, False

        def __init__(self, port, baud, timeout, write_timeout):
            self.timeout, self.open, self.close = timeout, lambda: None, lambda: None

        @property
        def in_waiting(self):
            return len(self.waiting) * (Adapter.now >= self.up_after_s)

        def write(self, frame):
            if self.dtr and (self.keeps or Adapter.now >= self.up_after_s):
                self.waiting += bridge.encode(bridge.decode(frame[1:-1]) + b"\xfa\x11")

        def read(self, count):
            if not count or (self.waiting and Adapter.now >= self.up_after_s):
                data, self.waiting = self.waiting[:count], self.waiting[count:]
                return data
            Adapter.now += self.chatter_every_s or self.timeout
            return b"21.5\r\n" if self.chatter_every_s else b""

    monkeypatch.setattr(transport, "cache_dir", lambda: tmp_path)
    monkeypatch.setattr(serial_port.serial, "Serial", Adapter)
    monkeypatch.setattr(serial_port, "time", SimpleNamespace(monotonic=lambda: Adapter.now))
    return Adapter


def read_id(port="port"):
    return Controller(serial_port.SerialPort(port).transfer).read(Register.ID)


@pytest.mark.parametrize("every_s", [None, 0.001, 0.02, 0.2])
def test_a_port_that_chatters_is_given_up_as_soon_as_a_silent_one(stand_in, every_s):
    stand_in.chatter_every_s, stand_in.up_after_s = every_s, math.inf
    cause = "other bytes came" if every_s else "nothing came at all.*Bluetooth"
    with pytest.raises(transport.DeviceError, match=f"no good reply.*{cause}"):
        read_id()
    assert stand_in.now < 10


@pytest.mark.parametrize("keeps", [False, True], ids=["drops", "keeps"])
@pytest.mark.parametrize("seconds", [4, 7])
def test_a_radio_link_that_is_slow_to_come_up_is_waited_for(stand_in, seconds, keeps):
    stand_in.up_after_s, stand_in.keeps = seconds, keeps
    assert read_id() == 0xFA11


def test_dtr_is_high_unless_the_ports_name_says_otherwise(stand_in):
    assert read_id() == 0xFA11
    with pytest.raises(transport.DeviceError, match=r"^port: no good reply"):
        read_id("port,no-dtr")


def test_blank_flash_is_told_of(cable, alerts, capsys):
    assert main(["status", "--device", "serial:port"]) == 0
    assert "The flash is blank or damaged" in capsys.readouterr().out
    assert alerts() == ["unarmed", "boot_failed"]


def test_the_patients_profile_returns_after_a_reset_brings_up_another(cable, fallcore, alerts):
    chip = cable.chip

    def reset(flashed):
        chip.flash.data = flashed.image()
        chip.design.reset()
        chip.design.wait(0.2)
        assert chip.profile_id == flashed.id

    ANOTHER.save("earlier.json")  # one that the folder has never seen might be another wearer's
    fallcore("load earlier.json --device serial:port")
    fallcore("load ann.json")
    assert alerts() == []
    reset(PROFILE)
    assert alerts() == ["reset"]
    reset(ANOTHER)
    fallcore("events")  # it clears the flag, and loads nothing
    assert (alerts(), chip.profile_id) == (["reset", "profile_restored"], PROFILE.id)
    chip.host.load(ANOTHER)
    assert (alerts(), chip.profile_id) == ([], ANOTHER.id)  # a host's own upload stands


@pytest.mark.slow
def test_a_recording_is_checked_through_the_bridge(cable, alerts):
    cable.chip.flash.data = replace(PROFILE, threshold=1).image()  # it boots as the test starts
    cable.chip.design.reset()
    cable.chip.design.wait(0.05)
    with connect("serial:port") as chip:
        chip.load(ANOTHER)
        cable.bytes_per_fault = 1000
        checked = check(chip, PROFILE, [CLIP])
    assert checked.events == GoldenChip(CONFIG, PROFILE).feed(CLIP).events
    assert checked.records == [golden_record()]
    assert (alerts(), cable.chip.profile_id) == ([], ANOTHER.id)


def test_a_killed_tests_fall_is_never_sent(cable, fallcore, alerts, capsys):
    chip = cable.chip
    fallcore("load ann.json --device serial:port")
    assert alerts() == []
    chip.host.write(Register.TEST, HostTest.START.mask)
    chip.host.load(PROFILE)
    chip.link.play(CLIP)
    assert fallcore("status")[0]["records_waiting"] == 1
    for line in ("events", "load ann.json", "monitor --once --json"):
        assert main(line.split()) == 2
        out, error = capsys.readouterr()
        assert "being tested" in error
    assert json.loads(out)["kind"] == "testing"
    chip.host.write(Register.TEST, HostTest.END.mask)  # as the chip would after 30 s
    chip.design.wait(0.05)
    assert alerts() == ["reset", "unarmed", "boot_failed", "armed"]
