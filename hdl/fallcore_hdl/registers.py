"""The register file, decoded from the declaration in `fallcore_golden.registers`."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS
from fallcore_golden.registers import (
    CHIP_ID,
    DEFAULT_IRQ_MASK,
    MAP_VERSION,
    Bits,
    Control,
    Flag,
    Register,
    Space,
    Status,
)

from .ports import WORD
from .spi import BUS

HOST_SAMPLE = data.StructLayout({"axis": range(3), "value": WORD})
"""A write to SAMPLE_X, SAMPLE_Y or SAMPLE_Z."""

REPORTED = data.StructLayout(
    {
        "profile_id": 32,
        "threshold": WORD_BITS,
        "time": 32,
        "falls": WORD_BITS,
        "stored": WORD_BITS,
        "oldest": WORD_BITS,
    }
)


def _layout(bits: type[Bits]) -> data.FlexibleLayout:
    return data.FlexibleLayout(
        max(bits) + 1, {bit.name.lower(): data.Field(1, int(bit)) for bit in bits}
    )


class Registers(wiring.Component):
    """A pulse in `events` sets its flag in the next cycle, even against a write that clears it.

    `irq` follows the flags by a cycle. `alarm` rises with the FALL flag, and stays up until a
    rising edge on `cancel` (already synchronised) or a write of SILENCE. The ALARM status bit and
    the RESET and CANCELLED events are made here, and ignored on the inputs.
    """

    bus: In(BUS)
    status: In(_layout(Status))
    events: In(_layout(Flag))
    reported: In(REPORTED)
    cancel: In(1)
    acknowledge: Out(stream.Signature(WORD_BITS, always_ready=True))
    host_sample: Out(stream.Signature(HOST_SAMPLE, always_ready=True))
    alarm: Out(1)
    irq: Out(1)

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__()

    def _written(self, *registers: Register) -> Value:
        bus = self.bus
        return bus.write & (bus.space == Space.REGISTERS) & bus.address.matches(*registers)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, reported, value = self.bus, self.reported, self.bus.write_data
        flags = Signal(max(Flag) + 1, init=Flag.RESET.mask)
        mask = Signal.like(flags, init=DEFAULT_IRQ_MASK)
        risks = Signal(WORD_BITS)
        cancelled = Signal(WORD_BITS)
        cancel_before = Signal()

        # An edge, so that a patient who lies on the button does not cancel their own fall.
        pressed = self.cancel & ~cancel_before & self.alarm & ~self.events.fall
        m.d.sync += cancel_before.eq(self.cancel)
        with m.If(self.events.fall):
            m.d.sync += self.alarm.eq(1)
        with m.Elif(pressed | self._written(Register.CONTROL) & value[Control.SILENCE]):
            m.d.sync += self.alarm.eq(0)
        with m.If(pressed):
            m.d.sync += cancelled.eq(reported.falls)
        with m.If(self.events.risk):
            m.d.sync += risks.eq(risks + 1)

        events = Signal.like(self.events)
        status = Signal.like(self.status)
        m.d.comb += [events.eq(self.events), events.reset.eq(0), events.cancelled.eq(pressed)]
        m.d.comb += [status.eq(self.status), status.alarm.eq(self.alarm)]
        clearing = self._written(Register.FLAGS)
        with m.If(clearing | events.as_value().any()):
            m.d.sync += flags.eq(flags & ~Mux(clearing, value, 0) | events.as_value())
        with m.If(self._written(Register.IRQ_MASK)):
            m.d.sync += mask.eq(value)
        m.d.sync += self.irq.eq((flags & mask).any() | mask[Flag.FALL] & status.record_ready)

        axes = Register.SAMPLE_X, Register.SAMPLE_Y, Register.SAMPLE_Z
        m.d.comb += [
            self.acknowledge.valid.eq(self._written(Register.OLDEST)),
            self.acknowledge.payload.eq(value),
            self.host_sample.valid.eq(self._written(*axes)),
            self.host_sample.payload.axis.eq(bus.address - Register.SAMPLE_X),
            self.host_sample.payload.value.eq(value),
        ]

        readable = {
            Register.ID: CHIP_ID,
            Register.VERSION: MAP_VERSION,
            Register.FINGERPRINT_HIGH: self.config.fingerprint >> 16,
            Register.FINGERPRINT_LOW: self.config.fingerprint & 0xFFFF,
            Register.SAMPLE_RATE: self.config.sample_rate_hz,
            Register.RECORD_WORDS: self.config.record_words,
            Register.STATUS: status,
            Register.FLAGS: flags,
            Register.IRQ_MASK: mask,
            Register.PROFILE_ID_HIGH: reported.profile_id[16:],
            Register.PROFILE_ID_LOW: reported.profile_id[:16],
            Register.THRESHOLD: reported.threshold,
            Register.TIME_HIGH: reported.time[16:],
            Register.TIME_LOW: reported.time[:16],
            Register.RISKS: risks,
            Register.FALLS: reported.falls,
            Register.STORED: reported.stored,
            Register.OLDEST: reported.oldest,
            Register.CANCELLED: cancelled,
        }
        decoded = max(Register).bit_length()
        with m.If((bus.space == Space.REGISTERS) & (bus.address[decoded:] == 0)):
            with m.Switch(bus.address[:decoded]):
                for register in Register:
                    if "r" in register.access:
                        with m.Case(register):
                            m.d.comb += bus.read_data.eq(readable[register])
        return m
