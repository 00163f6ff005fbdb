"""Plays samples through a connected chip in its test mode, and holds it to the golden model."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from fallcore_golden import timing
from fallcore_golden.chip import Event, GoldenChip
from fallcore_golden.core.saturation import saturation_flags
from fallcore_golden.errors import FallcoreError, MismatchError
from fallcore_golden.formats import STORE_WORDS, Ints
from fallcore_golden.options import TEST_PATIENCE_S
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record
from fallcore_golden.registers import Flag, HostTest, Option, Register, Status

from ..console import note
from .chip import Chip
from .collector import Collector
from .driver import ATTEMPTS, Driver, Snapshot
from .ledger import Seen
from .transport import DeviceError

STALL_S = 10
COUNTERS = {"risk": Register.RISKS, "fall": Register.FALLS}


@dataclass
class Checked:
    """What the chip and golden agree on. `saturated` is golden's count for each flag."""

    events: list[Event] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    saturated: Counter[Flag] = field(default_factory=Counter)


def check(chip: Chip, profile: Profile, blocks: Iterable[Ints]) -> Checked:
    """Play `blocks` into the freshly reset chip, under `profile`.

    Raises `MismatchError` unless each alarm comes at golden's sample and each record has golden's
    bytes. Real falls go to the folder first. Afterwards the chip has the folder's profile again,
    and nothing of the test.
    """
    with chip.journal.sole_reader(), _testing(chip, profile) as start:
        chip.driver.load(profile)
        slots = STORE_WORDS // start[Register.RECORD_WORDS]
        golden = GoldenChip(replace(profile.config, record_slots=slots), profile)
        player = _Player(chip.driver, golden)
        step = slots * profile.config.sample_rate_hz  # a fall a second at most: no store overflows
        for block in blocks:
            for first in range(0, len(block), step):
                player.play(block[first : first + step])
    return player.checked


@contextmanager
def _testing(chip: Chip, profile: Profile) -> Iterator[Snapshot]:
    """A session in test mode. If this program is killed in it, the chip ends the test itself."""
    driver, collector = chip.driver, Collector(chip)
    with chip.transport.session():
        before = driver.snapshot()
        before.check_fits(profile)
        if Option.TEST_MODE not in driver.options():
            raise FallcoreError("this chip has no test mode: generate it with --test-mode")
        driver.check_unlocked(before, "run a test")
    if Status.TESTING not in before.status and (collector.ledger.seen or before[Register.FALLS]):
        collector.drain()
    with chip.transport.session():
        start = _switch(driver, HostTest.START)
        try:
            yield start
        finally:
            chip.journal.set("profile_in_doubt", True)
            chip.journal.set("checked_profile", profile.id)  # it is no sign of another wearer
            if Status.TESTING in driver.snapshot().status:
                _switch(driver, HostTest.END)
                driver.clear(Flag.RESET)
                collector.ledger.begin(Seen(), announce=False)
            if not chip.rearm() and Status.ARMED in before.status and not chip.journal.profile():
                note("the test reset the chip, and its folder has no profile to put back")


def _switch(driver: Driver, bit: HostTest) -> Snapshot:
    for _ in range(ATTEMPTS):
        driver.write(Register.TEST, bit.mask)
        now = driver.snapshot()
        testing = Status.TESTING in now.status
        if (testing and not now.time) if bit is HostTest.START else not testing:
            return now
        if not testing and now.status & {Status.ALARM, Status.FALL, Status.RECORD_READY}:
            raise FallcoreError(
                "the chip starts no test while it shows a real fall: stop the alarm with the button"
            )
    raise DeviceError(f"the chip does not {bit.name.lower()} the test")


class _Player:
    """The chip counts its alarms and does not time them. So the samples stop just before each alarm
    that golden raises, and just after it, and both times the counts must agree."""

    def __init__(self, driver: Driver, golden: GoldenChip) -> None:
        self.driver, self.golden = driver, golden
        self.checked = Checked()
        self._sent, self._counts = 0, dict.fromkeys(COUNTERS, 0)

    def play(self, samples: Ints) -> None:
        trace = self.golden.feed(samples)
        first, events = self._sent, trace.events
        stops = {event.sample + after for event in events for after in (0, 1)}
        for stop in sorted(stops | {first + len(samples)}):
            for event in events:
                self._counts[event.kind] += self._sent <= event.sample < stop
            self._send(samples[self._sent - first : stop - first])
            self._compare_counts(self._snapshot())
        self.checked.events += events
        self.checked.saturated += saturation_flags(trace.saturation)
        for record in list(self.golden.store.records):
            self._compare_record(record)

    def _send(self, samples: Ints) -> None:
        """No more at once than the chip's input queue holds."""
        depth = timing.queue_depth(self.golden.config)
        step = len(samples) if self.driver.transport.paces_samples else depth
        for first in range(0, len(samples), step or 1):
            self.driver.transport.send_samples(batch := samples[first : first + step])
            self._sent += len(batch)
            deadline = time.monotonic() + STALL_S
            while self.driver.read(Register.TIME_LOW) != self._sent & 0xFFFF:
                if self._snapshot().time != self._sent and time.monotonic() > deadline:
                    raise DeviceError(
                        f"the chip lost samples before number {self._sent}: check the wires"
                    )

    def _snapshot(self) -> Snapshot:
        """One is taken before each alarm's sample, so no fall is raised outside the test."""
        now = self.driver.snapshot()
        self.driver.check_unlocked(now, "go on with the test")
        if Status.TESTING not in now.status:
            raise DeviceError(
                f"the chip left the test: it was reset, or got no sample for {TEST_PATIENCE_S} s "
                "(a slow upload needs a higher --spi-hz)"
            )
        return now

    def _compare_counts(self, now: Snapshot) -> None:
        for kind, register in COUNTERS.items():
            if now[register] != self._counts[kind] & 0xFFFF:
                raise MismatchError(
                    f"after {self._sent} samples the chip's {register.name} is {now[register]}, "
                    f"and golden's is {self._counts[kind]}"
                )

    def _compare_record(self, record: Record) -> None:
        data = self.driver.oldest_record(self.driver.snapshot())
        for at, (found, expected) in enumerate(zip(data, record.data, strict=True)):
            if found != expected:
                raise MismatchError(
                    f"byte {at} of the chip's record {record.sequence} is {found:#04x}, and "
                    f"golden's is {expected:#04x}"
                )
        self.driver.acknowledge(record.sequence)
        self.golden.store.acknowledge(record.sequence)
        self.checked.records.append(record)
