"""The whole chip but its sensor front end: every block, wired together."""

from amaranth import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.cycles import PINS, Probe
from fallcore_golden.formats import STORE_WORDS
from fallcore_golden.registers import CORE_STATUS, Flag, Space

from . import spi
from .bus import BUS
from .features.engine import Features
from .filters import Filters
from .frames import Frames
from .history import History
from .ports import SAMPLE, saves_area
from .profile import ProfileBanks
from .queue import Queue
from .registers import HOST_SAMPLE, Registers, layout
from .scheduler import Scheduler
from .settling import Settling
from .store import Store
from .svm import Svm
from .ticks import Ticks
from .vote import Vote

TRACED = tuple(probe for probe in Probe if probe not in PINS)
BLOCKS = (
    *("queue", "filters", "features", "svm", "vote", "frames", "history", "store", "ticks"),
    *("settling", "scheduler", "profile", "spi_target", "registers"),
)
INNER = wiring.Signature(
    {
        "bus": Out(BUS),
        "error": Out(1),
        "status": In(layout(CORE_STATUS)),
        "events": In(layout(Flag)),
        "started": In(stream.Signature(SAMPLE, always_ready=True)),
    }
)
"""A core without its SPI target, as the logic that takes that one's place sees it.

`bus` reaches the three address spaces, and a pulse on `error` sets SPI_ERROR. `status` is the
status bits, and `events` the pulses that set the flags (but RESET and CANCELLED). `started` shows
each sample once, after all work on the one before and before any fall that it raises.
"""


