"""What goes wrong. Each function plays one seeded run on a `Rig`, which then audits the chip."""

from collections.abc import Callable

import numpy as np

from fallcore_golden import protocol, timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import TRAILER_WORDS
from fallcore_golden.cycles import Probe, Schedule
from fallcore_golden.formats import WORD_BITS, Ints
from fallcore_golden.registers import SPI_CLOCK_RATIO, Control, Flag, Register, Space, Status

from ... import spi
from ...engine import Input
from . import clips, oracle, state, wire
from .rig import WRITE_LATENCY, Rig, expect

HEADER_BITS = 8 * protocol.HEADER_BYTES


def _start_fall(rig: Rig) -> Ints:
    return rig.queue(clips.fall(rig.config, rig.seed))


def _start_knocks(rig: Rig, falls: int) -> Ints:
    return rig.queue(clips.falls(rig.config, rig.rng, falls))


def _verdicts(rig: Rig) -> Ints:
    """The cycles in which `fall` will rise, if the first profile stays and no record is read."""
    story = rig.story
    trace = GoldenChip(rig.config, story.profiles[0]).feed(story.samples)
    pin = Schedule(rig.config).place(trace, story.due)[Probe.FALL]
    return pin.cycles[pin.values == 1]


def _harmful_writes(rig: Rig) -> list[bytes]:
    """Each would hide the first fall from the host, if it took effect."""
    values = {
        Register.OLDEST: 0,
        Register.CONTROL: Control.SILENCE.mask,
        Register.IRQ_MASK: rig.below(1 << WORD_BITS) & ~Flag.FALL.mask,
        Register.FLAGS: (1 << WORD_BITS) - 1,
    }
    return [protocol.write_registers(register, value) for register, value in values.items()]


def _any_bit(rig: Rig, data: bytes) -> int:
    """Headers and trailers are few of an upload's bits, so they get a larger share."""
    bits, edge = 8 * len(data), TRAILER_WORDS * WORD_BITS
    return (rig.below(edge), bits - 1 - rig.below(edge), rig.below(bits))[rig.below(3)]


def chip_select_dropped(rig: Rig) -> None:
    """Uploads, reads and writes end at any bit, or lose chip select for a moment."""
    rig.load()
    _start_fall(rig)
    offered = rig.new_profile()
    upload = protocol.write_profile(0, offered.image())
    bits = _any_bit(rig, upload)
    rig.bench.drive(wire.cut(upload, bits))
    inside = bits % WORD_BITS or 0 < bits < HEADER_BITS
    expect("a cut upload", (False, {Flag.SPI_ERROR} if inside else set()), rig.settle(offered))
    expect("UPLOADING", bits >= HEADER_BITS + WORD_BITS, Status.UPLOADING in rig.host.status())
    if rig.below(2):
        # The next rising edge comes two cycles into the gap, and is lost.
        rig.bench.drive(wire.dropped(upload, _any_bit(rig, upload), 3 + rig.below(40)))
        expect("an upload with a gap going live", False, rig.settle(offered)[0])

    rig.bench.drain()
    for request in (*_harmful_writes(rig), protocol.read(Space.STORE, 0, 2)):
        bits = rig.below(8 * len(request))
        rig.bench.drive(wire.cut(request, bits))
        whole = (0, HEADER_BITS) if request[0] >> 7 else (0, HEADER_BITS, HEADER_BITS + WORD_BITS)
        rig.expect_flags(set() if bits in whole else {Flag.SPI_ERROR})
    rig.load(offered)


def bits_flipped(rig: Rig) -> None:
    """One bit or a burst of up to 16 is inverted on MOSI, or an upload gains or loses a clock."""

    def burst() -> int:
        return rig.below(1 << WORD_BITS) | 1 if rig.below(2) else 1

    rig.load()
    _start_fall(rig)
    offered = rig.new_profile()
    upload = protocol.write_profile(0, offered.image())
    bit = _any_bit(rig, upload)
    if rig.below(4):
        rig.transfer(wire.flipped(upload, bit, burst()))
        flag = Flag.SPI_ERROR if bit < HEADER_BITS else Flag.UPLOAD_REJECTED
        expect("a damaged upload", (False, {flag}), rig.settle(offered))
    else:
        # A doubled clock in a last run of equal bits leaves the image whole, so it may go live.
        rig.bench.drive(wire.slipped(upload, bit, 2 * rig.below(2)))
        expect("SPI_ERROR after a slip", True, Flag.SPI_ERROR in rig.settle(offered)[1])

    rig.bench.drain()
    for request in _harmful_writes(rig):
        rig.transfer(wire.flipped(request, rig.below(8 * len(request)), burst()))
        rig.expect_flags({Flag.SPI_ERROR})
    rig.load()


def fastest_clock(rig: Rig) -> None:
    """SCK is at its limit or drifts just under it, at any phase, for a whole session."""

    def waveform(data: bytes) -> wire.Wave:
        period = SPI_CLOCK_RATIO + rig.below(2) * rig.rng.random() ** 3
        return wire.unrelated(data, period, rig.rng.random(), rig.rng)

    rig.waveform, rig.host.chunk_words = waveform, 16 + rig.below(256)
    rig.load()
    _start_fall(rig)
    rig.bench.drain()
    rig.acknowledge(rig.read_oldest())


