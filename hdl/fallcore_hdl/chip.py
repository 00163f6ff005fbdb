"""The whole chip: the core, a sensor front end and the watchdog over it."""

from amaranth import Module
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd

from . import i2c, spi
from .core import Core
from .mpu6050 import Mpu6050Samples
from .ports import SAMPLE
from .spi_samples import SpiSamples
from .uart import UartSamples
from .watchdog import Watchdog

OUTPUTS = ("armed", "fall_risk", "fall", "alarm", "irq")
"""The core's pins that pass straight through."""
SENSOR_PORTS = {
    "stream": {"sample": In(stream.Signature(SAMPLE))},
    "i2c": {"i2c": Out(i2c.PINS)},
    "uart": {"uart_rx": In(1, init=1)},
    "spi": {},
}


class Chip(wiring.Component):
    """A sensor in, alarms out, and SPI for everything else.

    `clock_hz` is the rate of the `sync` domain, by default the front end's `default_clock_hz`. A
    clock or sample rate that cannot work is refused. Every input but `sample` is synchronised here.
    """

    def __init__(
        self, config: Config, front_end: FrontEnd | str = "stream", clock_hz: int | None = None
    ) -> None:
        self.config, self.front_end = config, FrontEnd.of(front_end)
        self.clock_hz = self.front_end.default_clock_hz(config) if clock_hz is None else clock_hz
        self.front_end.check(config, self.clock_hz)
        super().__init__(
            {
                **SENSOR_PORTS[self.front_end.name],
                "cancel": In(1),
                "spi": In(spi.PINS),
                **{name: Out(1) for name in (*OUTPUTS, "sensor_fault")},
            }
        )
        self.core = Core(config)
        self.watchdog = Watchdog(config, self.clock_hz)
        self.samples = self._samples()

    def _samples(self) -> wiring.Component | None:
        if self.front_end.name == "i2c":
            return Mpu6050Samples(self.config, self.front_end, self.clock_hz)
        if self.front_end.name == "uart":
            return UartSamples(self.front_end.baud, self.clock_hz)
        return SpiSamples() if self.front_end.name == "spi" else None

    @property
    def blocks(self) -> dict[str, wiring.Component]:
        """What is here besides the core, by the names that their Verilog modules end in."""
        front = {} if self.samples is None else {"samples": self.samples}
        return front | {"watchdog": self.watchdog}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, samples, watchdog = self.core, self.samples, self.watchdog
        for name, block in {"core": core, **self.blocks}.items():
            m.submodules[name] = block
        m.submodules.cancel_sync = cdc.FFSynchronizer(self.cancel, core.cancel, reset_less=False)
        wiring.connect(m, wiring.flipped(self.spi), core.spi)
        wiring.connect(
            m, wiring.flipped(self.sample) if samples is None else samples.o, core.sample
        )
        if isinstance(samples, Mpu6050Samples):
            wiring.connect(m, wiring.flipped(self.i2c), samples.pins)
            m.d.comb += [samples.retry.eq(watchdog.retry), watchdog.lost.eq(samples.lost)]
        elif isinstance(samples, UartSamples):
            m.d.comb += samples.rx.eq(self.uart_rx)
        elif isinstance(samples, SpiSamples):
            wiring.connect(m, core.host_sample, samples.i)
        m.d.comb += [
            watchdog.i.valid.eq(core.sample.valid & core.sample.ready),
            watchdog.i.payload.eq(core.sample.payload),
            core.sensor_fault.eq(watchdog.fault),
            self.sensor_fault.eq(watchdog.fault),
            *(getattr(self, name).eq(getattr(core, name)) for name in OUTPUTS),
        ]
        return m
