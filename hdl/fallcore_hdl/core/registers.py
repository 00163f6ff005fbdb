"""The register file, decoded from the declaration in `fallcore_golden.registers`."""

from collections.abc import Iterable
from itertools import pairwise

from amaranth import Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS
from fallcore_golden.registers import (
    CHIP_ID,
    CORE_STATUS,
    DEFAULT_IRQ_MASK,
    MAP_VERSION,
    Bits,
    Control,
    Flag,
    Register,
    Space,
)

from ..primitives.arithmetic import kept, pick
from .bus import BUS
from .ports import WORD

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
"""The values that other blocks keep, for the registers of the same names."""

SENSOR_REPORT = data.StructLayout({"identity": 8, "absent": 1, "wrong": 1})
"""SENSOR_ID, and the status bits SENSOR_ABSENT and SENSOR_WRONG."""


def layout(bits: Iterable[Bits]) -> data.FlexibleLayout:
    """A register's bits as fields, named in lower case."""
    fields = {bit.name.lower(): data.Field(1, int(bit)) for bit in bits}
    return data.FlexibleLayout(max(field.offset for field in fields.values()) + 1, fields)


def written(bus: wiring.PureInterface, *registers: Register) -> Value:
    """A pulse when one of `registers` is written."""
    return bus.write & (bus.space == Space.REGISTERS) & bus.address.matches(*registers)


class Registers(wiring.Component):
    """The registers that every chip has, and the alarm.

    Members
    -------
    bus
        The host's accesses. `read_data` follows the address at once, with or without `read`.
    status
        The status bits. ALARM is made here, and ignored on this input.
    events
        A pulse sets its flag in the next cycle, even against a write that clears it. RESET and
        CANCELLED are made here, and ignored on this input.
    reported
        The counters and the live profile's values.
    cancel
        The button, already synchronised.
    acknowledge, host_sample
        Writes to OLDEST and to the SAMPLE registers, in the same cycle.
    alarm
        Rises with the FALL flag, and stays up until `cancel` rises or SILENCE is written.
    irq
        High while an unmasked flag is set. It follows the flags by a cycle.
    """

    bus: In(BUS)
    status: In(layout(CORE_STATUS))
    events: In(layout(Flag))
    reported: In(REPORTED)
    cancel: In(1)
    acknowledge: Out(stream.Signature(WORD_BITS, always_ready=True))
    host_sample: Out(stream.Signature(HOST_SAMPLE, always_ready=True))
    alarm: Out(1)
    irq: Out(1)

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__()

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
        with m.Elif(pressed | written(bus, Register.CONTROL) & value[Control.SILENCE]):
            m.d.sync += self.alarm.eq(0)
        with m.If(pressed):
            m.d.sync += cancelled.eq(reported.falls)
        with m.If(self.events.risk):
            m.d.sync += risks.eq(risks + 1)

        events = Signal.like(self.events)
        status = Signal.like(self.status)
        m.d.comb += [events.eq(self.events), events.reset.eq(0), events.cancelled.eq(pressed)]
        m.d.comb += [status.eq(self.status), status.alarm.eq(self.alarm)]
        clearing = written(bus, Register.FLAGS)
        with m.If(clearing | events.as_value().any()):
            m.d.sync += flags.eq(flags & ~Mux(clearing, value, 0) | events.as_value())
        with m.If(written(bus, Register.IRQ_MASK)):
            m.d.sync += mask.eq(value)
        m.d.sync += self.irq.eq((flags & mask).any() | mask[Flag.FALL] & status.record_ready)

        axes = Register.SAMPLE_X, Register.SAMPLE_Y, Register.SAMPLE_Z
        m.d.comb += [
            self.acknowledge.valid.eq(written(bus, Register.OLDEST)),
            self.acknowledge.payload.eq(value),
            self.host_sample.valid.eq(written(bus, *axes)),
            self.host_sample.payload.axis.eq(bus.address - Register.SAMPLE_X),
            self.host_sample.payload.value.eq(value),
        ]

        readable: dict[int, ValueLike] = {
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
        self._read(m, [readable.get(address, 0) for address in range(max(readable) + 1)])
        return m

    def _read(self, m: Module, words: list[ValueLike]) -> None:
        """Choose within each group of four words, and then among the groups: a LUT a bit for each.

        The first eight words are one group, since most are constants, which take no LUT's input.
        """
        address = self.bus.address
        words = words + [0] * (-len(words) % 4)  # so that the range's check needs no low bits
        groups = [
            kept(m, f"from_{start}", pick(address, words[start:end]))
            for start, end in pairwise([0, *range(8, len(words) + 1, 4)])
        ]
        # `address[2:]` counts in fours, and the first two fours are both group 0.
        group = kept(m, "group", pick(address[2:], [0, *range(len(groups))]))
        word = kept(m, "word", pick(group, groups))
        with m.If((self.bus.space == Space.REGISTERS) & (address < len(words))):
            m.d.comb += self.bus.read_data.eq(word)
