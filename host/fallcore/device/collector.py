"""Moves what a chip knows into its journal, in an order that survives a kill at any point.

Nothing is cleared or released on the chip until it is on disk, and everything on disk is keyed so
that doing it twice changes nothing. A fall's id is its number under a random name for the stretch
between two resets, which is drawn only after the chip's RESET flag has been cleared.
"""

import secrets
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta

from fallcore_golden.errors import FallcoreError
from fallcore_golden.files import write_atomic
from fallcore_golden.record import Record
from fallcore_golden.registers import Flag, Register, Status

from ..reports.findings import Findings
from .chip import Chip
from .driver import ATTEMPTS, TIME_SLACK, Snapshot
from .journal import stamp
from .transport import DeviceError

CLEARED = {Flag.FALL, Flag.CANCELLED, Flag.STORE_OVERFLOW, Flag.SENSOR_FAULT, Flag.OVERRUN}
CONDITIONS = {
    "sensor_fault": ("The sensor is at fault: falls may be missed.", "sensor_ok"),
    "unarmed": ("The chip has no profile, and raises no alarm.", "armed"),
    "profile_upset": ("The profile on the chip is damaged.", None),
    "overrun": ("The chip dropped samples: its clock may be too slow.", None),
    "unreachable": ("The chip does not answer.", "reachable"),
}
"""Each is reported once when it begins, with its message; some also name the alert at their end."""
ENDINGS = {
    "sensor_ok": "The sensor works again.",
    "armed": "The chip is armed again.",
    "reachable": "The chip answers again.",
}
TIME_SAVED_EVERY = 1 << 14


@dataclass(frozen=True)
class _Seen:
    """How far the journal has followed the chip since its last reset."""

    boot: str = field(default_factory=lambda: secrets.token_hex(8))
    falls: int = 0
    cancelled: int = 0
    time: int = 0

    def fall_id(self, counter: int) -> str:
        """The id of the latest fall at which the 16-bit FALLS register read `counter`."""
        return f"{self.boot}-{self.falls - ((self.falls - counter) & 0xFFFF)}"

    def is_after(self, now: Snapshot) -> bool:
        """Whether the counters ran backwards: a reset whose flag some other host cleared."""
        falls = (now[Register.FALLS] - self.falls) & 0xFFFF
        return falls >= 1 << 15 or (now.time - self.time + TIME_SLACK) % (1 << 32) >= 1 << 31


