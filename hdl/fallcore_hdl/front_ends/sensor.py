"""A front end that sets up a declared I²C sensor and collects its samples."""

import math

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS
from fallcore_golden.front_ends import FrontEnd, sensor
from fallcore_golden.front_ends.axes import parse_axes

from ..core.ports import SAMPLE
from ..core.registers import SENSOR_REPORT
from ..primitives.arithmetic import saturate
from ..primitives.counter import every
from . import i2c


class I2cSamples(wiring.Component):
    """Identifies the sensor, resets and configures it, and then polls it for samples.

    A sample is offered only once a setting has been read back after it. That shows that the sensor
    was still there, and still set up, after its last byte: I²C itself gives no sign of a target
    that leaves during a read. A transfer that fails costs at most the sample being read.

    Ports
    -----
    pins: the bus.
    retry: a pulse makes it start again. So do a wrong setting, and `PATIENCE_S` with no sample.
    lost: a pulse when it starts again for any of those reasons.
    report: what came of last asking the sensor who it is.
    o: each sample, for one cycle, in the chip's axes and counts.
    """

    pins: Out(i2c.PINS)
    retry: In(1)
    lost: Out(1)
    report: Out(SENSOR_REPORT)
    o: Out(stream.Signature(SAMPLE))

    def __init__(self, config: Config, front_end: FrontEnd, clock_hz: int) -> None:
        self.front_end, self.sensor = front_end, front_end.sensor
        self.writes = self.sensor.writes(config)
        self.quarter_cycles = sensor.quarter_cycles(config, clock_hz)
        self.rest_ticks = sensor.rest_quarters(config, clock_hz)
        self.patience_ticks = math.ceil(sensor.PATIENCE_S * clock_hz / self.quarter_cycles)
        super().__init__()

    def _steps(self) -> dict[str, dict[str, int] | None]:
        """The transfers in order, by name. None is a wait. From `poll` on, they repeat."""
        part = self.sensor

        def write(register: int, value: int) -> dict[str, int]:
            return {"register": register, "value": value}

        def read(register: int) -> dict[str, int]:
            return {"register": register, "read": 1}

        return {
            "identify": read(part.identity_register),
            **({"reset": write(*part.reset), "restart": None} if part.reset else {}),
            **{f"setup {n}": write(*setting) for n, setting in enumerate(self.writes)},
            "settle": None,
            "discard": read(part.status_register),
            "poll": read(part.status_register),
            "data": read(part.data_register) | {"burst": 1},
            "check": read(part.check[0]),
            **({"rest": None} if self.rest_ticks else {}),
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.bus = bus = i2c.I2cController(self.front_end.i2c_address, self.quarter_cycles)
        wiring.connect(m, wiring.flipped(self.pins), bus.pins)
        steps = self._steps()
        at = {name: number for number, name in enumerate(steps)}
        step = Signal(range(len(steps)))
        with m.Switch(step):
            for number, request in enumerate(steps.values()):
                with m.Case(number):
                    m.d.comb += bus.go.eq(request is not None)
                    m.d.comb += bus.request.eq(i2c.REQUEST.const(request))

        answer = self._collect(m, bus)[:8]
        stranger = (step == at["identify"]) & ~answer.matches(*self.sensor.identities)
        unset = (step == at["check"]) & (answer != self.sensor.check[1])
        not_yet = (step == at["poll"]) & ~answer[self.sensor.ready_bit]
        with m.If(bus.done & (step == at["identify"])):
            m.d.sync += self.report.absent.eq(bus.failed)
            m.d.sync += self.report.wrong.eq(~bus.failed & stranger)
            with m.If(~bus.failed):
                m.d.sync += self.report.identity.eq(answer)

        # One timer serves for the waits of the set-up, and then for noticing a silent sensor.
        running = step >= at["poll"]
        overdue = Signal()
        afresh = self.o.valid | bus.done & ~running
        timeout = every(m, "patience", self.patience_ticks, bus.tick, clear=afresh)
        m.d.sync += overdue.eq(running & (overdue | timeout | self.retry))
        with m.If(timeout & ~bus.go & ~running):
            m.d.sync += step.eq(step + 1)
        if self.rest_ticks:
            with m.If(every(m, "rest", self.rest_ticks, bus.tick & (step == at["rest"]))):
                m.d.sync += step.eq(at["poll"])

        with m.If(bus.done):
            with m.If(overdue | bus.failed & ~running | ~bus.failed & (stranger | unset)):
                m.d.comb += self.lost.eq(running)
                m.d.sync += step.eq(at["identify"])
            with m.Elif(bus.failed | not_yet):
                m.d.sync += step.eq(at["poll"])
            with m.Elif(step == at["check"]):
                m.d.comb += self.o.valid.eq(1)
                m.d.sync += step.eq(at.get("rest", at["poll"]))
            with m.Else():
                m.d.sync += step.eq(step + 1)
        return m

    def _collect(self, m: Module, bus: i2c.I2cController) -> Signal:
        """Put each word of a burst in its place in the sample. Returns the last 16 bits read."""
        bits = Signal(WORD_BITS, reset_less=True)
        with m.If(bus.received.valid):
            m.d.sync += bits.eq(Cat(bus.received.payload, bits))
        word = bits if self.sensor.byte_order == "big" else Cat(bits[8:], bits[:8])
        counts = self._scaled(word.as_signed())
        for name, (source, flip) in zip("xyz", parse_axes(self.front_end.axes), strict=True):
            with m.If(bus.byte_done & (bus.byte == 2 * source + 1)):
                m.d.sync += self.o.payload[name].eq(~counts if flip else counts)
        return bits

    def _scaled(self, word: Value) -> Value:
        """`word` times the gain, as a sum of shifts: a constant is not worth a multiplier block."""
        gain = self.sensor.gain
        if gain == 1 << sensor.GAIN_FRACTION:
            return word
        first, *rest = (word.shift_left(n) for n in range(gain.bit_length()) if gain >> n & 1)
        return saturate(sum(rest, first).shift_right(sensor.GAIN_FRACTION), WORD_BITS)
