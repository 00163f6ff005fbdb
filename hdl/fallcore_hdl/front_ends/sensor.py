"""The front ends that set up a declared sensor and collect its samples, over I²C or SPI."""

import math
from typing import TypeAlias

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import WORD_BITS
from fallcore_golden.front_ends import FrontEnd, sensor, spi_sensor
from fallcore_golden.front_ends.axes import parse_axes

from ..core.ports import SAMPLE
from ..core.registers import SENSOR_REPORT
from ..primitives.arithmetic import saturate
from ..primitives.counter import every
from . import i2c, spi
from .self_test import SelfTest
from .transfers import REQUEST, Controller

Steps: TypeAlias = dict[str, dict[str, int] | None]
"""Transfers in order, by name, each as the fields of a `REQUEST`. None is a wait."""


def _write(register: int, value: int) -> dict[str, int]:
    return {"register": register, "value": value}


def _read(register: int, *, burst: bool = False) -> dict[str, int]:
    return {"register": register, "read": 1, "burst": burst}


class SensorSamples(wiring.Component):
    """Identifies the sensor, resets and configures it, and then collects its samples.

    A sample is offered only once a setting has been read back after it. That shows that the sensor
    was still there, and still set up, after its last byte: neither bus gives any sign of a part
    that leaves during a read.

    The work is a list of steps. Those of the set-up run once, and the rest repeat, from `poll` on,
    for each sample. A subclass adds the `pins`, their controller, and the way to wait for a sample.

    Members
    -------
    retry
        A pulse makes it start again. So do a wrong setting, `PATIENCE_S` with no sample, and a
        failed self-test.
    lost
        A pulse when it starts again for any of those reasons.
    report
        What came of last asking the sensor who it is.
    o
        Each sample, for one cycle, in the chip's axes and counts.
    """

    retry: In(1)
    lost: Out(1)
    report: Out(SENSOR_REPORT)
    o: Out(stream.Signature(SAMPLE))

    first_watched: str
    """The first step at which a sensor that gives no sample is taken to be lost."""

    def __init__(
        self, config: Config, front_end: FrontEnd, tick_hz: float, discard: dict[str, int]
    ) -> None:
        """`discard` is the transfer that lets pass whatever was measured while it settled."""
        self.front_end, self.sensor = front_end, front_end.sensor
        self.patience_ticks = math.ceil(sensor.PATIENCE_S * tick_hz)
        self.check_register, self.check_value = self.sensor.checked(config)
        part = self.sensor
        self.self_test = None if part.self_test is None else SelfTest(config)
        self.steps: Steps = {
            "identify": _read(part.identity_register),
            **({"reset": _write(*part.reset), "restart": None} if part.reset else {}),
            **{f"setup {n}": _write(*setting) for n, setting in enumerate(part.writes(config))},
            "settle": None,
            "discard": discard,
            "poll": None,
            "data": _read(part.data_register, burst=True),
            "check": _read(self.check_register),
            **({"switch": _write(self.check_register, 0)} if self.self_test else {}),
        }
        super().__init__()

    def _controller(self, m: Module) -> Controller:
        """Add the controller, and connect it to the pins."""
        raise NotImplementedError

    def _failed(self, bus: Controller, answer: Value) -> Value:
        """With `bus.done`: nobody took part in the transfer."""
        raise NotImplementedError

    def _wait(self, m: Module, bus: Controller, answer: Value, overdue: Value) -> Value:
        """Add the bus's own waits. Returns, for `bus.done`, whether the step must be made again."""
        raise NotImplementedError

    def _number(self, name: str) -> int:
        return list(self.steps).index(name)

    def _at(self, name: str) -> Value:
        return self._step == self._number(name) if name in self.steps else Const(0)

    def _go_to(self, m: Module, name: str) -> None:
        m.d.sync += self._step.eq(self._number(name))

    def _start_again(self, m: Module, *, lost: Value | int) -> None:
        m.d.comb += self.lost.eq(lost)
        self._go_to(m, "identify")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus = self._controller(m)
        self._step = step = Signal(range(len(self.steps)), name="step")
        with m.Switch(step):
            for number, request in enumerate(self.steps.values()):
                with m.Case(number):
                    m.d.comb += bus.go.eq(request is not None)
                    m.d.comb += bus.request.eq(REQUEST.const(request))

        answer = self._collect(m, bus)[:8]
        failed = self._failed(bus, answer)
        stranger = self._at("identify") & ~answer.matches(*self.sensor.identities)
        with m.If(bus.done & self._at("identify")):
            m.d.sync += [self.report.absent.eq(failed), self.report.wrong.eq(~failed & stranger)]
            with m.If(~failed):
                m.d.sync += self.report.identity.eq(answer)

        # One timer serves for the waits of the set-up, and then for noticing a silent sensor.
        running = step >= self._number(self.first_watched)
        taken = Signal()  # a reading has passed its check
        overdue = Signal()
        afresh = taken | bus.done & ~running
        timeout = every(m, "patience", self.patience_ticks, bus.tick, clear=afresh)
        m.d.sync += overdue.eq(running & (overdue | timeout | self.retry))
        with m.If(timeout & ~bus.go & ~running):
            m.d.sync += step.eq(step + 1)

        again = self._wait(m, bus, answer, overdue)
        unset = self._at("check") & (answer != self._setting())
        after_sample = "rest" if "rest" in self.steps else "poll"
        with m.If(bus.done):
            with m.If(overdue | failed & ~running | ~failed & (stranger | unset)):
                self._start_again(m, lost=running)
            with m.Elif(again | failed & self._at("switch")):
                pass
            with m.Elif(failed | self._at("switch")):
                self._go_to(m, "poll")
            with m.Elif(self._at("check")):
                m.d.comb += taken.eq(1)
                self._go_to(m, after_sample)
            with m.Else():
                m.d.sync += step.eq(step + 1)
        m.d.comb += self.o.valid.eq(taken)

        if test := self.self_test:
            m.submodules.self_test = test
            m.d.comb += [test.taken.eq(taken), test.starting.eq(~running)]
            with m.If(self._at("switch")):
                m.d.comb += bus.request.value.eq(self._setting())
            with m.If(test.frozen):
                m.d.comb += self.o.valid.eq(0)
            with m.If(test.failed):
                self._start_again(m, lost=1)
            with m.Elif(test.switch):
                self._go_to(m, "switch")
        return m

    def _setting(self) -> Value | int:
        """What the checked register should hold now."""
        if self.self_test:
            return Mux(self.self_test.on, self.sensor.self_test, self.check_value)
        return self.check_value

    def _collect(self, m: Module, bus: Controller) -> Signal:
        """Put each word of a burst in its place in the sample. Returns the last 16 bits read."""
        bits = Signal(WORD_BITS, reset_less=True)
        with m.If(bus.received.valid):
            m.d.sync += bits.eq(Cat(bus.received.payload, bits))
        word = bits if self.sensor.byte_order == "big" else Cat(bits[8:], bits[:8])
        counts = self._scaled(word[: self.sensor.word_bits].as_signed())
        test = self.self_test
        for name, (source, flip) in zip("xyz", parse_axes(self.front_end.axes), strict=True):
            kept, reading = self.o.payload[name], ~counts if flip else counts
            whole = bus.byte_done & (bus.byte == 2 * source + 1)
            with m.If(whole & ~test.hold if test else whole):
                m.d.sync += kept.eq(reading)
            if test:
                with m.If(whole & (reading != kept)):
                    m.d.sync += test.differs.eq(1)
        if test:
            with m.If(self._at("poll")):
                m.d.sync += test.differs.eq(0)
        return bits

    def _scaled(self, word: Value) -> Value:
        """`word` times the gain, as a sum of shifts: a constant is not worth a multiplier block."""
        gain = self.sensor.gain
        if gain == 1 << sensor.GAIN_FRACTION:
            return word
        first, *rest = (word.shift_left(n) for n in range(gain.bit_length()) if gain >> n & 1)
        scaled = sum(rest, first).shift_right(sensor.GAIN_FRACTION)
        return saturate(scaled, WORD_BITS) if len(scaled) > WORD_BITS else scaled


