"""The I²C front end's Verilog against a model of the sensor, which also checks the bus's timing."""

import numpy as np
import pytest

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd, mpu6050, sensor
from fallcore_hdl.core.registers import SENSOR_REPORT
from fallcore_hdl.front_ends.sensor import I2cSamples
from fallcore_sim import build
from fallcore_sim.parts.mpu6050 import Mpu6050
from fallcore_sim.parts.stepped import Collector, Recorder, Stepped
from fallcore_sim.testing.chips import I2C_FRONT_ENDS

pytestmark = pytest.mark.usefixtures("compiler")
CONFIG, _, SLOWEST = I2C_FRONT_ENDS["mpu6050"]
MOTION = np.random.default_rng(0).integers(-32768, 32768, (4096, 3))
MOTION[20:24] = [[-32768] * 3, [32767] * 3, [0] * 3, [-1] * 3]


class Rig:
    def __init__(self, clock_hz=SLOWEST, config=CONFIG, **settings):
        self.front_end = FrontEnd("i2c", **settings)
        verilog = build.exported(I2cSamples, config, self.front_end, clock_hz, name="front")
        self.design = Stepped(verilog, "front", clock_hz)
        self.design.reset()
        self.sensor = Mpu6050(self.design, MOTION, self.front_end.i2c_address, "pins")
        self.taken, self.pins = Collector(), Recorder(["lost"])
        self.design.parts += [self.taken, self.pins]
        self.wait = self.design.wait

    def rows(self):
        """Which rows of MOTION have come out. Anything else is an error."""
        wanted = sensor.mounted(MOTION, self.front_end.axes).tolist()
        return [wanted.index(sample) for sample in self.taken.samples]

    def until_reading(self, register, clocks):
        """Run until the sensor is so many clocks into a read that has got as far as `register`."""
        while not (self.sensor.pointer == register and self.sensor.clocks == clocks):
            self.design.run(4)

    def report(self):
        fields = SENSOR_REPORT.from_bits(self.design["report"])
        return {name: fields[name] for name, _ in SENSOR_REPORT}

    def losses(self):
        return len(self.pins.edges["lost"]) // 2


@pytest.fixture
def rig():
    rig = Rig()
    rig.wait(0.36)
    assert rig.rows()
    return rig


@pytest.mark.parametrize("speed", [0.95, 1.05])
def test_no_sample_is_doubled_or_dropped_at_the_slowest_clock(rig, speed):
    rig.sensor.speed = speed
    rig.wait(0.6)
    assert set(np.diff(rig.rows())) == {1}
    assert rig.sensor.row - rig.rows()[-1] <= 1
    assert not rig.losses()


@pytest.mark.parametrize(
    ("clock_hz", "rate", "filter_code", "axes", "address"),
    [(12_000_000, 250, 2, "-y,z,-x", 0x69), (800_001, 100, 3, "z,-x,-y", 0x68)],
)
def test_other_clocks_rates_mountings_and_addresses(clock_hz, rate, filter_code, axes, address):
    rig = Rig(clock_hz, Config(sample_rate_hz=rate), axes=axes, i2c_address=address)
    rig.wait(0.4)
    assert set(np.diff(rig.rows())) == {1}
    assert (rig.sensor.rate_hz, rig.sensor.registers[0x1A]) == (rate, filter_code)


def test_the_gyroscopes_are_left_in_standby(rig):
    assert rig.sensor.supply_ma == 0.5


def test_a_mounting_is_the_turn_that_it_names():
    assert sensor.mounted([[100, 200, -32768]], "y, -X,-z").tolist() == [[200, -101, 32767]]


def test_a_stretched_clock_is_waited_for(rig):
    rig.sensor.stretch_s = 45e-6
    rig.wait(0.1)
    assert set(np.diff(rig.rows())) == {1}
    assert rig.sensor.row - rig.rows()[-1] <= 1


def test_a_refused_address_costs_at_most_one_sample(rig):
    for _ in range(40):
        rig.sensor.refusals = 1
        rig.wait(0.0121)
    assert set(np.diff(rig.rows())) == {1, 2}
    assert not rig.losses()


def test_any_other_chip_at_the_address_is_named_and_never_written_to():
    rig = Rig()
    rig.sensor.identity = 0
    rig.sensor.write = lambda *_: pytest.fail("written to")
    rig.wait(0.11)
    for rig.sensor.identity in sorted(set(range(256)) - {0x68}):
        rig.wait(0.001)
        assert rig.report() == {"identity": rig.sensor.identity, "absent": 0, "wrong": 1}
    rig.sensor.power(False)
    for _ in range(40):
        rig.design.run(37)
        assert rig.report()["identity"] == 255
    assert rig.report() == {"identity": 255, "absent": 1, "wrong": 0}
    assert not rig.rows() and not rig.losses()


