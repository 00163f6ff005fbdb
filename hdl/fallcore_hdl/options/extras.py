"""The blocks that `Options` adds to a core. They all stand outside it, on its inner bus."""

from amaranth import Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.options import NO_OPTIONS, Options
from fallcore_golden.options.gravity import encode_axes
from fallcore_golden.registers import Register, Space, Status

from ..buses.adapters import BusTarget, find_adapter
from ..core import spi
from ..core.bus import BUS, Arbiter
from ..core.ports import SAMPLE
from ..core.registers import HOST_SAMPLE, SENSOR_REPORT, layout
from ..core.top import INNER, Core
from ..front_ends.spi_samples import SpiSamples
from . import bridge
from .boot import Boot, Rom
from .flash import Flash
from .gravity import Gravity
from .lock import Lock
from .march import March
from .testing import Testing
from .upright import Upright

TAKEN_OVER = ("sample", "sensor_fault", "armed")
"""The ports of a bare core that `Extras` has in its place, besides SPI."""
Added = dict[Register, Value | int]
"""What the options add to a read of each register."""


def option_ports(options: Options) -> dict[str, wiring.Member]:
    """The pins that depend on the options: the host's, and those of a flash and a bridge."""
    host = {"spi": In(spi.PINS)}
    if options.bus is not None:
        adapter = find_adapter(options.bus)
        host = {adapter.PREFIX: Out(adapter.PINS), "bus_irq": Out(1)}
    flash = {"flash": Out(spi.PINS)} if options.flash_offset is not None else {}
    return host | flash | ({"bridge": Out(bridge.PINS)} if options.bridge_baud else {})