class Collector:
    """`posted` is called whenever the outbox may have grown."""

    def __init__(self, chip: Chip, posted: Callable[[], None] = lambda: None) -> None:
        self.chip, self.driver, self.journal = chip, chip.driver, chip.journal
        self._posted = posted

    def step(self) -> Snapshot:
        """Note what is new, then save at most one record. Returns how the chip stood before."""
        with self.chip.transport.session():
            now, seen = self._follow_resets(self.driver.snapshot())
            seen = self._note(now, seen)  # before the record, which is slow to read
            if flags := self.to_clear(now):
                self.driver.clear(*flags)
            if now.waiting:
                self._save_record(now, seen)
        return now

    def drain(self) -> Snapshot:
        """Step until the chip holds no record."""
        while (now := self.step()).waiting:
            pass
        return now

    @staticmethod
    def to_clear(now: Snapshot) -> frozenset[Flag]:
        lasting = {Flag.SENSOR_FAULT} if Status.SENSOR_FAULT in now.status else set()
        return now.flags & CLEARED - lasting

    def _follow_resets(self, now: Snapshot) -> tuple[Snapshot, _Seen]:
        journal, saved = self.journal, self.journal.get("seen")
        if saved and not journal.get("resetting"):
            if Flag.RESET not in now.flags and not _Seen(**saved).is_after(now):
                return now, _Seen(**saved)
            journal.set("resetting", True)
        for _ in range(ATTEMPTS):
            self.driver.clear(Flag.RESET)
            if Flag.RESET not in (now := self.driver.snapshot()).flags:
                break
        else:
            raise DeviceError("the chip keeps resetting")
        seen = _Seen()
        with journal.transaction():
            journal.set("seen", asdict(seen))
            journal.set("resetting", False)
            if saved:
                message = "The chip was reset, and lost its profile and any unread falls."
                journal.post(f"{seen.boot}-reset", "reset", message)
        self._posted()
        return now, seen

    def _note(self, now: Snapshot, before: _Seen) -> _Seen:
        journal = self.journal
        falls = before.falls + ((now[Register.FALLS] - before.falls) & 0xFFFF)
        seen = replace(before, falls=falls, cancelled=now[Register.CANCELLED])
        if seen != before or (now.time - before.time) % (1 << 32) >= TIME_SAVED_EVERY:
            with journal.transaction():
                for number in range(before.falls + 1, falls + 1):
                    fall_id = f"{seen.boot}-{number}"
                    journal.add_fall(fall_id, datetime.now(UTC))
                    journal.post(fall_id, "fall", "A fall was detected.", fall_id=fall_id)
                if seen.cancelled != before.cancelled:
                    fall_id = seen.fall_id(seen.cancelled)
                    journal.mark_cancelled(fall_id)
                    message = "The patient stopped the alarm with the button."
                    journal.post(f"{fall_id}-cancelled", "cancelled", message, fall_id=fall_id)
                journal.set("seen", asdict(replace(seen, time=now.time)))
            self._posted()
        self.report(
            unreachable=False,
            sensor_fault=Flag.SENSOR_FAULT in now.flags or Status.SENSOR_FAULT in now.status,
            unarmed=Status.ARMED not in now.status,
            profile_upset=Flag.PROFILE_UPSET in now.flags,
            overrun=Flag.OVERRUN in now.flags,
        )
        return seen

    def report(self, **conditions: bool) -> None:
        """Post an alert for each of `CONDITIONS` that has begun or ended."""
        journal = self.journal
        active = set(journal.get("conditions") or [])
        changed = [kind for kind, holds in conditions.items() if holds != (kind in active)]
        if not changed:
            return
        with journal.transaction():
            for kind in changed:
                message, ending = CONDITIONS[kind]
                if conditions[kind]:
                    journal.post(f"{secrets.token_hex(8)}-{kind}", kind, message)
                elif ending:
                    journal.post(f"{secrets.token_hex(8)}-{ending}", ending, ENDINGS[ending])
            journal.set("conditions", sorted(active.symmetric_difference(changed)))
        self._posted()

    def _save_record(self, now: Snapshot, seen: _Seen) -> None:
        journal, sequence, read_at = self.journal, now[Register.OLDEST], datetime.now(UTC)
        data = self.driver.oldest_record(now)
        try:
            record = Record(data)
        except FallcoreError:  # damaged in the chip: keep the bytes, and free the slot
            name = f"{seen.boot}-damaged-{sequence}"
            write_atomic(journal.record_path(name), data, private=True)
            journal.post(name, "record_damaged", "A fall's record was damaged on the chip.")
        else:
            fall_id = seen.fall_id(record.fall_number)
            samples = (now.time - record.time + TIME_SLACK) % (1 << 32) - TIME_SLACK
            verdict = read_at - timedelta(seconds=samples / record.sample_rate_hz)
            write_atomic(journal.record_path(fall_id), data, private=True)
            findings = Findings.of(record)
            with journal.transaction():
                journal.mark_recorded(fall_id, verdict)
                journal.post(
                    f"{fall_id}-record",
                    "record",
                    f"The fall's record is saved: peak impact {findings.peak_g:.1f} g.",
                    fall_id=fall_id,
                    impact_time=stamp(verdict + timedelta(seconds=findings.impact_s)),
                    peak_g=findings.peak_g,
                    lead_ms=findings.lead_ms,
                )
        self._posted()
        self.driver.acknowledge(sequence)


def save_events(chip: Chip) -> list[str]:
    """Take every waiting fall from the chip. Returns the ids of those that are new or changed."""
    with chip.journal.sole_reader():
        before = set(chip.journal.falls())
        Collector(chip).drain()
        return [fall.id for fall in chip.journal.falls() if fall not in before]