class Core(wiring.Component):
    """Samples in, alarms out, and SPI for everything else.

    A sample passes through `queue` and `filters` to `features`, the engine that keeps running
    measures of the wearer's movement. Ten times a second the engine sends some of them to `svm`,
    whose scores `vote` turns into Fall Risk. The engine also sends each sample's loudness to
    `frames` and `history`. When the last four seconds look like a fall, the same `svm` judges it
    with a second model, the confirmer, and `store` copies the history into a record. `scheduler`
    starts each of these in turn, at the times that `ticks` gives, so only one is ever at work.

    The host reaches `registers`, `store` and `profile`, which holds the patient's models, through
    `spi_target`.

    It runs from the `sync` domain at `timing.minimum_clock_hz` or faster. The SPI pins are
    synchronised here; all other inputs must be synchronous.

    Members
    -------
    sample
        x, y and z at 4096 counts per g. One that is offered while `ready` is low sets OVERRUN.
    sensor_fault
        Shown in STATUS and FLAGS. A preset that waits to settle starts that wait again.
    cancel
        The patient's button: a rising edge stops the alarm.
    spi
        The host's pins. With `inner`, that port stands in place of them and their target.
    host_sample
        Writes to the SAMPLE registers, for a front end to use.
    armed
        A profile is live.
    fall_risk, fall
        The prediction, held for 3 s, and the detection, held for a frame.
    alarm
        High from a fall until the button or the host stops it.
    irq
        An unmasked flag is set.
    trace_…
        With `trace`, a stream for each probe. The logic is the same.
    """

    def __init__(self, config: Config, *, trace: bool = False, inner: bool = False) -> None:
        self.config, self.traced = config, TRACED if trace else ()
        probe = Out(stream.Signature(signed(32), always_ready=True))
        super().__init__(
            {
                "sample": In(stream.Signature(SAMPLE)),
                "sensor_fault": In(1),
                "cancel": In(1),
                **({"inner": In(INNER)} if inner else {"spi": In(spi.PINS)}),
                "host_sample": Out(stream.Signature(HOST_SAMPLE, always_ready=True)),
                "armed": Out(1),
                "fall_risk": Out(1),
                "fall": Out(1),
                "alarm": Out(1),
                "irq": Out(1),
                **{f"trace_{name.name.lower()}": probe for name in self.traced},
            }
        )
        self.queue = Queue(config)
        self.filters = Filters(config)
        self.features = Features(config)
        self.svm = Svm(config)
        self.vote = Vote(config.design.votes)
        self.frames = Frames(config)
        self.history = History(config)
        self.store = Store(config)
        self.ticks = Ticks(config)
        self.settling = Settling(wait) if (wait := config.design.settling) else None
        self.scheduler = Scheduler(self.features.program)
        self.profile = ProfileBanks(config)
        self.spi_target = None if inner else spi.SpiTarget()
        self.registers = Registers(config)

    @property
    def blocks(self) -> dict[str, wiring.Component]:
        """The blocks, by the names that their Verilog modules end in."""
        return {name: block for name in BLOCKS if (block := getattr(self, name)) is not None}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for name, block in self.blocks.items():
            m.submodules[name] = block
        settled = self._wire_settling(m)
        self._wire_prediction(m, settled)
        self._wire_detection(m, settled)
        if saves_area(platform):
            wiring.connect(m, self.svm.loan, self.features.loan)
        bus, error = self._wire_host(m)
        self._wire_status(m, error | self._wire_bus(m, bus))
        self._wire_trace(m)
        return m

    def _wire_settling(self, m: Module) -> Value:
        """Return whether the models may run."""
        scheduler, ticks, settling = self.scheduler, self.ticks, self.settling
        if settling is None:
            m.d.comb += scheduler.due.first.eq(ticks.first)
            return Const(1)
        m.d.comb += [
            settling.fault.eq(self.sensor_fault),
            settling.begin.eq(scheduler.idle & scheduler.job.valid & scheduler.job.ready),
            settling.decided.eq(scheduler.advance & ticks.decision),
            scheduler.due.first.eq(ticks.first | settling.recovered),
        ]
        return settling.settled

    def _wire_prediction(self, m: Module, settled: Value) -> None:
        """From the sample to Fall Risk. The SVM's wiring serves the confirmer too."""
        scheduler, ticks, svm = self.scheduler, self.ticks, self.svm
        wanted = Mux(scheduler.judging, self.frames.candidate, self.features.gate_open)
        wiring.connect(m, wiring.flipped(self.sample), self.queue.i)
        wiring.connect(m, self.queue.o, self.filters.i)
        wiring.connect(m, self.filters.o, self.features.i)
        wiring.connect(m, scheduler.job, self.features.job)
        wiring.connect(m, self.features.o, svm.i)
        wiring.connect(m, svm.profile, self.profile.svm)
        for name in ("step", "decision", "row", "frame"):
            m.d.comb += scheduler.due[name].eq(getattr(ticks, name))
        m.d.comb += [
            scheduler.waiting.eq(self.filters.o.valid),
            scheduler.busy.eq(self.features.busy | svm.profile.busy),
            ticks.advance.eq(scheduler.advance),
            self.profile.boundary.eq(scheduler.idle),
            self.profile.scrub.eq(scheduler.idle & scheduler.waiting),
            svm.model.eq(scheduler.judging),
            svm.enable.eq(self.profile.armed & settled & wanted),
            svm.o.ready.eq(1),
            self.vote.i.valid.eq(svm.o.valid & ~scheduler.judging),
            self.vote.i.payload.eq(svm.o.payload > 0),
            self.armed.eq(self.profile.armed),
            self.fall_risk.eq(self.vote.risk),
        ]

    def _wire_detection(self, m: Module, settled: Value) -> None:
        """From the SVS to the verdict and the record."""
        scheduler, frames, history, store = self.scheduler, self.frames, self.history, self.store
        wiring.connect(m, self.features.svs, frames.i)
        wiring.connect(m, self.features.svs, history.svs)
        wiring.connect(m, self.features.axes, history.axes)
        wiring.connect(m, store.history, history.store)
        if self.config.design.confirmer:
            judged, fell = self.svm.o.valid, self.vote.i.payload  # which is: the score is positive
        else:
            judged, fell = ~self.features.busy, frames.candidate & settled
        m.d.comb += [
            frames.threshold.eq(self.profile.threshold),
            frames.armed.eq(self.profile.armed),
            frames.tick.eq(self.ticks.svs),
            frames.risk.eq(self.vote.risk),
            frames.fall.eq(scheduler.fall),
            frames.end.eq(scheduler.close_frame),
            scheduler.verdict.valid.eq(judged),
            scheduler.verdict.payload.eq(fell),
            history.risk.eq(self.vote.risk),
            history.close.eq(scheduler.close_row),
            store.i.valid.eq(scheduler.record),
            store.i.payload.code.eq(frames.code),
            store.i.payload.time.eq(self.ticks.time),
            store.i.payload.threshold.eq(self.profile.threshold),
            store.i.payload.profile.eq(self.profile.id),
            scheduler.recorded.eq(store.i.ready),
            self.fall.eq(scheduler.fall),
        ]
        if history.keeps_features:
            # The engine sends all its words on one set of wires, so the history finds each feature
            # on `axes.payload`. The score stays in the SVM until the next sample's work.
            taken = self.svm.i.valid & self.svm.i.ready
            m.d.comb += [
                history.keep.eq(scheduler.judging & self.svm.enable & taken),
                store.i.payload.score.eq(self.svm.o.payload),
            ]

    def _wire_host(self, m: Module) -> tuple[wiring.PureInterface, Value]:
        """Return the bus and the error pulse of the SPI target, or of what stands in its place."""
        if self.spi_target is not None:
            wiring.connect(m, wiring.flipped(self.spi), self.spi_target.pins)
            return self.spi_target.bus, self.spi_target.error
        m.d.comb += [
            self.inner.status.eq(self.registers.status),
            self.inner.status.alarm.eq(self.alarm),
            self.inner.events.eq(self.registers.events),
            self.inner.started.valid.eq(self.queue.o.valid & self.queue.o.ready),
            self.inner.started.payload.eq(self.queue.o.payload),
        ]
        return self.inner.bus, self.inner.error

    def _wire_bus(self, m: Module, bus: wiring.PureInterface) -> Value:
        """Decode the three address spaces. Return a pulse for a write that has nowhere to go."""
        registers, upload = self.registers, self.profile.i
        wiring.connect(m, registers.acknowledge, self.store.acknowledge)
        wiring.connect(m, registers.host_sample, wiring.flipped(self.host_sample))
        in_profile = (bus.space == Space.PROFILE) & (bus.address < self.config.image_words)
        in_store = (bus.space == Space.STORE) & (bus.address < STORE_WORDS)
        m.d.comb += [
            getattr(registers.bus, name).eq(getattr(bus, name))
            for name in ("space", "address", "write", "write_data")
        ]
        m.d.comb += [
            upload.valid.eq(bus.write & in_profile),
            upload.payload.address.eq(bus.address),
            upload.payload.word.eq(bus.write_data),
            self.store.read.eq(bus.read & in_store),
            self.store.read_address.eq(bus.address),
            bus.read_data.eq(registers.bus.read_data),
        ]
        with m.If(in_store):
            m.d.comb += bus.read_data.eq(self.store.read_data)
        return bus.write & (bus.space != Space.REGISTERS) & ~in_profile

    def _wire_status(self, m: Module, bus_error: Value) -> None:
        """Bring each block's state and pulses to the registers."""
        registers, profile, store = self.registers, self.profile, self.store
        status, events, reported = registers.status, registers.events, registers.reported
        m.d.comb += [
            status.armed.eq(profile.armed),
            status.fall_risk.eq(self.fall_risk),
            status.fall.eq(self.fall),
            status.uploading.eq(profile.uploading),
            status.committing.eq(profile.committing),
            status.sensor_fault.eq(self.sensor_fault),
            status.record_ready.eq(store.waiting),
            status.store_full.eq(store.full),
            events.risk.eq(self.vote.rose),
            events.fall.eq(store.i.ready),
            events.store_overflow.eq(store.overflow),
            events.profile_live.eq(profile.went_live),
            events.upload_rejected.eq(profile.rejected),
            events.profile_upset.eq(profile.upset),
            events.spi_error.eq(bus_error),
            events.sensor_fault.eq(self.sensor_fault),
            events.overrun.eq(self.sample.valid & ~self.sample.ready),
            events.sample_saturated.eq(self.filters.saturated),
            events.feature_saturated.eq(self.features.saturated),
            events.ratio_saturated.eq(self.features.ratio_saturated),
            events.scale_saturated.eq(self.svm.saturated),
            reported.profile_id.eq(profile.id),
            reported.threshold.eq(profile.threshold),
            reported.time.eq(self.ticks.time),
            reported.falls.eq(store.falls),
            reported.stored.eq(store.stored),
            reported.oldest.eq(store.oldest),
            registers.cancel.eq(self.cancel),
            self.alarm.eq(registers.alarm),
            self.irq.eq(registers.irq),
        ]

    def _wire_trace(self, m: Module) -> None:
        if not self.traced:
            return
        framed = Signal()
        m.d.sync += framed.eq(self.frames.end)

        def passing(port: stream.Interface) -> tuple[Value, Value]:
            return port.valid & port.ready, port.payload

        sources = {
            Probe.FILTERS: passing(self.filters.o),
            Probe.SVS: passing(self.features.svs),
            Probe.FEATURES: passing(self.features.o),
            Probe.SVM: (self.svm.o.valid & self.svm.enable, self.svm.o.payload),
            Probe.FRAMES: (framed, self.frames.code),
            Probe.STORE: passing(self.store.written),
            Probe.PROFILE: (self.profile.went_live, self.ticks.time),
        }
        for probe in self.traced:
            port, (valid, value) = getattr(self, f"trace_{probe.name.lower()}"), sources[probe]
            m.d.comb += [port.valid.eq(valid), port.payload.eq(value)]