class Extras(wiring.Component):
    """All that lies between the pins and a `Core(..., inner=True)`. `attach` joins the two.

    The registers and status bits of the options are added to what the core gives to a read, so a
    core without them has no logic for them. `axes` is the front end's, for the AXES register.

    Members
    -------
    sample, sensor_fault, spi
        As on a bare core.
    armed
        As on a bare core, but low during a test.
    flash, bridge
        The pins of those options.
    wb, apb or axi, and bus_irq
        With a standard bus, its pins and its interrupt, in place of `spi`.
    sensor
        With `sensor_check`, what the front end found when it asked the sensor who it is.
    button
        With `bridge_lock`, the core's `cancel`.
    inner, host_sample, irq
        From the core's ports of the same names. Only a standard bus needs `irq`.
    core_sample, core_sensor_fault
        To the core's `sample` and `sensor_fault`: the sensor's, or during a test the host's.
    restart
        Resets the core as a test starts and as it ends, and throughout a memory test.
    """

    def __init__(
        self, config: Config, options: Options, clock_hz: int, axes: str = "x,y,z"
    ) -> None:
        options.check(config, clock_hz)
        self.config, self.options, self.clock_hz, self.axes = config, options, clock_hz, axes
        self.march = March(config) if options.memory_test else None
        super().__init__(
            {
                "sample": In(stream.Signature(SAMPLE)),
                "sensor_fault": In(1),
                "armed": Out(1),
                **option_ports(options),
                **({"button": In(1)} if options.bridge_lock else {}),
                **({"sensor": In(SENSOR_REPORT)} if options.sensor_check else {}),
                "inner": Out(INNER),
                "host_sample": In(stream.Signature(HOST_SAMPLE, always_ready=True)),
                **({"irq": In(1)} if options.bus else {}),
                "core_sample": Out(stream.Signature(SAMPLE)),
                "core_sensor_fault": Out(1),
                "restart": Out(1),
            }
        )

    def attach(self, m: Module, core: Core) -> None:
        """Put `core` and these extras in `m`, side by side, and wire them together."""
        restarted = self._restarted(core)
        m.submodules.core = restarted if self.march is None else self.march.covering(restarted)
        m.submodules.extras = self
        wiring.connect(m, self.inner, core.inner)
        wiring.connect(m, self.core_sample, core.sample)
        wiring.connect(m, core.host_sample, self.host_sample)
        m.d.comb += core.sensor_fault.eq(self.core_sensor_fault)
        if self.options.bus:
            m.d.comb += self.irq.eq(core.irq)
        if self.options.bridge_lock:
            m.d.comb += self.button.eq(core.cancel)

    def _restarted(self, block: wiring.Component) -> wiring.Component:
        """`block`, reset with the core at each end of a test. The links to the host carry on."""
        restarts = self.options.test_mode or self.options.memory_test
        return ResetInserter(self.restart)(block) if restarts else block

    def elaborate(self, platform: object) -> Module:
        m = Module()
        status = Signal(layout(Status), name="added_status")
        added: Added = {
            Register.STATUS: status.as_value(),
            Register.OPTIONS: sum(option.mask for option in self.options.present),
        }
        guests = []
        if self.options.bridge_baud:
            guests.append(self._bridge(m, self.options.bridge_baud, status, added))
        if self.options.bus:
            m.submodules.bus_target = target = BusTarget(self.options.bus)
            wiring.connect(m, wiring.flipped(getattr(self, target.adapter.PREFIX)), target.pins)
            m.d.comb += [target.irq.eq(self.irq), self.bus_irq.eq(target.bus_irq)]
            guests.append(target.guest)
        if self.options.boots:
            guests.append(self._boot(m, status).bus)
        bus = self._share_bus(m, guests)

        wiring.connect(m, wiring.flipped(self.sample), wiring.flipped(self.core_sample))
        m.d.comb += self.core_sensor_fault.eq(self.sensor_fault)
        # A chip that is being tested ignores its sensor, so it guards nobody.
        m.d.comb += self.armed.eq(self.inner.status.armed & ~status.testing)
        if self.options.back_pressure:
            # The core takes any sample that is offered to a full queue as lost, so it sees none.
            m.d.comb += self.core_sample.valid.eq(self.sample.valid & self.core_sample.ready)
        if self.options.test_mode:
            self._test_mode(m, status)
        if self.march is not None:
            self._memory_test(m, self.march, added)
        if self.options.upright:
            upright = Upright(self.config)
            m.submodules.upright = self._restarted(upright)
            wiring.connect(m, wiring.flipped(self.inner).started, upright.i)
            m.d.comb += [upright.fall.eq(self.inner.events.fall), status.upright.eq(upright.got_up)]
        if self.options.gravity:
            self._gravity(m, added)
        if self.options.sensor_check:
            added[Register.SENSOR_ID] = self.sensor.identity
            m.d.comb += status.sensor_absent.eq(self.sensor.absent)
            m.d.comb += status.sensor_wrong.eq(self.sensor.wrong)
        self._read_back(m, bus, added)
        return m

    def _bridge(self, m: Module, baud: int, status: Signal, added: Added) -> wiring.PureInterface:
        """Returns the bridge's accesses to the bus: with a lock, those that it lets through."""
        m.submodules.bridge = link = bridge.Bridge(baud, self.clock_hz)
        wiring.connect(m, wiring.flipped(self.bridge), link.pins)
        if not self.options.bridge_lock:
            return link.bus
        m.submodules.lock = lock = Lock(self.clock_hz)
        wiring.connect(m, link.bus, lock.i)
        m.d.comb += [
            lock.button.eq(self.button),
            lock.fall.eq(self.inner.events.fall),
            status.locked.eq(lock.locked),
        ]
        added[Register.REFUSED] = lock.refused
        return lock.o

    def _gravity(self, m: Module, added: Added) -> None:
        gravity = Gravity(self.config)
        m.submodules.gravity = self._restarted(gravity)
        wiring.connect(m, wiring.flipped(self.inner).started, gravity.i)
        added |= {
            Register.GRAVITY_X: gravity.counts.x,
            Register.GRAVITY_Y: gravity.counts.y,
            Register.GRAVITY_Z: gravity.counts.z,
            Register.WORN: gravity.worn.as_value(),
            Register.AXES: encode_axes(self.axes),
        }

    def _boot(self, m: Module, status: Signal) -> Boot:
        options, bus, events = self.options, self.inner.bus, self.inner.events
        boot = Boot(self.config)
        m.submodules.boot = self._restarted(boot)
        source: Rom | Flash
        if options.profile is not None:
            source = Rom(options.profile)
        else:
            source = Flash(self.config, options.flash_offset or 0, self.clock_hz)
            wiring.connect(m, wiring.flipped(self.flash), source.pins)
        m.submodules.image = self._restarted(source)
        wiring.connect(m, boot.image, source.image)
        m.d.comb += [
            boot.host_wrote.eq(bus.write & (bus.space == Space.PROFILE) & ~boot.bus.ready),
            boot.sampled.eq(self.inner.started.valid),
            boot.committing.eq(self.inner.status.committing),
            boot.went_live.eq(events.profile_live),
            boot.rejected.eq(events.upload_rejected),
            boot.upset.eq(events.profile_upset),
            status.booting.eq(boot.booting),
            status.boot_failed.eq(boot.failed),
        ]
        return boot

    def _share_bus(self, m: Module, guests: list[wiring.PureInterface]) -> wiring.PureInterface:
        """Drive the core's bus. Returns the side of it whose `read_data` is still to be driven."""
        bus = BUS.create(path=("no_spi",))  # beside a standard bus it stays idle
        if not self.options.bus:
            m.submodules.spi_target = target = spi.SpiTarget()
            wiring.connect(m, wiring.flipped(self.spi), target.pins)
            m.d.comb += self.inner.error.eq(target.error)
            bus = target.bus
        if guests:
            m.submodules.arbiter = arbiter = Arbiter(len(guests))
            wiring.connect(m, bus, arbiter.spi)
            for guest, port in zip(guests, arbiter.guests, strict=True):
                wiring.connect(m, guest, port)
            m.d.comb += arbiter.queue_full.eq(~self.core_sample.ready)
            bus = arbiter.bus
        m.d.comb += [
            getattr(self.inner.bus, name).eq(getattr(bus, name))
            for name in ("space", "address", "read", "write", "write_data")
        ]
        return bus

    def _read_back(self, m: Module, bus: wiring.PureInterface, added: Added) -> None:
        """The core reads as zero wherever an option has something to say, so an OR joins them."""
        word = Signal.like(bus.read_data, name="added_word")
        with m.If(bus.space == Space.REGISTERS), m.Switch(bus.address):
            for register, value in added.items():
                with m.Case(register):
                    m.d.comb += word.eq(value)
        m.d.comb += bus.read_data.eq(self.inner.bus.read_data | word)

    def _show_core(self, m: Module, test: Testing | March) -> None:
        """Show a test the writes to the core, and whether that holds a fall."""
        own = self.inner.status
        m.d.comb += [
            getattr(test.bus, name).eq(getattr(self.inner.bus, name))
            for name in ("space", "address", "write", "write_data")
        ]
        m.d.comb += test.occupied.eq(own.fall | own.alarm | own.record_ready)

    def _memory_test(self, m: Module, march: March, added: Added) -> None:
        m.submodules.march = march
        self._show_core(m, march)
        with m.If(march.running):
            m.d.comb += self.restart.eq(1)
        added[Register.MEMORY_TEST] = march.state.as_value()
        added[Register.MEMORY_FAULTS] = march.faults

    def _test_mode(self, m: Module, status: Signal) -> None:
        m.submodules.testing = testing = Testing(self.clock_hz)
        m.submodules.test_samples = samples = SpiSamples()
        wiring.connect(m, wiring.flipped(self.host_sample), samples.i)
        self._show_core(m, testing)
        m.d.comb += [
            self.restart.eq(testing.restart),
            status.testing.eq(testing.testing),
        ]
        with m.If(testing.testing):
            m.d.comb += [
                self.core_sample.valid.eq(samples.o.valid),
                self.core_sample.payload.eq(samples.o.payload),
                self.sample.ready.eq(1),  # the sensor carries on, and its samples are dropped
                self.core_sensor_fault.eq(0),
            ]


