"""The serial bridge: frames from a host become accesses to the bus.

`fallcore_golden.options.bridge` gives the frames.
"""

import enum

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc import catalog
from amaranth.lib.wiring import In, Out

from fallcore_golden.formats import WORD_BITS
from fallcore_golden.front_ends import uart
from fallcore_golden.options import bridge
from fallcore_golden.registers import ADDRESS_BITS, Register, Space

from ..core.bus import GUEST
from ..front_ends.uart import ByteReceiver, ByteSender
from ..primitives.memory import DualPortRam

PINS = wiring.Signature({"rx": In(1, init=1), "tx": Out(1, init=1)})
"""As the chip sees them. Both idle high."""

SYMBOL = data.StructLayout({"byte": 8, "end": 1})
"""A byte of a frame, or with `end` the mark between two frames."""
HEADER = data.StructLayout({"count": bridge.COUNT_BITS, "tag": bridge.TAG_BITS})
COMMAND = data.StructLayout({"address": ADDRESS_BITS, "space": range(len(Space)), "write": 1})


class Slip(wiring.Component):
    """The serial line, with SLIP's escapes taken out of what comes and put into what goes.

    Members
    -------
    pins
        The serial line, 8N1 with `divisor` cycles to a bit.
    received
        Each `SYMBOL` that has arrived, for one cycle. An escape and the byte after it make one.
    send
        The symbols to go out. One that needs an escape is taken as its second byte starts.
    """

    pins: Out(PINS)
    received: Out(stream.Signature(SYMBOL, always_ready=True))
    send: In(stream.Signature(SYMBOL))

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.receiver = receiver = ByteReceiver(self.divisor)
        m.submodules.sender = sender = ByteSender(self.divisor)
        m.d.comb += [receiver.rx.eq(self.pins.rx), self.pins.tx.eq(sender.tx)]

        heard = receiver.o.payload
        after_escape = Signal()
        meant = Mux(heard == bridge.ESCAPED_END, bridge.END, bridge.ESCAPE)
        m.d.comb += [
            self.received.valid.eq(receiver.o.valid & (heard != bridge.ESCAPE)),
            self.received.payload.byte.eq(Mux(after_escape, meant, heard)),
            self.received.payload.end.eq(heard == bridge.END),
        ]
        with m.If(receiver.o.valid):
            m.d.sync += after_escape.eq(heard == bridge.ESCAPE)

        symbol = self.send.payload
        escape_sent = Signal()  # the symbol in hand needs two bytes, and the first has gone
        m.d.comb += [sender.i.valid.eq(self.send.valid), self.send.ready.eq(sender.i.ready)]
        with m.If(symbol.end):
            m.d.comb += sender.i.payload.eq(bridge.END)
        with m.Elif(escape_sent):
            is_end = symbol.byte == bridge.END
            m.d.comb += sender.i.payload.eq(Mux(is_end, bridge.ESCAPED_END, bridge.ESCAPED_ESCAPE))
        with m.Elif(symbol.byte.matches(bridge.END, bridge.ESCAPE)):
            m.d.comb += [sender.i.payload.eq(bridge.ESCAPE), self.send.ready.eq(0)]
        with m.Else():
            m.d.comb += sender.i.payload.eq(symbol.byte)
        with m.If(sender.i.valid & sender.i.ready):
            m.d.sync += escape_sent.eq(~self.send.ready)
        return m


class Step(enum.Enum):
    """Where the bridge is in a request and its reply. The two never overlap."""

    GET_HEADER = 0
    GET_COMMAND = 1
    GET_DATA = 2
    """The words to write, if any, and then the CRC."""
    GET_END = 3
    DISCARD = 4
    """The frame is too long."""
    OPEN = 5
    """The reply's first END."""
    PUT_HEADER = 6
    PUT_COMMAND = 7
    NEXT = 8
    """Any words left? This cycle also reads the buffer."""
    ACCESS = 9
    PUT_DATA = 10
    PUT_CRC = 11
    CLOSE = 12
    """The reply's last END."""


