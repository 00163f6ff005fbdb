"""Moves what a chip knows into its journal, in an order that survives a kill at any point.

Nothing is cleared or released on the chip until it is on disk. The work is split into duties, and
one that fails stops only those that would lose something without it.
"""

from collections.abc import Callable

from fallcore_golden.registers import Flag, Option, Register, Status

from .chip import Chip
from .driver import Snapshot
from .duties import Duties
from .ledger import SAVE_ONLY, Ledger, Policy, Seen
from .wearing import worn_wrongly

CLEARED = {Flag.FALL, Flag.CANCELLED, Flag.STORE_OVERFLOW, Flag.SENSOR_FAULT, Flag.OVERRUN}
NOTING, REPORTING, SAVING = "noting falls", "noting the chip's faults", "saving records"


class Collector:
    """`posted` is called whenever the outbox may have grown."""

    def __init__(
        self, chip: Chip, posted: Callable[[], None] = lambda: None, policy: Policy = SAVE_ONLY
    ) -> None:
        self.chip, self.driver, self.journal = chip, chip.driver, chip.journal
        self.ledger, self.duties = Ledger(chip.journal, posted, policy), Duties()

    def step(self) -> Snapshot:
        """`attempt`, and then raise the error of any duty that failed."""
        now = self.attempt()
        self.duties.check()
        return now

    def drain(self) -> Snapshot:
        """Step until the chip holds no record."""
        while (now := self.step()).waiting:
            pass
        return now

    def attempt(self) -> Snapshot:
        """Note what is new, then save at most one record. Returns how the chip stood before.

        It raises only if the chip cannot be read or is being tested. Other errors go to `duties`.
        """
        duty, ledger = self.duties, self.ledger
        with self.chip.transport.session():
            now, seen = self.chip.snapshot(), None
            with duty(NOTING):  # before the record, which is slow to read
                now, before = self.chip.follow_resets(ledger, now)
                with duty("checking whose profile is live"):
                    ledger.check_wearer(now)
                seen = ledger.note(now, before)
            if not seen:
                with duty("sending falls that cannot be noted"):
                    ledger.improvise(now)
            with duty(REPORTING):
                self._report_faults(now)
            with duty("clearing the chip's flags"):
                if (flags := self.to_clear(now)) and seen and REPORTING not in duty.failing:
                    self.driver.clear(*flags)
            if seen:
                self._after_the_falls(now, seen)
            with duty("checking how the sensor is worn"):
                if not self.has_more(now):
                    wrongly = "worn_wrongly" in ledger.conditions
                    self.report(worn_wrongly=worn_wrongly(self.driver.wearing(), wrongly))
        return now

    def has_more(self, now: Snapshot) -> bool:
        """After an `attempt` that returned `now`: whether the next may find another record."""
        return bool(now.waiting) and not self.duties.failing.keys() & {NOTING, SAVING}

    def _after_the_falls(self, now: Snapshot, seen: Seen) -> None:
        duty, ledger = self.duties, self.ledger
        with duty(SAVING):
            if now.waiting:
                sequence = now[Register.OLDEST]
                ledger.file(self.driver.oldest_record(now), sequence, seen)
                self.driver.acknowledge(sequence)
        if self.has_more(now):
            return  # the rest needs to know when each fall was, which its record tells
        with duty("timing falls"):
            ledger.count_grace(seen)
            if not now.waiting:
                ledger.clock.settle()
        with duty("following the wearer after a fall"):
            ledger.follow_up(now, seen, lambda: Option.UPRIGHT in self.driver.options())

    def _report_faults(self, now: Snapshot) -> None:
        self.report(
            unreachable=False,
            sensor_fault=Flag.SENSOR_FAULT in now.flags or Status.SENSOR_FAULT in now.status,
            testing=False,
            unarmed=not now.status & {Status.ARMED, Status.BOOTING},
            boot_failed=Status.BOOT_FAILED in now.status,
            profile_upset=Flag.PROFILE_UPSET in now.flags,
            overrun=Flag.OVERRUN in now.flags,
        )

    @staticmethod
    def to_clear(now: Snapshot) -> frozenset[Flag]:
        lasting = {Flag.SENSOR_FAULT} if Status.SENSOR_FAULT in now.status else set()
        return now.flags & CLEARED - lasting

    def report(self, **conditions: bool) -> None:
        """Post an alert for each of the ledger's `CONDITIONS` that has begun or ended."""
        self.ledger.report(**conditions)


def save_events(chip: Chip) -> list[str]:
    """Take every waiting fall from the chip. Returns the ids of those that are new or changed."""
    with chip.journal.sole_reader():
        before = set(chip.journal.falls())
        Collector(chip).drain()
        return [fall.id for fall in chip.journal.falls() if fall not in before]