class EquippedCore(wiring.Component):
    """A core with `options`, and no front end.

    Members
    -------
    spi, flash, bridge, and a standard bus
        Those of `option_ports`, as on `Extras`.
    all others
        As on a bare core.
    """

    def __init__(
        self, config: Config, options: Options, clock_hz: int, *, trace: bool = False
    ) -> None:
        self.extras = Extras(config, options, clock_hz)
        self.core = Core(config, trace=trace, inner=True)
        ports = {
            name: port for name, port in self.core.signature.members.items() if name != "inner"
        }
        super().__init__({**ports, **option_ports(options)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self.extras.attach(m, self.core)
        for name in self.signature.members:
            theirs = name in TAKEN_OVER or name in option_ports(self.extras.options)
            pass_through(m, self, self.extras if theirs else self.core, name)
        return m


def pass_through(m: Module, outer: wiring.Component, inner: wiring.Component, name: str) -> None:
    """Make the port `name` of `inner`, a single signal or a group, that of `outer` too."""
    member, outside, inside = (
        outer.signature.members[name],
        getattr(outer, name),
        getattr(inner, name),
    )
    if member.is_signature:
        wiring.connect(m, wiring.flipped(outside), inside)
    else:
        m.d.comb += outside.eq(inside) if member.flow is Out else inside.eq(outside)


def core_with(
    config: Config,
    options: Options = NO_OPTIONS,
    clock_hz: int | None = None,
    *,
    trace: bool = False,
) -> Core | EquippedCore:
    """The core with `options`, which with none is the bare `Core` itself.

    The options count time in cycles of `clock_hz`: by default the core's usual clock, or the next
    that suits the bridge.
    """
    if options.sensor_check:
        raise FallcoreError(
            "the option sensor_check needs a chip with the i2c or spi-sensor front end"
        )
    if not options.present:
        return Core(config, trace=trace)
    clock_hz = clock_hz or options.clock_from(timing.default_clock_hz(config))
    return EquippedCore(config, options, clock_hz, trace=trace)
