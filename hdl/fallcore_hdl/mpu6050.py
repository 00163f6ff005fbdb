"""A front end that sets up an MPU-6050 and collects its samples over I²C."""

import math

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden import mpu6050
from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.mpu6050 import Register

from . import i2c
from .counter import every
from .ports import SAMPLE


class Mpu6050Samples(wiring.Component):
    """Identifies, resets and configures the sensor, then polls its DATA_RDY bit.

    A sample is offered for one cycle, once a read of the range has shown that the sensor was still
    there, and still set up, after its last byte: I²C itself gives no sign of a target that leaves
    during a read. A transfer that fails costs at most the sample being read.

    It starts again after `PATIENCE_S` with no sample, after a wrong range, and after a pulse on
    `retry`; `lost` then pulses.
    """

    pins: Out(i2c.PINS)
    retry: In(1)
    lost: Out(1)
    o: Out(stream.Signature(SAMPLE))

    def __init__(self, config: Config, front_end: FrontEnd, clock_hz: int) -> None:
        self.settings, self.mounting = mpu6050.settings(config), mpu6050.mounting(front_end.axes)
        self.address = front_end.i2c_address
        self.quarter_cycles = mpu6050.quarter_cycles(config, clock_hz)
        self.patience_ticks = math.ceil(mpu6050.PATIENCE_S * clock_hz / self.quarter_cycles)
        super().__init__()

    def _steps(self) -> dict[str, dict[str, int] | None]:
        """The transfers in order, by name. None is a wait."""
        status = {"register": Register.INT_STATUS, "read": 1}
        return {
            "identify": {"register": Register.WHO_AM_I, "value": mpu6050.IDENTITY, "read": 1},
            "reset": {"register": Register.PWR_MGMT_1, "value": mpu6050.DEVICE_RESET},
            "restart": None,
            **{key.name: {"register": key, "value": value} for key, value in self.settings.items()},
            "settle": None,
            "discard": status,
            "poll": status,
            "data": {"register": Register.ACCEL_XOUT_H, "read": 1, "burst": 1},
            "check": {"register": Register.ACCEL_CONFIG, "value": mpu6050.RANGE_8G, "read": 1},
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.bus = bus = i2c.I2cController(self.address, self.quarter_cycles)
        wiring.connect(m, wiring.flipped(self.pins), bus.pins)
        steps = self._steps()
        at = {name: number for number, name in enumerate(steps)}
        step, ready, overdue = Signal(range(len(steps))), Signal(), Signal()
        with m.Switch(step):
            for number, request in enumerate(steps.values()):
                with m.Case(number):
                    m.d.comb += bus.go.eq(request is not None)
                    m.d.comb += bus.request.eq(i2c.REQUEST.const(request))

        running = step >= at["poll"]
        afresh = self.o.valid | bus.done & ~running
        timeout = every(m, "patience", self.patience_ticks, bus.tick, clear=afresh)
        m.d.sync += overdue.eq(running & (overdue | timeout | self.retry))
        with m.If(bus.received.valid):
            m.d.sync += ready.eq(bus.received.payload)  # DATA_RDY is the last bit

        with m.If(timeout & ~bus.go):
            m.d.sync += step.eq(step + 1)
        with m.If(bus.done):
            compared = (step == at["identify"]) | (step == at["check"])
            with m.If(overdue | bus.failed & ~running | ~bus.failed & compared & ~bus.matched):
                m.d.comb += self.lost.eq(running)
                m.d.sync += step.eq(0)
            with m.Elif(bus.failed | (step == at["check"]) | (step == at["poll"]) & ~ready):
                m.d.comb += self.o.valid.eq(~bus.failed & (step == at["check"]))
                m.d.sync += step.eq(at["poll"])
            with m.Else():
                m.d.sync += step.eq(step + 1)
        self._collect(m, bus)
        return m

    def _collect(self, m: Module, bus: i2c.I2cController) -> None:
        """Shift the burst in, complementing a reversed axis on the way for the price of one LUT."""
        words = dict(zip(self.mounting, (self.o.payload[name] for name in "xyz"), strict=True))
        chain = Cat(words[source] for source in sorted(words, reverse=True))
        reversed_axes = Const(sum(flip << axis for axis, flip in self.mounting), 4)
        with m.If(bus.received.valid & bus.request.burst):
            level = bus.received.payload ^ reversed_axes.bit_select(bus.byte[1:], 1)
            m.d.sync += chain.eq(Cat(level, chain))
