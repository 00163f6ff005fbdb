"""The SPI front end, and a chip with it, through the pins against a model of the ADXL362."""

from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE
from fallcore_golden.front_ends import SENSORS, STUCK_S, FrontEnd, adxl362, spi_sensor
from fallcore_golden.front_ends.sensor import PATIENCE_S, SHORTEST_PERIOD
from fallcore_golden.options import Options
from fallcore_golden.registers import Flag, Status
from fallcore_hdl.chip import Chip
from fallcore_hdl.core.registers import SENSOR_REPORT
from fallcore_hdl.front_ends.sensor import SpiSensorSamples
from fallcore_hdl.verilog import to_verilog
from fallcore_sim import build, stimulus
from fallcore_sim.parts.adxl362 import Adxl362, Specimen
from fallcore_sim.parts.stepped import Collector, Recorder, Stepped
from fallcore_sim.testing.chips import SPI_FRONT_ENDS

CONFIG, FRONT_END, CRYSTAL_HZ = SPI_FRONT_ENDS["adxl362"]
MOTION_G = np.random.default_rng(0).uniform(-9, 9, (400, 3))
STARTED_S = 2 * PATIENCE_S + 0.05


class Rig:
    def __init__(self, motion_g=MOTION_G, config=CONFIG, clock_hz=CRYSTAL_HZ, **errors):
        verilog = build.exported(SpiSensorSamples, config, FRONT_END, clock_hz, name="front")
        self.design = Stepped(verilog, "front", clock_hz)
        self.design.reset()
        self.sensor = Adxl362(self.design, motion_g, 100, Specimen(**errors), "pins")
        self.taken, self.pins = Collector(), Recorder(["lost"])
        self.design.parts += [self.taken, self.pins]
        self.wait = self.design.wait

    def rows(self):
        """Which of the part's readings have come out. Anything else is an error."""
        wanted = adxl362.SENSOR.samples(self.sensor.made, FRONT_END.axes).tolist()
        return [wanted.index(sample) for sample in self.taken.samples]

    def keeps_up(self, since=0):
        rows = self.rows()[since:]
        return set(np.diff(rows)) == {1} and len(self.sensor.made) - rows[-1] <= 2

    def report(self):
        fields = SENSOR_REPORT.from_bits(self.design["report"])
        return fields.identity, fields.absent, fields.wrong

    def losses(self):
        return len(self.pins.edges["lost"]) // 2


@pytest.fixture
def rig(compiler):
    rig = Rig()
    rig.wait(STARTED_S)
    assert rig.keeps_up()
    return rig


@pytest.mark.parametrize("speed", [0.8, 0.9, 1, 1.1, 1.15])
def test_each_reading_comes_once_from_a_watch_crystal(compiler, speed):
    rig = Rig(speed=speed)
    rig.wait(1)
    assert rig.keeps_up() and not rig.losses()
    assert rig.sensor.rate_hz == 100 * speed
    assert {-32768, 32767} < set(np.ravel(rig.taken.samples)), "it clips, and does not wrap round"


def test_it_starts_at_once_wherever_a_sample_falls_in_the_discarded_read(compiler):
    for speed in np.linspace(1, 1 / SHORTEST_PERIOD, 25):  # over a whole period, after 0.1 s
        rig = Rig(MOTION_G[:40], speed=speed)
        rig.wait(STARTED_S)
        assert rig.keeps_up() and len(rig.rows()) >= 2, speed


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "clock_hz"), [(400, None), (50, 12_000_000)])
def test_other_rates_at_the_slowest_clock_and_at_a_fast_one(compiler, rate, clock_hz):
    config = replace(CONFIG, sample_rate_hz=rate)
    clock_hz = clock_hz or spi_sensor.minimum_clock_hz(config, adxl362.SENSOR)
    rig = Rig(config=config, clock_hz=clock_hz, speed=1 / SHORTEST_PERIOD)
    rig.wait(0.5)
    assert rig.keeps_up() and not rig.losses()
    assert rig.sensor.rate_hz == pytest.approx(rate / SHORTEST_PERIOD)


def test_the_core_gets_true_g_with_the_parts_noise_and_offsets(compiler):
    rig = Rig([[3, -7, 0.5]], offsets_g=(0.15, -0.15, 0.25))
    rig.wait(3)
    samples_g = np.array(rig.taken.samples) / ONE
    assert samples_g.mean(axis=0) == pytest.approx([-0.75, 3.15, -7.15], rel=0.005)
    assert samples_g.std(axis=0) == pytest.approx([0.0066, 0.0041, 0.0041], rel=0.15)


def test_the_bandwidth_is_half_the_rate(compiler):
    rig = Rig(np.outer(np.sin(2 * np.pi * 25 * np.arange(200) / 100), [1, 1, 1]), speed=1.03)
    rig.wait(1.5)
    assert np.std(rig.taken.samples) / ONE == pytest.approx(0.97 / np.sqrt(2), rel=0.03)


def test_the_bus_makes_two_transfers_for_a_sample_and_is_otherwise_still(rig):
    before = rig.sensor.transfers
    rig.design.parts.append(recorder := Recorder(["pins_sck"]))
    rig.wait(0.5)
    assert (rig.sensor.transfers - before, len(recorder.edges["pins_sck"]) // 2) == pytest.approx(
        (2 * 50, 88 * 50), abs=1
    )


def test_a_part_too_fast_to_read_is_a_fault_and_not_a_slower_stream(compiler):
    rig = Rig(speed=2)
    rig.wait(0.7)
    assert rig.losses() == 2 and len(rig.rows()) <= 3


