"""A host that notes all that it does to a chip, and audits the chip against golden afterwards."""

from collections import Counter
from collections.abc import Callable, Collection
from typing import SupportsInt, TypeAlias

import numpy as np

from fallcore_golden import protocol
from fallcore_golden.controller import Controller
from fallcore_golden.cycles import PINS, Observations, Probe, Series
from fallcore_golden.errors import MismatchError
from fallcore_golden.formats import STORE_WORDS, Ints
from fallcore_golden.profile import Profile
from fallcore_golden.registers import CHIP_ID, DEFAULT_IRQ_MASK, Flag, Register, Space, Status

from ... import spi
from ...bench import Bench
from ...compare import compare
from ...engine import Input
from . import clips, oracle, wire

WRITE_LATENCY = 4
"""From the last rising edge of a write to the first cycle in which it shows."""
SPOT_WORDS = 16

Tally: TypeAlias = Counter[str]
"""How often a run reached each case, to show that it was not an idle one."""


def expect(what: str, wanted: object, got: object) -> None:
    if wanted != got:
        raise MismatchError(f"{what} should be {wanted}, and is {got}")


def _names(members: Collection[Flag | Status]) -> list[str]:
    return sorted(member.name for member in members)


def _only(probes: Observations, keep: Callable[[Probe, Series], np.ndarray]) -> Observations:
    masks = {probe: keep(probe, series) for probe, series in probes.items()}
    return {p: Series(probes[p].cycles[mask], probes[p].values[mask]) for p, mask in masks.items()}