def reset_at_any_cycle(rig: Rig) -> None:
    """One cycle of reset hits an upload, its check, a read, a decision or the storing of a fall."""
    config = rig.config
    rig.load()
    due, offered = _start_fall(rig), rig.new_profile()
    upload = spi.waveform(protocol.write_profile(0, offered.image()))
    wave = (
        np.append(upload, [Input.SPI_CS_N] * (WORD_BITS + 1) * config.image_words),
        spi.waveform(protocol.read(Space.STORE, 0, 8)),
        np.array([Input.SPI_CS_N]),
    )[rig.below(3)].astype(np.uint8)
    at, verdict = rig.below(len(wave)), int(_verdicts(rig)[0])
    anywhere = rig.rng.integers(due[0], verdict)
    storing = verdict + rig.below(config.record_words + 16) - 8
    rig.run_to((anywhere, storing)[rig.below(2)] - at)
    rig.reset_during(wave, at, offered)

    # The chip now counts its frames from the first sample that it saw after the reset.
    rig.load()
    rest = -len(rig.story.samples) % config.sample_rate_hz
    rig.queue(np.repeat(clips.fall(config, rig.seed)[:1], rest, axis=0))
    rig.queue(clips.knocks(config, rig.rng, [0, 0, 1, 0]))


def profile_swapped(rig: Rig) -> None:
    """A new profile goes live between the loss of balance and the end of the record."""
    config, bench = rig.config, rig.bench
    rig.load()
    offered = rig.new_profile()
    image = offered.image()
    rig.host.upload(image[:-2])
    due = _start_fall(rig)
    rig.queue(clips.fall(config, rig.seed)[-config.sample_rate_hz // 4 :])
    verdict, judging = int(_verdicts(rig)[0]), timing.decision_cycles(config)
    anywhere = rig.rng.integers(due[3 * config.sample_rate_hz // 2], verdict)
    closely = rig.rng.integers(verdict - 2 * judging, verdict + config.record_words)
    rig.run_to((anywhere, closely)[rig.below(2)] - WORD_BITS * config.image_words)
    rig.transfer(protocol.write_profile(config.image_words - 1, image[-2:]))
    expect("the swap", (True, set()), rig.settle(offered))
    rig.tally["swaps during Fall Risk"] += bench.level(Probe.FALL_RISK)


def read_during_a_fall(rig: Rig) -> None:
    """One record is read, and released, while the next is being stored."""
    words = rig.config.record_words
    rig.load()
    reading = words * WORD_BITS * SPI_CLOCK_RATIO
    _start_knocks(rig, 2 + reading // (2 * rig.bench.clock_hz))
    storing = int(_verdicts(rig)[-1]) + rig.below(words)
    rig.run_to(max(storing - rig.below(reading), _verdicts(rig)[0] + words + 1))
    rig.acknowledge(rig.read_oldest())


def falls_back_to_back(rig: Rig) -> None:
    """Falls fill the store, and a slot is freed within a few cycles of the one too many."""
    slots = rig.config.record_slots
    rig.load()
    _start_knocks(rig, slots + 2)
    request = spi.waveform(protocol.write_registers(Register.OLDEST, 0))
    takes = int(wire.rising_edges(request)[-1]) + WRITE_LATENCY
    lateness = rig.below(7) - 3
    rig.run_to(_verdicts(rig)[slots] - takes + lateness)
    rig.acknowledge(0)
    rig.tally["released in time" if lateness <= 0 else "released too late"] += 1


def counters_wrap(rig: Rig) -> None:
    """The time and the counts of risks, falls and records all pass their tops."""
    config, top = rig.config, 1 << WORD_BITS
    stored = top - 1 - rig.below(2)
    rig.story.counts = {
        Register.TIME_LOW: (top, top * top)[rig.below(2)] - 1 - rig.below(config.sample_rate_hz),
        Register.RISKS: top - 1,
        Register.FALLS: top - 1 - rig.below(2),
        Register.STORED: stored,
        Register.OLDEST: stored,
    }
    state.age(rig.bench, rig.story.counts)
    rig.load(clips.constant(rig.new_profile(), risk=True))
    falls = 2 + rig.below(config.record_slots)
    _start_knocks(rig, falls)
    rig.bench.drain()
    for sequence in range(stored, stored + rig.below(min(falls, config.record_slots) + 1)):
        rig.acknowledge((sequence + 1) % top)  # out of turn, so it does nothing
        rig.acknowledge(sequence % top)


def profile_upset(rig: Rig) -> None:
    """Any bit of the live profile's memory flips. Two passes of the check must report it."""
    config, bench, rate = rig.config, rig.bench, rig.config.sample_rate_hz
    live = rig.load()
    _start_knocks(rig, 1)
    rig.queue(clips.knocks(config, rig.rng, [0])[: rig.below(rate)])
    bench.drain()
    rig.expect_flags(set())
    rig.acknowledge(0)
    expect("irq before the upset", False, bench.level(Probe.IRQ))

    image = live.image()
    changed = wire.flipped(image, rig.below(8 * len(image)))
    state.upset(bench, image, changed)
    rig.story.upsets[len(rig.story.samples)] = oracle.as_read(live, changed)
    # The check reads a word with each sample, less a few that it misses while samples are queued.
    for _ in range(2 * config.image_words * 21 // 20 // rate + 1):
        if not bench.level(Probe.IRQ):
            rig.run_to(rig.queue(clips.knocks(config, rig.rng, [0]))[-1])
    bench.drain()
    expect("irq after the upset", True, bench.level(Probe.IRQ))
    rig.expect_flags({Flag.PROFILE_UPSET})
    rig.load()


SCENARIOS: dict[str, Callable[[Rig], None]] = {
    scenario.__name__: scenario
    for scenario in (
        chip_select_dropped,
        bits_flipped,
        fastest_clock,
        reset_at_any_cycle,
        profile_swapped,
        read_during_a_fall,
        falls_back_to_back,
        counters_wrap,
        profile_upset,
    )
}