@pytest.mark.parametrize("undriven", [0, 1])
@pytest.mark.parametrize("bits", [4, 20, 63])
def test_unplugged_in_a_read_it_invents_no_sample_and_comes_back(rig, bits, undriven):
    while rig.sensor.bits != bits:
        rig.design.run(1)
    rig.sensor.undriven = undriven
    rig.sensor.power(False)
    before = len(rig.rows())
    rig.wait(0.02)
    assert (len(rig.rows()), rig.losses(), rig.report()) == (before, 1, (0xF2, 1, 0))
    rig.sensor.power(True)
    rig.wait(STARTED_S)
    assert rig.keeps_up(before) and rig.report() == (0xF2, 0, 0)


@pytest.mark.parametrize("at_s", [*np.arange(0.105, 0.116, 0.001).round(3), 0.15, 0.25, 0.254])
def test_after_a_dip_in_its_supply_it_is_set_up_again(compiler, at_s):
    rig = Rig()
    rig.wait(at_s)
    rig.sensor.power(True, delay_s=0)
    before = len(rig.taken.samples)
    rig.wait(0.5)
    assert rig.keeps_up(before) and rig.sensor.registers[0x2C] == 0x83


@pytest.mark.parametrize("level", [0, 1])
def test_a_stuck_data_ready_wire_is_a_fault_and_doubles_no_sample(rig, level):
    rig.sensor.jam_ready = level
    rig.wait(0.01)
    before = len(rig.rows())
    rig.wait(0.5)
    assert (len(rig.rows()), rig.losses()) == (before, 2)
    rig.sensor.jam_ready = None
    rig.wait(0.4)
    assert rig.keeps_up(before + 1)


def test_a_changed_range_gives_no_sample(rig):
    rig.sensor.registers[0x2C] ^= 0x80
    before = len(rig.rows())
    rig.wait(0.02)
    assert rig.losses() == 1 and len(rig.rows()) - before <= 1


def test_any_other_part_is_named_and_never_written_to(compiler):
    rig = Rig()
    rig.sensor._write = lambda *_: pytest.fail("written to")
    for rig.sensor.registers[0x02] in (0xF7, *(0xF2 ^ 1 << bit for bit in range(8))):
        rig.wait(0.01)
        assert rig.report() == (rig.sensor.registers[0x02], 0, 1)


@pytest.mark.slow
def test_a_whole_chip_at_its_slowest_clock_records_a_fall_and_survives_faults(compiler):
    speed = 1 / SHORTEST_PERIOD
    config, front_end = Config("lean"), FrontEnd("spi-sensor")
    profile, clock_hz = stimulus.profile(config), front_end.minimum_clock_hz(config)
    chip = Chip(config, front_end, clock_hz, Options(profile=profile, sensor_check=True))
    design = Stepped(to_verilog(chip, "chip", initial=False), "chip", clock_hz)
    design["spi_cs_n"] = 1
    design.reset()
    host = Controller(design.transfer)
    design.wait(0.6)
    assert host.status() == {Status.ARMED, Status.SENSOR_FAULT, Status.SENSOR_ABSENT}

    design.reset()
    clip = stimulus.fall_clip(config) / ONE
    motion = np.vstack([np.tile(clip[0], (100, 1)), clip])
    sensor = Adxl362(design, motion, 100, Specimen(speed, offsets_g=(0.03, -0.03, 0.05)))
    design.wait(len(motion) / 100 + 1)
    assert not {Flag.OVERRUN, Flag.SENSOR_FAULT} & host.take_flags()
    collected = sensor.collected[1:]  # the first was measured while the part settled
    assert set(np.diff(collected)) == {1}
    golden = GoldenChip(config, profile)
    golden.feed(adxl362.SENSOR.samples(np.array(sensor.made)[collected]))
    assert host.read_record(0, config.record_words) == golden.store.records[0].data

    sensor.frozen = True
    design.wait(STUCK_S / speed + 0.1)
    assert design["sensor_fault"]
    design.wait(0.3)
    assert not sensor.frozen and not design["sensor_fault"], "the chip has reset it"


@pytest.mark.parametrize("name", ["adxl362", "lis3dh"])
def test_the_core_is_given_time_for_a_sensor_that_runs_fast(name):
    config = Config(sample_rate_hz=50, max_vectors=256, max_confirm_vectors=128)
    front_end = FrontEnd(SENSORS[name].front_end, sensor=SENSORS[name])
    least = front_end.minimum_clock_hz(config)
    assert least >= 1.1 * timing.minimum_clock_hz(config)
    with pytest.raises(FallcoreError, match=f"at least {least} Hz"):
        front_end.check(config, least - 1)


def test_lean_and_its_sensor_run_from_a_watch_crystal():
    assert FrontEnd("spi-sensor").default_clock_hz(Config("lean")) == 32768


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("spi", {"sensor": adxl362.SENSOR}, "--front-end spi-sensor for the ADXL362"),
        ("i2c", {"sensor": adxl362.SENSOR}, "--front-end spi-sensor for the ADXL362"),
        ("spi-sensor", {"sensor": SENSORS["mpu6050"]}, "--front-end i2c for the MPU-6050"),
        ("spi-sensor", {"i2c_address": 0x18}, "--i2c-address needs --front-end i2c"),
    ],
)
def test_a_setting_of_another_bus_is_refused(name, settings, cause):
    with pytest.raises(FallcoreError, match=cause):
        FrontEnd(name, **settings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"identities": (0xFF,)}, "a loose wire"),
        ({"setup": {100: [(0x2C, 0)]}}, "a loose wire"),
        ({"check": 0x2B}, "its check among each rate's writes"),
        ({"write_command": 0x0B}, "two different commands"),
        ({"mode": 1}, "a mode of 0 or 3"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused(change, cause):
    with pytest.raises(FallcoreError, match=cause):
        replace(adxl362.SENSOR, **change)