class Rig:
    """One seeded run, from a reset."""

    def __init__(self, bench: Bench, seed: int) -> None:
        self.bench, self.config, self.seed = bench, bench.config, seed
        self.rng = np.random.default_rng(seed)
        self.host = Controller(self.transfer)
        self.waveform: Callable[[bytes], wire.Wave] = spi.waveform
        self.tally: Tally = Counter()
        self._variant = self._last_edge = 0
        self._after_reset = -1  # the cycle in which the pins dropped, unknown to golden
        bench.reset()
        bench.observations()
        self._begin(oracle.Story())

    def _begin(self, story: oracle.Story) -> None:
        self.story = story
        self._flags: set[Flag] = set()
        self._read: list[tuple[int, bytes]] = []
        expect("irq after a reset", True, self.bench.level(Probe.IRQ))
        expect("STATUS after a reset", [], _names(self.host.status()))
        self.expect_flags({Flag.RESET})

    def below(self, limit: int) -> int:
        """A seeded whole number from zero up."""
        return int(self.rng.integers(limit))

    def new_profile(self) -> Profile:
        """One that this run has not used."""
        self._variant += 1
        return clips.profile(self.config, self.seed, self._variant)

    def transfer(self, data: bytes) -> bytes:
        wave = self.waveform(data)
        self._last_edge = self.bench.cycle + int(wire.rising_edges(wave)[-1])
        return wire.received(wave, self.bench.drive(wave))

    def queue(self, samples: Ints) -> Ints:
        """Have the sensor deliver `samples`, and return the cycle of each."""
        due, story = self.bench.queue(samples), self.story
        story.samples, story.due = np.vstack([story.samples, samples]), np.append(story.due, due)
        return due

    def run_to(self, cycle: SupportsInt) -> None:
        self.bench.run(int(cycle) - self.bench.cycle)

    def take_flags(self) -> set[Flag]:
        """Clear the flags. Return those of faults, and keep those of samples for the audit."""
        flags = self.host.take_flags()
        own = {Flag.RISK, Flag.FALL, Flag.STORE_OVERFLOW}
        own |= {flag for flag in Flag if flag.name.endswith("_SATURATED")}
        self._flags |= flags & own
        return set(flags - own)

    def expect_flags(self, wanted: set[Flag]) -> None:
        expect("FLAGS", _names(wanted), _names(self.take_flags()))

    def settle(self, offered: Profile) -> tuple[bool, set[Flag]]:
        """After any upload: did `offered` go live, and which faults were flagged?

        Either it did and the chip says so, or the chip still names the profile before it.
        """
        status, flags = self.host.await_commit(), self.take_flags()
        live = Flag.PROFILE_LIVE in flags
        profiles = self.story.profiles
        profiles += [offered] * live
        high, low = map(self.host.read, (Register.PROFILE_ID_HIGH, Register.PROFILE_ID_LOW))
        expect("PROFILE_ID", profiles[-1].id if profiles else 0, high << 16 | low)
        expect("ARMED", bool(profiles), Status.ARMED in status)
        return live, flags - {Flag.PROFILE_LIVE}

    def load(self, profile: Profile | None = None) -> Profile:
        """Upload a profile, by default a new one, and insist that it goes live."""
        profile = profile or self.new_profile()
        self.host.upload(profile.image())
        expect("a clean upload's result", (True, set()), self.settle(profile))
        return profile

    def read_oldest(self) -> int:
        """Read the oldest record, for the audit to check, and return its sequence number."""
        sequence = self.host.read(Register.OLDEST)
        self._read.append((sequence, self.host.read_record(sequence, self.config.record_words)))
        return sequence

    def acknowledge(self, sequence: int) -> None:
        self.host.write(Register.OLDEST, sequence)
        self.story.releases.append((self._last_edge + WRITE_LATENCY, sequence))

    def reset_during(self, wave: wire.Wave, at: int, offered: Profile | None = None) -> None:
        """Drive `wave` with a reset in its cycle `at`. It may have made `offered` live by then."""
        cycle, story, wave = self.bench.cycle + at, self.story, wave.copy()
        wave[at] |= np.uint8(Input.RST)
        self.bench.drive(wave[: at + 1])
        seen = self.bench.observations()
        if offered and len(seen[Probe.PROFILE].cycles) > len(story.profiles):
            story.profiles.append(offered)
        self._audit(seen, cycle + 1)
        self.tally["reset while storing"] += cycle in seen[Probe.STORE].cycles

        self.bench.drive(np.append(wave[at + 1 :], [Input.SPI_CS_N] * (spi.GUARD + 2)))
        self._after_reset = cycle + 1
        later = story.due > cycle
        self._begin(oracle.Story(story.samples[later], story.due[later]))

    def _audit(self, seen: Observations, until: int) -> oracle.Outcome:
        """Insist on golden's values and cycles before `until`, and on `irq` after each fall."""
        story, irq = self.story, seen[Probe.IRQ]
        seen = _only(seen, lambda p, s: (s.cycles != self._after_reset) | (p not in PINS))
        expect("the number of commits", len(story.profiles), len(seen[Probe.PROFILE].cycles))
        outcome = oracle.predict(self.config, story, seen)
        probes = _only(outcome.probes, lambda _, series: series.cycles < until)
        compare({probe: probes[probe] for probe in probes if probe is not Probe.IRQ}, seen)

        falls = probes[Probe.FALL].cycles[probes[Probe.FALL].values == 1]
        for raised, record in zip(falls, outcome.records, strict=False):
            if (due := raised + 2 + self.config.record_words * bool(record)) < until:
                level = np.append(0, irq.values[irq.cycles <= due])[-1]
                expect(f"irq at cycle {due}, after a fall", 1, level)
        stored = {record.sequence: record.data for record in outcome.records if record}
        for sequence, data in self._read:
            expect(f"record {sequence} matching golden's", True, stored.get(sequence) == data)
        self.tally.update(
            falls=len(falls),
            risks=int(probes[Probe.FALL_RISK].values.sum()),
            overflows=outcome.records[: len(falls)].count(None),
            commits=len(story.profiles),
        )
        return outcome

    def finish(self) -> Tally:
        """Let the samples run out, and insist on golden's pins, registers, flags and records."""
        bench, host, words = self.bench, self.host, self.config.record_words
        bench.drain()
        outcome = self._audit(bench.observations(), bench.cycle)
        self.expect_flags(set())
        expect("the flags raised by samples", _names(outcome.flags), _names(self._flags))
        fixed = {Register.ID: CHIP_ID, Register.IRQ_MASK: DEFAULT_IRQ_MASK, Register.CANCELLED: 0}
        for register, value in (fixed | outcome.registers).items():
            expect(register.name, value, host.read(register))
        status = {Status[pin.name]: bench.level(pin) for pin in PINS if pin is not Probe.IRQ}
        status[Status.ARMED] = bool(self.story.profiles)
        status[Status.RECORD_READY] = bool(outcome.waiting)
        status[Status.STORE_FULL] = len(outcome.waiting) == self.config.record_slots
        expect("STATUS", _names([bit for bit in status if status[bit]]), _names(host.status()))
        expect("irq at the end", bool(outcome.waiting), bench.level(Probe.IRQ))

        # Every word was compared as it was written, so a spot check shows that it is still there.
        for record in outcome.waiting:
            for offset in (self.below(words - SPOT_WORDS), words - SPOT_WORDS):
                address = record.sequence * words % STORE_WORDS + offset
                reply = self.transfer(protocol.read(Space.STORE, address, SPOT_WORDS))
                expect(
                    f"record {record.sequence} from word {offset}",
                    record.data[2 * offset :][: 2 * SPOT_WORDS].hex(),
                    reply[protocol.HEADER_BYTES :].hex(),
                )
        if not self.tally["falls"]:
            raise MismatchError("the run had no fall to lose")
        return self.tally