class Bridge(wiring.Component):
    """Takes a whole request, and acts on it only if its length and its CRC are right.

    Words to write wait in a buffer until then. The reply's CRC goes out after the last access, so a
    good reply means that the work is done. Whatever arrives during a reply is lost.

    Members
    -------
    pins
        The serial line, 8N1 at `baud`. `rx` is synchronised here.
    bus
        Its reads and writes, a word at a time. The reply waits for as long as the bus does.
    """

    pins: Out(PINS)
    bus: Out(GUEST)

    def __init__(self, baud: int, clock_hz: int) -> None:
        super().__init__()
        self._slip = Slip(uart.divisor(baud, clock_hz, "--bridge"))
        self._buffer = DualPortRam(WORD_BITS, bridge.MOST_WORDS + 1)
        self._crc = catalog.CRC16_IBM_3740(data_width=8).create()
        self._step = Signal(Step, name="step")
        self._header = Signal(HEADER, name="header")
        self._command = Signal(COMMAND, name="command")
        self._word = Signal(WORD_BITS, name="word")
        """The word that is arriving, or the one read from the bus."""
        self._second_byte = Signal(name="second_byte")
        self._index = Signal(bridge.COUNT_BITS, name="index")
        """How many words of data have passed."""
        self._repeat = Signal(name="repeat")
        self._between_frames = Signal(name="between_frames")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.slip, m.submodules.buffer = self._slip, self._buffer
        m.submodules.checksum = ResetInserter(self._between_frames)(self._crc)
        wiring.connect(m, wiring.flipped(self.pins), self._slip.pins)
        m.d.comb += [
            self._buffer.write_address.eq(self._index),
            self._buffer.read_address.eq(self._index),
            self.bus.write.eq(self._command.write),
            self.bus.space.eq(self._command.space),
            self.bus.address.eq(self._command.address),
            self.bus.write_data.eq(self._buffer.read_data),
        ]
        listening = (Step.GET_HEADER, Step.GET_COMMAND, Step.GET_DATA, Step.GET_END, Step.DISCARD)
        with m.If(self._step.matches(*listening)):
            with m.If(self._slip.received.valid):
                self._listen(m)
        with m.Else():
            self._reply(m)
        with m.If(self._between_frames):
            m.d.sync += [self._second_byte.eq(0), self._index.eq(0)]
        return m

    def _listen(self, m: Module) -> None:
        """What one symbol of a request does."""
        step, header, index, symbol = self._step, self._header, self._index, self._slip.received
        # A word's high byte comes first, and waits in the low half of `_word` for the second.
        word = Cat(symbol.payload.byte, self._word[:8])
        m.d.comb += [self._crc.data.eq(symbol.payload.byte), self._crc.valid.eq(1)]
        m.d.comb += self._buffer.write_data.eq(word)
        m.d.sync += [
            self._word[:8].eq(symbol.payload.byte),
            self._second_byte.eq(~self._second_byte),
        ]

        last_tag = Signal(bridge.TAG_BITS)  # of the last good request
        any_tag = Signal()  # there has been one since reset
        with m.If(symbol.payload.end):
            m.d.comb += self._between_frames.eq(1)
            m.d.sync += step.eq(Step.GET_HEADER)
            # This CRC, run over a message and then over that message's own CRC, comes to zero.
            with m.If((step == Step.GET_END) & (self._crc.crc == 0)):
                m.d.sync += self._repeat.eq(any_tag & (header.tag == last_tag))
                m.d.sync += [last_tag.eq(header.tag), any_tag.eq(1), step.eq(Step.OPEN)]
        with m.Elif(step == Step.GET_END):
            m.d.sync += step.eq(Step.DISCARD)
        with m.Elif(self._second_byte), m.Switch(step):
            with m.Case(Step.GET_HEADER):
                m.d.sync += [header.eq(word), step.eq(Step.GET_COMMAND)]
            with m.Case(Step.GET_COMMAND):
                m.d.sync += [self._command.eq(word), step.eq(Step.GET_DATA)]
            with m.Case(Step.GET_DATA):
                # The CRC is stored too, as one word past the data. A read has nothing but its CRC.
                m.d.comb += self._buffer.write.eq(1)
                m.d.sync += index.eq(index + 1)
                with m.If(~self._command.write | (index == header.count)):
                    m.d.sync += step.eq(Step.GET_END)

    def _reply(self, m: Module) -> None:
        """Send the reply, and between its command and its CRC make the accesses."""
        step, command, index, send = self._step, self._command, self._index, self._slip.send
        second_byte, crc = self._second_byte, self._crc

        def put(word: Value, then: Step) -> None:
            """Send a word, high byte first, and add it to the CRC."""
            byte = Mux(second_byte, word[:8], word[8:])
            m.d.comb += [send.valid.eq(1), send.payload.byte.eq(byte)]
            m.d.comb += [crc.data.eq(byte), crc.valid.eq(send.ready)]
            with m.If(send.ready):
                m.d.sync += second_byte.eq(~second_byte)
                with m.If(second_byte):
                    m.d.sync += step.eq(then)

        def put_end(then: Step) -> None:
            """Send the mark between frames, which starts the CRC and the word count afresh."""
            m.d.comb += [send.valid.eq(1), send.payload.end.eq(1), self._between_frames.eq(1)]
            with m.If(send.ready):
                m.d.sync += step.eq(then)

        with m.Switch(step):
            with m.Case(Step.OPEN):
                put_end(then=Step.PUT_HEADER)
            with m.Case(Step.PUT_HEADER):
                put(self._header.as_value(), then=Step.PUT_COMMAND)
            with m.Case(Step.PUT_COMMAND):
                put(command.as_value(), then=Step.NEXT)
            with m.Case(Step.NEXT):
                m.d.comb += self._buffer.read.eq(1)
                with m.If((index == self._header.count) | (command.write & self._repeat)):
                    m.d.sync += step.eq(Step.PUT_CRC)
                with m.Else():
                    m.d.sync += step.eq(Step.ACCESS)
            with m.Case(Step.ACCESS):
                m.d.comb += self.bus.valid.eq(1)
                with m.If(self.bus.ready):
                    m.d.sync += [index.eq(index + 1), command.address.eq(command.address + 1)]
                    m.d.sync += self._word.eq(self.bus.read_data)
                    m.d.sync += step.eq(Mux(command.write, Step.NEXT, Step.PUT_DATA))
                    # SAMPLE_X follows SAMPLE_Z, so that one frame can carry many samples.
                    in_registers = command.space == Space.REGISTERS
                    with m.If(
                        command.write & in_registers & (command.address == Register.SAMPLE_Z)
                    ):
                        m.d.sync += command.address.eq(Register.SAMPLE_X)
            with m.Case(Step.PUT_DATA):
                put(self._word, then=Step.NEXT)
            with m.Case(Step.PUT_CRC):
                # `put` feeds each byte that it sends to the CRC. Feeding a CRC its own high byte
                # shifts its low byte up into that place. So sending the top byte twice sends both,
                # and saves 16 flip-flops that would hold the CRC still.
                put(crc.crc[8:].replicate(2), then=Step.CLOSE)
            with m.Case(Step.CLOSE):
                put_end(then=Step.GET_HEADER)
