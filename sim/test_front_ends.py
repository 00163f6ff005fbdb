"""Each front end through the whole chip's Verilog, against golden."""

import numpy as np
import pytest

from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.front_ends import SILENT_S, STUCK_S, FrontEnd
from fallcore_golden.front_ends.sensor import mounted
from fallcore_golden.registers import Flag, Register, Status
from fallcore_hdl.chip import Chip
from fallcore_sim import build, stimulus
from fallcore_sim.parts.mpu6050 import Mpu6050
from fallcore_sim.parts.stepped import Stepped
from fallcore_sim.parts.uart import Sender
from fallcore_sim.testing.chips import SMALL

pytestmark = pytest.mark.usefixtures("compiler")
RATE = SMALL.sample_rate_hz


class Rig:
    """A chip at its front end's slowest clock, with a profile loaded and its flags clear."""

    def __init__(self, config, front_end):
        self.config, self.profile = config, stimulus.profile(config)
        clock_hz = max(front_end.minimum_clock_hz(config), 32768)
        verilog = build.exported(Chip, config, front_end, clock_hz, name="chip")
        self.design = Stepped(verilog, "chip", clock_hz)
        self.design["spi_cs_n"] = 1
        self.design.reset()
        self.design.run(4)
        self.host = Controller(self.design.transfer)
        self.host.load(self.profile)
        self.host.take_flags()

    def expect_golden(self, samples):
        """The record holds the samples themselves, and when each alarm came."""
        golden = GoldenChip(self.config, self.profile)
        kinds = [event.kind for event in golden.feed(samples).events]
        (record,) = golden.store.records
        assert self.host.read_record(0, self.config.record_words) == record.data
        assert self.host.read(Register.RISKS) == kinds.count("risk") > 0
        assert self.host.read(Register.FALLS) == self.design["alarm"] == 1
        assert Flag.OVERRUN not in self.host.take_flags()
        self.host.write(Register.OLDEST, 0)

    def expect_fault(self, wanted):
        """On the pin, in the status, and in the interrupt even after the host has cleared it."""
        self.host.take_flags()
        shown = Status.SENSOR_FAULT in self.host.status()
        assert (self.design["sensor_fault"], shown, self.design["irq"]) == (wanted,) * 3


def paced_feed(rig, name):
    design = rig.design
    if name == "uart":
        sender = Sender(design, 9600)
        sender.hold(1, 1)
        return lambda rows: (sender.stream(rows, RATE), sender.finish())

    def feed(rows):
        for row in np.asarray(rows, np.int16):
            start = design.cycle
            if name == "spi":
                rig.host.write(Register.SAMPLE_X, *row.tolist())
            else:
                design["sample_payload"] = int.from_bytes(row.astype("<i2").tobytes(), "little")
                design["sample_valid"] = 1
                design.run(1)
                design["sample_valid"] = 0
            design.run(max(start + design.clock_hz // RATE + 1 - design.cycle, 0))

    return feed


@pytest.mark.parametrize(
    "front_end",
    [
        FrontEnd("stream"),
        pytest.param(FrontEnd("spi"), marks=pytest.mark.slow),
        FrontEnd("uart", 9600),
    ],
    ids=lambda front_end: front_end.name,
)
def test_a_fall_then_a_silent_and_a_stuck_sensor(front_end):
    rig, clip = Rig(SMALL, front_end), stimulus.fall_clip(SMALL, duration_s=4.3)
    feed = paced_feed(rig, front_end.name)
    feed(clip[:1])
    rig.host.take_flags()
    feed(clip[1:])
    assert Flag.SENSOR_FAULT not in Flag.decode(rig.host.read(Register.FLAGS))
    rig.design.wait(SILENT_S)
    rig.expect_golden(clip)
    assert rig.host.read(Register.TIME_LOW) == len(clip)
    rig.expect_fault(1)
    feed(np.tile(clip[-1] + 1, (STUCK_S * RATE, 1)))
    assert not rig.design["sensor_fault"]
    feed([clip[-1] + 1])
    rig.expect_fault(1)
    feed([clip[-1]])
    rig.expect_fault(0)


@pytest.mark.parametrize(
    "config",
    [SMALL, pytest.param(Config("plus", sample_rate_hz=250), marks=pytest.mark.slow)],
    ids=["small", "plus"],
)
def test_a_fall_from_an_mpu6050_that_is_then_unplugged_and_stuck(config):
    front_end, rate = FrontEnd("i2c", axes="-z,x,-y"), config.sample_rate_hz
    readings = mounted(stimulus.fall_clip(config), "y,-z,-x")
    rig = Rig(config, front_end)
    design, sensor = rig.design, Mpu6050(rig.design, readings[:1])
    # The chip lets the first readings pass, so start the clip with the one that it will take.
    while not sensor.collected:
        design.wait(0.05 / rate)
    sensor.motion = np.roll(readings, sensor.collected[0], axis=0)
    design.wait(2 / rate)
    rig.host.take_flags()
    design.wait(4.3)
    assert Flag.SENSOR_FAULT not in rig.host.take_flags()
    assert set(np.diff(sensor.collected)) == {1}
    rig.expect_golden(mounted(sensor.motion[sensor.collected], front_end.axes))

    sensor.motion = np.random.default_rng(0).integers(-9, 9, (100, 3)) + readings[-1]
    sensor.power(False)
    design.wait(0.2)
    rig.expect_fault(1)
    sensor.power(True)
    design.wait(0.4)
    rig.expect_fault(0)

    sensor.frozen = True
    design.wait(STUCK_S + 0.1)
    rig.expect_fault(1)
    design.wait(0.3)
    assert not sensor.frozen, "the chip has reset it"
    rig.expect_fault(0)
