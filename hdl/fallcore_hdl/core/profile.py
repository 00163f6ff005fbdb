"""Two profile banks: one live, one spare for uploads, and the checker that guards both."""

import enum

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from fallcore_golden.config import Config
from fallcore_golden.crc import PROFILE_POLYNOMIAL
from fallcore_golden.formats import SVS_BITS, WORD_BITS

from ..primitives.memory import SinglePortRam
from .ports import profile_port


class Phase(enum.Enum):
    """What the checker is doing."""

    SCRUB = 0
    """Going over the live bank, a word for each `scrub` pulse."""
    CHECK = 1
    """Going over the spare bank, as fast as it can."""
    WAIT = 2
    """The spare bank is good, and goes live at the next `boundary`."""
    LATCH = 3
    """Copying the new live bank's trailer into `threshold` and `id`."""


THRESHOLD_ARRIVES, ID_HIGH_ARRIVES, ID_LOW_ARRIVES = 1, 2, 3
"""The cycles of LATCH, from 0, in which the image's last three words come out of the memory."""


def _wide_words(config: Config) -> list[range]:
    """The image's words that are no coordinates: each model's head and weights, and the trailer."""
    runs = []
    for model in config.models:
        row = model.columns + 1
        vectors = model.base + 2 * row
        runs += [range(model.base, vectors), range(vectors + model.columns, model.end, row)]
    return [*runs, range(config.models[-1].end, config.image_words)]