class I2cSamples(SensorSamples):
    """The `SensorSamples` of a part on I²C. It asks the status register for each new sample.

    A transfer that fails costs at most the sample being read. After each sample the bus rests.

    Members
    -------
    pins
        The bus.
    """

    pins: Out(i2c.PINS)
    first_watched = "poll"

    def __init__(self, config: Config, front_end: FrontEnd, clock_hz: int) -> None:
        self.quarter_cycles = sensor.quarter_cycles(config, clock_hz)
        self.rest_ticks = sensor.rest_quarters(config, clock_hz)
        status = _read(front_end.sensor.status_register)
        super().__init__(config, front_end, clock_hz / self.quarter_cycles, discard=status)
        self.steps["poll"] = status
        if self.rest_ticks:
            self.steps["rest"] = None

    def _controller(self, m: Module) -> Controller:
        m.submodules.bus = bus = i2c.I2cController(self.front_end.i2c_address, self.quarter_cycles)
        wiring.connect(m, wiring.flipped(self.pins), bus.pins)
        return bus

    def _failed(self, bus: Controller, answer: Value) -> Value:
        return bus.failed

    def _wait(self, m: Module, bus: Controller, answer: Value, overdue: Value) -> Value:
        if self.rest_ticks:
            with m.If(every(m, "rest", self.rest_ticks, bus.tick & self._at("rest"))):
                self._go_to(m, "poll")
        return self._at("poll") & ~answer[self.sensor.ready_bit]