def test_it_starts_again_when_asked_to_and_after_its_patience(rig):
    rig.design["retry"] = 1
    rig.design.run(1)
    rig.design["retry"] = 0
    rig.wait(0.002)
    assert rig.losses() == 1
    rig.wait(0.36)
    rig.design.parts.append(offers := Recorder(["o_valid"]))
    rig.wait(0.01)
    rig.sensor.registers[0x38] = 0  # it never says again that it has a sample
    rig.wait(0.15)
    waited_s = (rig.pins.edges["lost"][2] - offers.edges["o_valid"][-1]) / SLOWEST
    # The timer stops while a released SCL is synchronised, so a bit takes 11 cycles and counts 8.
    assert sensor.PATIENCE_S < waited_s < sensor.PATIENCE_S * 11 / 8 + 0.001


@pytest.mark.parametrize("identity", [0x68, 0x70, 0x98, 0x71])
def test_the_lookalikes_are_taken_on_request_and_get_their_own_filter(identity):
    rig = Rig(sensor=mpu6050.LOOKALIKES)
    rig.sensor.identity, known = identity, identity != 0x71
    rig.wait(0.36)
    assert (bool(rig.rows()), rig.sensor.registers[0x1D]) == (known, 2 * known)
    assert rig.report() == {"identity": identity, "absent": 0, "wrong": not known}


@pytest.mark.parametrize("clocks", [11, 30, 62])
def test_unplugged_in_a_read_it_invents_no_sample_and_comes_back(rig, clocks):
    rig.until_reading(0x3B + clocks // 9, clocks)
    rig.sensor.power(False)
    before = len(rig.rows())
    rig.wait(0.15)
    assert (len(rig.rows()), rig.losses()) == (before, 1)
    assert rig.report() == {"identity": 0x68, "absent": 1, "wrong": 0}
    rig.sensor.power(True)
    rig.wait(0.36)
    assert set(np.diff(rig.rows()[before:])) == {1}
    assert not rig.report()["absent"]


@pytest.mark.parametrize("at_s", [0.2005, 0.202, 0.25, 0.35])
def test_a_sensor_that_lost_power_is_set_up_again(monkeypatch, at_s):
    rig = Rig()
    rig.wait(at_s)
    monkeypatch.setattr("fallcore_sim.parts.mpu6050.START_UP_S", 0)
    rig.sensor.power(True)
    before = len(rig.rows())
    rig.wait(0.5)
    assert set(np.diff(rig.rows()[before:])) == {1}
    assert rig.sensor.rate_hz == 250


def test_a_sensor_left_holding_sda_by_our_reset_is_clocked_free(rig):
    rig.sensor.motion = 0 * MOTION
    rig.wait(0.01)
    rig.until_reading(0x3C, 10)
    rig.sensor.check_timing = False
    rig.design.reset()
    rig.design.run(4)
    assert not rig.design["pins_sda_in"]
    rig.wait(0.001)
    rig.sensor.motion, rig.sensor.check_timing, rig.taken.samples = MOTION, True, []
    rig.wait(0.25)
    assert set(np.diff(rig.rows())) == {1}


@pytest.mark.parametrize("line", ["jam_sda", "jam_scl"])
@pytest.mark.parametrize("seconds", [0.001, 0.2])
def test_a_shorted_line_gives_no_wrong_sample(rig, line, seconds):
    rig.until_reading(0x3F, 40)
    rig.sensor.check_timing = False
    setattr(rig.sensor, line, True)
    rig.wait(seconds)
    setattr(rig.sensor, line, False)
    rig.wait(0.4)
    assert min(np.diff(rig.rows())) == 1
    assert rig.sensor.row - rig.rows()[-1] <= 1


@pytest.mark.parametrize(
    ("config", "clock_hz", "cause"),
    [(Config(), 10**6, "--set sample_rate_hz=250"), (CONFIG, SLOWEST - 1, f"least {SLOWEST} Hz")],
)
def test_what_cannot_work_is_refused_with_its_fix(config, clock_hz, cause):
    with pytest.raises(FallcoreError, match=cause):
        FrontEnd("i2c").check(config, clock_hz)