class ProfileBanks(wiring.Component):
    """Holds the patient's profile twice, so that a new one can take over whole.

    The SVM reads the live bank, and words on `i` go to the spare one. The image's last word asks
    for a commit.

    The checker then reads the spare bank through a CRC, a bit a cycle. The CRC starts from the
    chip's fingerprint, so an image for another chip fails like a damaged one. If it holds, the
    banks change places in the next cycle with `boundary` high (`went_live`), and `threshold` and
    `id` follow within four cycles, during which the SVM must be idle. Otherwise `rejected` pulses.
    Any word written meanwhile withdraws the commit.

    For the rest of the time the checker reads one word of the live bank for each `scrub` pulse,
    giving way to the SVM, and pulses `upset` if a whole pass fails.

    Members
    -------
    i
        A word of an upload, and its address.
    svm
        The SVM's reads of the live bank.
    boundary
        The core is between two samples, so the banks may change places.
    scrub
        A pulse that asks for one more word of the live bank to be checked.
    armed
        A profile has gone live since reset.
    threshold, id
        The live profile's SVS threshold and CRC.
    uploading
        Words have been written, and have not gone live.
    committing
        High from the last word until the verdict, or until `id` is the new profile's.
    went_live, rejected, upset
        Pulses, as above.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        write = data.StructLayout({"address": range(config.image_words), "word": WORD_BITS})
        super().__init__(
            {
                "i": In(stream.Signature(write, always_ready=True)),
                "svm": In(profile_port(config)),
                "boundary": In(1),
                "scrub": In(1),
                "armed": Out(1),
                "threshold": Out(SVS_BITS),
                "id": Out(32),
                "uploading": Out(1),
                "committing": Out(1),
                "went_live": Out(1),
                "rejected": Out(1),
                "upset": Out(1),
            }
        )
        self._live = Signal(name="live")  # the number of the live bank
        self._phase = Signal(Phase, name="phase")
        self._address = Signal(range(config.image_words), name="address")  # the checker's
        self._read = Signal(name="read")  # the checker asks for its next bit
        self._fetch = Signal(name="fetch")  # and the memory must be read for it

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._check(m, self._banks(m))
        return m

    def _banks(self, m: Module) -> Signal:
        """Share the memories out, and return the word that the checker asked for.

        Each has one port. The SVM comes first on the live bank and the upload on the spare one,
        and the checker has the cycles that are left.
        """
        config, svm, write = self.config, self.svm, self.i
        lane_bits = exact_log2(config.lanes)
        checking = self._phase == Phase.CHECK
        rows = []
        for bank in range(2):
            live = self._live == bank
            address = Mux(
                live & svm.read,
                svm.address,
                Mux(~live & write.valid, write.payload.address, self._address),
            )
            row = []
            for lane in range(config.lanes):
                wide = _wide_words(config) if config.lanes == 1 else ()
                depth = config.image_words // config.lanes
                ram = SinglePortRam(WORD_BITS, depth, config.vector_bits, wide)
                m.submodules[f"bank_{bank}_{lane}"] = ram
                m.d.comb += [
                    ram.address.eq(address[lane_bits:]),
                    ram.write.eq(~live & write.valid & (address[:lane_bits] == lane)),
                    ram.write_data.eq(write.payload.word),
                    ram.read.eq(live & svm.read | self._fetch & (live ^ checking)),
                ]
                row.append(ram.read_data)
            rows.append(Cat(row))

        svm_lane = Signal(lane_bits, reset_less=True)
        checker_lane = Signal(lane_bits, reset_less=True)
        m.d.sync += checker_lane.eq(self._address)
        with m.If(svm.read):
            m.d.sync += svm_lane.eq(svm.address)
        word = Signal(WORD_BITS)
        m.d.comb += [
            svm.row.eq(Array(rows)[self._live]),
            svm.word.eq(svm.row.as_value().word_select(svm_lane, WORD_BITS)),
            word.eq(Array(rows)[self._live ^ checking].word_select(checker_lane, WORD_BITS)),
        ]
        return word

    def _check(self, m: Module, word: Signal) -> None:
        """The checker: one CRC, which goes over either bank, and the commit that follows it."""
        config, phase, address, read = self.config, self._phase, self._address, self._read
        last = config.image_words - 1
        bit = Signal(range(WORD_BITS))  # which bit of the word the CRC takes, from the top
        crc = Signal(32, init=config.fingerprint)
        asked = Signal()  # the last word has been written, and its check has not begun
        fetched = Signal()  # a bit is here for the CRC
        ending = Signal()  # and it is the image's last
        passed = Signal()  # the pass is over: `crc` is zero if the image is good
        m.d.comb += self.committing.eq(asked | (phase != Phase.SCRUB))

        # `bit` has moved on by the time its word arrives, hence the rotation.
        incoming = word[::-1].rotate_left(1).bit_select(bit, 1)
        m.d.sync += [fetched.eq(read), ending.eq(0), passed.eq(ending)]
        # The memory holds its word, so one read serves all 16 bits unless the SVM came between.
        m.d.comb += self._fetch.eq(read & (~fetched | (bit == 0) | (phase == Phase.LATCH)))
        with m.If(fetched):
            m.d.sync += crc.eq(crc << 1 ^ Mux(crc[-1] ^ incoming, PROFILE_POLYNOMIAL, 0))
        with m.If(read):
            m.d.sync += bit.eq(bit + 1)
            m.d.sync += ending.eq(bit.all() & (address == last))

        restart = Signal()  # a pass begins
        first = Signal.like(address)  # at this address
        # This is `first` on a restart, and otherwise the next address. Written with a multiplexer,
        # Yosys would give the bits where `first` can be 1 an enable of their own. With the mask
        # they all share one, and so an ASIC can stop their clock with one gate.
        with m.If(restart | read & (bit.all() | (phase == Phase.LATCH))):
            m.d.sync += address.eq(address + 1 & ~restart.replicate(len(address)) | first)
        with m.If(restart):
            m.d.sync += [bit.eq(0), crc.eq(crc.init)]
            m.d.sync += [fetched.eq(0), ending.eq(0), passed.eq(0)]

        def begin(next_phase: Phase) -> None:
            m.d.comb += restart.eq(1)
            m.d.sync += phase.eq(next_phase)

        reading = ~ending & ~passed
        with m.Switch(phase):
            with m.Case(Phase.SCRUB):
                wanted = self.armed & (self.scrub | (bit != 0))
                m.d.comb += read.eq(wanted & reading & ~self.svm.busy & ~self.svm.read)
                m.d.comb += self.upset.eq(passed & (crc != 0))
                with m.If(asked & ~self.i.valid):
                    begin(Phase.CHECK)
                    m.d.sync += asked.eq(0)
                with m.Elif(passed):
                    begin(Phase.SCRUB)
            with m.Case(Phase.CHECK):
                m.d.comb += [read.eq(reading), self.rejected.eq(passed & (crc != 0))]
                with m.If(self.i.valid | self.rejected):
                    begin(Phase.SCRUB)
                with m.Elif(passed):
                    begin(Phase.WAIT)
                    m.d.comb += first.eq(last - 2)  # the threshold, ahead of the CRC's two words
            with m.Case(Phase.WAIT):
                with m.If(self.i.valid):
                    begin(Phase.SCRUB)
                with m.Elif(self.boundary):
                    m.d.comb += self.went_live.eq(1)
                    m.d.sync += [self._live.eq(~self._live), phase.eq(Phase.LATCH)]
                    m.d.sync += [self.armed.eq(1), self.uploading.eq(0)]
            with m.Case(Phase.LATCH):
                cycle = bit[:2]  # each read advances `bit`, so here it counts the cycles
                m.d.comb += read.eq(cycle != ID_LOW_ARRIVES)
                with m.If(cycle == THRESHOLD_ARRIVES):
                    m.d.sync += self.threshold.eq(word)
                with m.If(cycle == ID_HIGH_ARRIVES):
                    m.d.sync += self.id[16:].eq(word)
                with m.If(cycle == ID_LOW_ARRIVES):
                    m.d.sync += self.id[:16].eq(word)
                    begin(Phase.SCRUB)
        with m.If(self.i.valid):
            m.d.sync += [self.uploading.eq(1), asked.eq(self.i.payload.address == last)]