class SpiSensorSamples(SensorSamples):
    """The `SensorSamples` of a part on SPI. Its bus is idle until the data-ready pin rises.

    It waits for the edge and not the level, so a read always starts just after a new sample and
    ends before the next. A pin that is stuck high thus gives no samples, where a level would give
    the same ones twice. A sample that comes too soon to be read leaves the pin high too, so it is a
    fault and is never skipped in silence.

    Members
    -------
    pins
        The bus, and the data-ready pin, which is synchronised here.
    """

    pins: Out(spi.PINS)
    first_watched = "discard"

    def __init__(self, config: Config, front_end: FrontEnd, clock_hz: int) -> None:
        part = front_end.sensor
        if not isinstance(part, spi_sensor.SpiSensor):
            raise FallcoreError(f"the {part.title} is not declared as a part on SPI")
        self.part, self.half_cycles = part, spi_sensor.half_cycles(clock_hz)
        data = _read(part.data_register, burst=True)
        super().__init__(config, front_end, clock_hz / self.half_cycles, discard=data)

    def _controller(self, m: Module) -> Controller:
        m.submodules.bus = bus = spi.SpiController(self.part, self.half_cycles)
        for name in ("sck", "cs_n", "mosi"):
            m.d.comb += getattr(self.pins, name).eq(getattr(bus.pins, name))
        m.d.comb += bus.pins.miso.eq(self.pins.miso)
        return bus

    def _failed(self, bus: Controller, answer: Value) -> Value:
        """SPI has no acknowledgement. Only an identity shows that MISO is not being driven."""
        return self._at("identify") & answer.matches(*spi_sensor.UNDRIVEN)

    def _wait(self, m: Module, bus: Controller, answer: Value, overdue: Value) -> Value:
        ready = Signal()
        was_ready = Signal()
        m.submodules.ready_sync = cdc.FFSynchronizer(self.pins.ready, ready, reset_less=False)
        m.d.sync += was_ready.eq(ready)
        with m.If(self._at("poll")):
            with m.If(overdue):
                self._start_again(m, lost=1)
            with m.Elif(ready & ~was_ready):
                self._go_to(m, "data")
        return self._at("discard") & ready  # until the pin is low, it cannot rise
