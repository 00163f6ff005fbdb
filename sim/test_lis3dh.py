"""A chip with a LIS3DH, through its pins, against a model of the part."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from fallcore_golden.chip import GoldenChip
from fallcore_golden.controller import Controller
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE
from fallcore_golden.front_ends import STUCK_S, FrontEnd, lis3dh
from fallcore_golden.front_ends.sensor import PATIENCE_S
from fallcore_golden.options import Options
from fallcore_golden.registers import Register, Status
from fallcore_hdl.chip import Chip
from fallcore_hdl.core.registers import SENSOR_REPORT
from fallcore_hdl.front_ends.sensor import I2cSamples, SpiSensorSamples
from fallcore_hdl.verilog import to_verilog
from fallcore_sim import build, stimulus
from fallcore_sim.parts import spi
from fallcore_sim.parts.lis3dh import Lis3dh
from fallcore_sim.parts.mpu6050 import Mpu6050
from fallcore_sim.parts.stepped import Collector, Recorder, Stepped
from fallcore_sim.testing.chips import I2C_FRONT_ENDS

CONFIG, FRONT_END, CLOCK_HZ = I2C_FRONT_ENDS["lis3dh"]
MOTION_G = np.random.default_rng(0).uniform(-9, 9, (500, 3))


@pytest.fixture
def rig(compiler):
    verilog = build.exported(I2cSamples, CONFIG, FRONT_END, CLOCK_HZ, name="front")
    design = Stepped(verilog, "front", CLOCK_HZ)
    design.reset()
    sensor = Lis3dh(design, MOTION_G, prefix="pins")
    design.parts.append(taken := Collector())
    return design, sensor, taken.samples


def rows(sensor, samples):
    """Which rows of MOTION_G have come out. Anything else is an error."""
    wanted = lis3dh.SENSOR.samples(sensor.words(MOTION_G), FRONT_END.axes).tolist()
    return [wanted.index(sample) for sample in samples]


@pytest.mark.parametrize("speed", [0.9, 1, 1.1])
def test_each_reading_comes_once_in_the_chips_counts(rig, speed):
    design, sensor, samples = rig
    sensor.speed = speed
    design.wait(0.7)
    taken = rows(sensor, samples)
    assert (sensor.rate_hz, set(np.diff(taken[1:]))) == (100 * speed, {1})
    true = np.clip(MOTION_G[taken][:, [2, 0, 1]] * [-1, 1, 1], -8, 8)
    assert np.abs(np.array(samples) / ONE - true).max() < 0.014  # half a step, and 0.06 % of 8 g


def test_the_bus_rests_for_most_of_the_time(rig):
    design, _, _ = rig
    design.wait(0.2)
    design.parts.append(recorder := Recorder(["pins_scl_low"]))
    design.wait(0.2)
    pulses_a_sample = len(recorder.edges["pins_scl_low"]) / 2 / 20
    assert 160 < pulses_a_sample < 0.5 * CLOCK_HZ / 11 / 100


@pytest.mark.parametrize("at_s", [0.006, 0.0065, 0.007, 0.05, 0.2, 0.204])
def test_after_losing_power_it_is_set_up_again_and_no_sample_is_wrong(rig, monkeypatch, at_s):
    design, sensor, samples = rig
    design.wait(at_s)
    monkeypatch.setattr("fallcore_sim.parts.lis3dh.BOOT_S", 0)
    sensor.power(True)
    design.wait(0.5)
    assert sensor.row - rows(sensor, samples)[-1] <= 1


def test_it_says_when_the_sensor_is_lost_and_who_answers_in_its_place(rig):
    design, sensor, samples = rig
    design.parts.append(pins := Recorder(["lost"]))

    def report():
        fields = SENSOR_REPORT.from_bits(design["report"])
        return fields.identity, fields.absent, fields.wrong, len(pins.edges["lost"]) // 2

    design.wait(0.2)
    assert samples and report() == (0x33, 0, 0, 0)
    design["retry"] = 1
    design.run(1)
    design["retry"] = 0
    design.wait(0.2)
    assert report() == (0x33, 0, 0, 1)
    sensor.power(False)
    design.wait(PATIENCE_S * 0.9)
    assert report() == (0x33, 0, 0, 1)
    design.wait(PATIENCE_S * 0.6)
    assert report() == (0x33, 1, 0, 2)
    sensor.power(True)
    for sensor.registers[0x0F] in (0xCC, *(0x33 ^ 1 << bit for bit in range(8))):
        design.wait(0.01)
        assert report() == (sensor.registers[0x0F], 0, 1, 2)


def lying_still(rig, noise_g=0.0):
    """In the middle of a step on each axis, where noise is least likely to show."""
    design, sensor, _ = rig
    sensor.motion_g, sensor.noise_g = np.array([[0.016, -0.032, 0.992]]), noise_g
    design.parts.append(recorder := Recorder(["lost"]))
    return recorder.edges["lost"]


@pytest.mark.parametrize("noise_g", [0, pytest.param(0.007, marks=pytest.mark.slow)])
def test_a_still_part_is_no_fault_and_its_self_test_never_reaches_the_core(rig, noise_g):
    design, sensor, samples = rig
    losses, sensor.speed = lying_still(rig, noise_g), 1.1
    design.wait(STUCK_S + 0.2)
    pushed = np.ptp(sensor.collected, axis=0).min() >= 4 * 64
    assert (losses, pushed, sensor.registers[0x23]) == ([], not noise_g, 0xA0)
    assert np.ptp(samples, axis=0).max() <= 8 * noise_g * ONE
    assert len(sensor.collected) - len(samples) in (0, 1), "the core's time runs on"
    assert sensor.row - len(samples) <= PATIENCE_S * 110 + 2
    sensor.motion_g, sensor.noise_g = MOTION_G, 0
    design.wait(0.05)
    assert set(np.diff(rows(sensor, samples[-4:]))) == {1}


def test_a_frozen_part_is_lost_until_it_moves_again(rig):
    design, sensor, samples = rig
    design.parts.append(recorder := Recorder(["lost"]))
    design.wait(0.15)
    sensor.frozen = True
    design.wait(STUCK_S + 0.06)
    assert len(recorder.edges["lost"]) == 2
    before = len(samples)
    design.wait(0.3)
    assert len(samples) == before, "setting it up again must not hide the fault"
    sensor.frozen = False
    design.wait(0.1)
    assert len(samples) > before and set(np.diff(rows(sensor, samples[before:]))) == {1}


@pytest.mark.slow
def test_a_frozen_part_that_recovers_while_still_passes_its_next_self_test(rig):
    design, sensor, samples = rig
    losses = lying_still(rig)
    design.wait(0.15)
    sensor.frozen = True
    design.wait(STUCK_S + 0.3)
    sensor.frozen, before = False, len(samples)
    design.wait(STUCK_S + 0.2)
    assert (len(losses), np.ptp(samples, axis=0).max()) == (2, 0) and len(samples) > before


class OnSpi(spi.Target):
    """The same part behind its SPI pins, with data-ready on INT1."""

    mode = 3

    class Wires(defaultdict):
        """Stands in for a design."""

    def __init__(self, design, motion_g):
        super().__init__(design, "pins")
        # The I²C model keeps the registers and the time. Its own two wires rest high.
        self.idle = self.Wires(int)
        self.idle.clock_hz, self.idle.cycle, self.idle.parts = design.clock_hz, 0, []
        self.part = Lis3dh(self.idle, motion_g)

    def serve(self):
        command = yield None
        for register in count(command & 0x3F, command >> 6 & 1):
            if command & 0x80:
                yield self.part.read(register) if register < 0x2E else 0
            else:
                self.part.write(register, (yield None))

    def react(self, design):
        self.idle.cycle = design.cycle
        due = self.part.react(self.idle)
        super().react(design)
        registers = self.part.registers
        design["pins_ready"] = registers[0x27] >> 3 & registers[0x22] >> 4 & 1
        return due


@pytest.mark.slow
def test_the_manuals_declaration_on_spi_passes_a_self_test_and_finds_a_frozen_part(compiler):
    page = (Path(__file__).parents[1] / "docs" / "sensors.md").read_text()
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[-1], declared := {})
    front_end = FrontEnd("spi-sensor", sensor=declared["SENSOR"])
    verilog = build.exported(SpiSensorSamples, CONFIG, front_end, 32768, name="front")
    design = Stepped(verilog, "front", 32768)
    design.reset()
    sensor = OnSpi(design, [[0.016, -0.032, 0.992]]).part
    design.parts += [taken := Collector(), pins := Recorder(["lost"])]
    design.wait(STUCK_S + 0.3)
    assert np.ptp(sensor.collected, axis=0).all() and not pins.edges["lost"]
    assert np.array(taken.samples) / ONE == pytest.approx(
        np.tile(sensor.motion_g, (len(sensor.collected) - 1, 1)), abs=0.004
    )
    sensor.frozen = True
    design.wait(STUCK_S)
    assert len(pins.edges["lost"]) == 2


@pytest.mark.slow
def test_a_chip_tells_a_loose_wire_from_a_wrong_part_and_a_still_one_from_a_frozen_one(compiler):
    profile, front_end = stimulus.profile(CONFIG), replace(FRONT_END, axes="x,y,z")
    chip = Chip(CONFIG, front_end, CLOCK_HZ, Options(profile=profile, sensor_check=True))
    design = Stepped(to_verilog(chip, "chip", initial=False), "chip", CLOCK_HZ)
    design["spi_cs_n"] = design["i2c_scl_in"] = design["i2c_sda_in"] = 1
    design.reset()
    host = Controller(design.transfer)
    other = Mpu6050(design, [[0, 0, 0]], 0x19)
    design.wait(0.6)
    assert host.status() == {Status.ARMED, Status.SENSOR_FAULT, Status.SENSOR_ABSENT}
    other.address, other.registers[0x0F] = 0x18, 0x44
    design.wait(0.01)
    assert host.status() == {Status.ARMED, Status.SENSOR_FAULT, Status.SENSOR_WRONG}
    assert host.read(Register.SENSOR_ID) == 0x44

    design.parts.clear()
    sensor = Lis3dh(design, stimulus.fall_clip(CONFIG) / ONE)
    sensor.check_timing = False  # it is plugged in during a transfer
    design.wait(5)
    golden = GoldenChip(CONFIG, profile)
    golden.feed(lis3dh.SENSOR.samples(sensor.collected))
    assert host.read_record(0, CONFIG.record_words) == golden.store.records[0].data
    sensor.motion_g = np.array([[0, 0, 1]])
    design.wait(STUCK_S + 0.2)
    assert not {Status.SENSOR_FAULT, Status.SENSOR_ABSENT, Status.SENSOR_WRONG} & host.status()
    sensor.frozen = True
    design.wait(STUCK_S + 0.1)
    assert Status.SENSOR_FAULT in host.status()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"addresses": (0x98,)}, "addresses from 0x08 to 0x77"),
        ({"check": (0x23, 0)}, "its check among each rate's writes"),
        ({"byte_order": "msb"}, "'big' or 'little'"),
        ({"setup": {}}, "an address, an identity and a rate"),
        ({"identities": (0x133,)}, "from 0 to 255"),
        ({"restless": True}, "restless=False to use a self_test"),
        ({"word_bits": 17}, "word_bits from 8 to 16"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused(change, cause):
    with pytest.raises(FallcoreError, match=cause):
        replace(lis3dh.SENSOR, **change)
