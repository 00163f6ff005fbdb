"""A chip that arms itself: it uploads a profile from ROM or flash, just as a host would."""

import enum
import struct

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS
from fallcore_golden.options import HOST_PATIENCE_S
from fallcore_golden.profile import Profile
from fallcore_golden.registers import Space

from ..core.bus import GUEST
from ..primitives.counter import every


def image_port(config: Config) -> wiring.Signature:
    """The view that `Boot` has of where the image is kept.

    While `wanted` is high, the image's words come in order from the first. `address` is the number
    of the one that is due. Dropping `wanted` abandons the rest.
    """
    return wiring.Signature(
        {
            "wanted": Out(1),
            "address": Out(range(config.image_words)),
            "words": In(stream.Signature(WORD_BITS)),
        }
    )


class State(enum.Enum):
    """Who is using the spare bank."""

    IDLE = 0
    """Nobody."""
    COPY = 1
    """The image is being written to it."""
    VERDICT = 2
    """The banks are checking that image."""
    HOST = 3
    """A host has written to it, and may have more to write."""


class Boot(wiring.Component):
    """Writes the image to the PROFILE space after reset, and again after an upset.

    It is a guest on the bus like any other, so the banks check and commit its image as they do an
    upload. It stands aside at a host's first word. If that upload goes live there is nothing left
    to do. If the host goes quiet for `HOST_PATIENCE_S` instead, it starts again. That time is
    counted in samples, which takes a third of the flip-flops that cycles would on a board.

    Members
    -------
    image
        To the ROM or the flash, which gives the image's words in order.
    bus
        Its writes to the PROFILE space, one for each word of the image.
    host_wrote
        A pulse for each word that anyone else writes to the PROFILE space.
    sampled
        A pulse for each sample.
    committing
        The COMMITTING status bit. A host is not given up on while its upload is being checked.
    went_live, rejected, upset
        The pulses that set PROFILE_LIVE, UPLOAD_REJECTED and PROFILE_UPSET.
    booting
        The BOOTING status bit: a profile is wanted, and this block's own has not been rejected.
    failed
        The BOOT_FAILED status bit: its own was rejected, and none has gone live since.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        inputs = ("host_wrote", "sampled", "committing", "went_live", "rejected", "upset")
        super().__init__(
            {
                "image": Out(image_port(config)),
                "bus": Out(GUEST),
                **{name: In(1) for name in inputs},
                "booting": Out(1, init=1),
                "failed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        image, bus = self.image, self.bus
        state = Signal(State)
        m.d.comb += [
            image.wanted.eq(state == State.COPY),
            image.words.ready.eq(bus.ready),
            bus.valid.eq(image.wanted & image.words.valid),
            bus.write.eq(1),
            bus.space.eq(Space.PROFILE),
            bus.address.eq(image.address),
            bus.write_data.eq(image.words.payload),
        ]
        with m.If(~image.wanted):
            m.d.sync += image.address.eq(0)
        with m.Elif(bus.ready):
            m.d.sync += image.address.eq(image.address + 1)

        patience = HOST_PATIENCE_S * self.config.sample_rate_hz
        afresh = (state != State.HOST) | self.host_wrote | self.committing
        host_gone = every(m, "patience", patience, self.sampled, clear=afresh)
        with m.Switch(state):
            with m.Case(State.IDLE), m.If(self.booting):
                m.d.sync += state.eq(State.COPY)
            with (
                m.Case(State.COPY),
                m.If(bus.ready & (image.address == self.config.image_words - 1)),
            ):
                m.d.sync += state.eq(State.VERDICT)
            with m.Case(State.VERDICT), m.If(self.rejected):
                m.d.sync += [state.eq(State.IDLE), self.booting.eq(0), self.failed.eq(1)]
            with m.Case(State.HOST), m.If(host_gone):
                m.d.sync += state.eq(State.IDLE)
        # These hold in any state, and a later one overrides an earlier: a host's word always wins.
        with m.If(self.upset):
            m.d.sync += self.booting.eq(1)
        with m.If(self.went_live):
            m.d.sync += [state.eq(State.IDLE), self.booting.eq(0), self.failed.eq(0)]
        with m.If(self.host_wrote):
            m.d.sync += state.eq(State.HOST)
        return m


class Rom(wiring.Component):
    """A profile's image as a table, read at a word every two cycles.

    The table is a case statement, which needs no initial values: FPGA tools make it block RAM, and
    an ASIC's make it gates.

    Members
    -------
    image
        To `Boot`. A word is valid in the cycle after its address, once the last has been taken.
    """

    def __init__(self, profile: Profile) -> None:
        self.words = struct.unpack(f">{profile.config.image_words}H", profile.image())
        super().__init__({"image": In(image_port(profile.config))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        image = self.image
        entry = Signal(WORD_BITS)
        with m.Switch(image.address):
            for address, word in enumerate(self.words):
                if word:  # an address with no case reads as zero
                    with m.Case(address):
                        m.d.comb += entry.eq(word)
        fetched = Signal(WORD_BITS, reset_less=True)  # a block RAM's output has no reset
        with m.If(image.wanted):
            m.d.sync += fetched.eq(entry)
        m.d.sync += image.words.valid.eq(image.wanted & ~image.words.ready)
        m.d.comb += image.words.payload.eq(fetched)
        return m
