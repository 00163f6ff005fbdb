"""Carries one access at a time from a standard bus's clock to the core's, and its answer back."""

from amaranth import Cat, Module, ResetSignal, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.formats import WORD_BITS
from fallcore_golden.registers import ADDRESS_BITS, BUS_IN_RESET, BUS_STRIDE, Space

from ..core.bus import GUEST

ACCESS = wiring.Signature(
    {
        "valid": Out(1),
        "ready": In(1),
        "write": Out(1),
        "address": Out(max(Space).bit_length() + ADDRESS_BITS),
        "strobes": Out(WORD_BITS // 8),
        "write_data": Out(WORD_BITS),
        "read_data": In(WORD_BITS),
        "error": In(1),
    }
)
"""What every adapter makes of its bus. `address` counts words, with the space in its top bits.

The adapter holds its outputs from `valid` up to `ready`, which is a pulse. `read_data` and `error`
come with `ready`, and stay until the next. All three are registers. If `valid` falls early, the
access is made whole or not at all, and gets no `ready`. `strobes` has a bit for each byte of a
write: with none the write is skipped, and with only one it is an error.
"""


class Crossing(wiring.Component):
    """A four-phase handshake between the domains `bus` and `sync`, at any ratio of their clocks.

        request rises -> the core makes the access -> answer rises -> request falls -> answer falls

    Only single bits are synchronised. The words beside them are written with the rise of `request`
    or `answer`, and stand still until they are used, two or more of the reader's cycles later.

    A reset of one side alone must not leave half a handshake behind:

    - The bus's reset does not touch the handshake, which runs to its end. It only disowns the
      answer. Otherwise a fast bus could be back, with other words, before a slow core had looked.
    - The core's reset clears both halves, through `core_down`, and so has to last five cycles of
      the bus's clock: three to clear `request`, and the rest for the wires each way. Meanwhile each
      access ends at once in an error, so the bus never hangs on it. Only a read of
      `BUS_IN_RESET` does not: it is answered here with 1, and at other times by the core with 0.

    Members
    -------
    access
        From the adapter, in the domain `bus`. With a much faster bus, an access takes at most
        `CORE_CYCLES` if `guest` is free.
    guest
        To the arbiter, in the domain `sync`.
    """

    CORE_CYCLES = 7
    """Three for the last handshake to end, two to synchronise the request, and two for a read."""

    access: In(ACCESS)
    guest: Out(GUEST)

    def __init__(self) -> None:
        super().__init__()
        self.request = Signal(name="request", reset_less=True)
        self.answer = Signal(name="answer")
        self.result = Signal(WORD_BITS, name="result", reset_less=True)
        self.core_down = Signal(name="core_down", init=1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._bus_side(m)
        self._core_side(m)
        return m

    def _bus_side(self, m: Module) -> None:
        access, guest, request = self.access, self.guest, self.request
        answer_seen = Signal()
        down_seen = Signal()
        m.submodules.answer_sync = cdc.FFSynchronizer(self.answer, answer_seen, o_domain="bus")
        m.submodules.down_sync = cdc.FFSynchronizer(
            self.core_down, down_seen, o_domain="bus", init=1
        )

        held_write = Signal(reset_less=True)
        held_address = Signal.like(access.address, name="held_address", reset_less=True)
        held_data = Signal(WORD_BITS, reset_less=True)
        m.d.comb += [
            guest.write.eq(held_write),
            Cat(guest.address, guest.space).eq(held_address),
            guest.write_data.eq(held_data),
        ]

        owned = Signal()  # the handshake under way is for the access that is now on the bus
        m.d.bus += [access.ready.eq(0), owned.eq(owned & access.valid)]
        # Nothing else lies in the space of BUS_IN_RESET, so the bits below it need no decoding.
        space = access.address[ADDRESS_BITS:]
        asks = ~access.write & (space == BUS_IN_RESET // BUS_STRIDE >> ADDRESS_BITS)
        finish = [access.ready.eq(1), owned.eq(0), access.read_data.eq(0), access.error.eq(0)]
        with m.If(access.valid & ~access.ready & ~ResetSignal("bus")):
            with m.If(down_seen):
                m.d.bus += [*finish, access.error.eq(~asks), access.read_data.eq(asks)]
            with m.Elif(access.write & ~access.strobes.all()):
                m.d.bus += [*finish, access.error.eq(access.strobes.any())]
            with m.Elif(owned & answer_seen):
                m.d.bus += finish
                with m.If(~held_write):
                    m.d.bus += access.read_data.eq(self.result)
            with m.Elif(~request & ~answer_seen):
                m.d.bus += [
                    request.eq(1),
                    owned.eq(1),
                    held_write.eq(access.write),
                    held_address.eq(access.address),
                    held_data.eq(access.write_data),
                ]
        with m.If(answer_seen | down_seen):
            m.d.bus += request.eq(0)

    def _core_side(self, m: Module) -> None:
        guest, answer = self.guest, self.answer
        request_seen = Signal()
        m.submodules.request_sync = cdc.FFSynchronizer(self.request, request_seen, reset_less=False)
        m.d.comb += guest.valid.eq(request_seen & ~answer)
        m.d.sync += [answer.eq(request_seen & (answer | guest.ready)), self.core_down.eq(0)]
        with m.If(guest.ready):
            m.d.sync += self.result.eq(guest.read_data)
