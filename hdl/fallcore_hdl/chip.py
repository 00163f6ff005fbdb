"""The whole chip: the core, a sensor front end and the watchdog over it."""

from amaranth import Module
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import NO_OPTIONS, Options

from .core.ports import SAMPLE
from .core.top import Core
from .front_ends import i2c, spi
from .front_ends.sensor import I2cSamples, SensorSamples, SpiSensorSamples
from .front_ends.spi_samples import SpiSamples
from .front_ends.uart import UartSamples
from .front_ends.watchdog import Watchdog
from .options.extras import TAKEN_OVER, Extras, option_ports, pass_through

OUTPUTS = ("armed", "fall_risk", "fall", "alarm", "irq")
"""The core's pins. They pass straight through, unless the extras have taken one over."""
SENSOR_PORTS = {
    "stream": {"sample": In(stream.Signature(SAMPLE))},
    "i2c": {"i2c": Out(i2c.PINS)},
    "uart": {"uart_rx": In(1, init=1)},
    "spi": {},
    "spi-sensor": {"sensor": Out(spi.PINS)},
}


class Chip(wiring.Component):
    """A sensor in, alarms out, and SPI for everything else.

    `clock_hz` is the rate of the `sync` domain, by default the front end's `default_clock_hz`, or
    the next that suits a bridge. A clock or sample rate that cannot work is refused.

    Members
    -------
    sample, i2c, sensor or uart_rx
        The front end's pins. `sample` must be synchronous, and `sensor` is an SPI sensor's bus
        with its data-ready pin.
    cancel
        The wearer's button, debounced and high while pressed. It is synchronised here.
    spi
        The host's pins, unless `options` put a standard bus in their place.
    flash, bridge
        The pins of those `options`.
    armed
        A profile is live, and no test is on.
    fall_risk, fall, alarm, irq
        As on the core.
    sensor_fault
        The watchdog's verdict: the sensor is silent, stuck or unplugged.
    """

    def __init__(
        self,
        config: Config,
        front_end: FrontEnd | str = "stream",
        clock_hz: int | None = None,
        options: Options = NO_OPTIONS,
    ) -> None:
        self.config, self.front_end, self.options = config, FrontEnd.of(front_end), options
        if clock_hz is None:
            clock_hz = options.clock_from(self.front_end.default_clock_hz(config))
        self.clock_hz = clock_hz
        self.front_end.check(config, clock_hz)
        options.check_front_end(self.front_end.name)
        self.extras = (
            Extras(config, options, clock_hz, self.front_end.axes) if options.present else None
        )
        super().__init__(
            {
                **SENSOR_PORTS[self.front_end.name],
                "cancel": In(1),
                **option_ports(options),
                **{name: Out(1) for name in (*OUTPUTS, "sensor_fault")},
            }
        )
        self.core = Core(config, inner=self.extras is not None)
        self.watchdog = Watchdog(config, clock_hz, restless=self.front_end.sensor.restless)
        self.samples = self._samples()

    def _samples(self) -> wiring.Component | None:
        if self.front_end.name == "i2c":
            return I2cSamples(self.config, self.front_end, self.clock_hz)
        if self.front_end.name == "spi-sensor":
            return SpiSensorSamples(self.config, self.front_end, self.clock_hz)
        if self.front_end.name == "uart":
            return UartSamples(self.front_end.baud, self.clock_hz)
        return SpiSamples() if self.front_end.name == "spi" else None

    @property
    def blocks(self) -> dict[str, wiring.Component]:
        """The front end and the watchdog, by the names that their Verilog modules end in."""
        front = {} if self.samples is None else {"samples": self.samples}
        return front | {"watchdog": self.watchdog}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, samples, watchdog = self.core, self.samples, self.watchdog
        # The pins and the sensor meet the extras if there are any, and otherwise the core itself.
        face: Core | Extras = core
        if self.extras is None:
            m.submodules.core = core
        else:
            face = self.extras
            face.attach(m, core)
        for name, block in self.blocks.items():
            m.submodules[name] = block
        m.submodules.cancel_sync = cdc.FFSynchronizer(self.cancel, core.cancel, reset_less=False)
        for name in option_ports(self.options):
            pass_through(m, self, face, name)
        wiring.connect(
            m, wiring.flipped(self.sample) if samples is None else samples.o, face.sample
        )
        if isinstance(samples, SensorSamples):
            (bus,) = SENSOR_PORTS[self.front_end.name]
            wiring.connect(m, wiring.flipped(getattr(self, bus)), samples.pins)
            m.d.comb += [samples.retry.eq(watchdog.retry), watchdog.lost.eq(samples.lost)]
            if self.options.sensor_check:
                m.d.comb += face.sensor.eq(samples.report)
        elif isinstance(samples, UartSamples):
            m.d.comb += samples.rx.eq(self.uart_rx)
        elif isinstance(samples, SpiSamples):
            wiring.connect(m, core.host_sample, samples.i)
        m.d.comb += [
            watchdog.i.valid.eq(face.sample.valid & face.sample.ready),
            watchdog.i.payload.eq(face.sample.payload),
            face.sensor_fault.eq(watchdog.fault),
            self.sensor_fault.eq(watchdog.fault),
        ]
        for name in OUTPUTS:
            pass_through(m, self, face if name in TAKEN_OVER else core, name)
        return m
