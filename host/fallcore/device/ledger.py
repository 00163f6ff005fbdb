"""Turns what a chip showed into falls and alerts in its journal. It never talks to the chip.

Everything is keyed so that doing it twice changes nothing. A fall's id is its number under a random
name for the stretch between two resets.
"""

import math
import secrets
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta

from fallcore_golden.errors import FallcoreError
from fallcore_golden.record import Record
from fallcore_golden.registers import Flag, Register, Status
from fallcore_golden.support.files import write_atomic

from .driver import TIME_SLACK, Snapshot
from .findings import Findings
from .journal import Journal, stamp
from .remains import Remains

CONDITIONS = {
    "sensor_fault": ("The sensor is at fault: falls may be missed.", "sensor_ok"),
    "unarmed": ("The chip has no profile, and raises no alarm.", "armed"),
    "profile_upset": ("The profile on the chip is damaged.", None),
    "overrun": ("The chip dropped samples: its clock may be too slow.", None),
    "boot_failed": ("The chip cannot arm itself: its flash is blank or damaged.", None),
    "testing": ("The chip is being tested, and does not watch its wearer.", None),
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
class Policy:
    """What the carer is told, and when."""

    grace_s: float = 0
    """A fall's alerts wait this long, and a press of the button in that time withdraws them."""
    still_down_s: float = 60
    """`still_down` is sent if the wearer has not got up this long after a fall."""
    fall_risk: bool = False
    """Each rise of Fall Risk is sent."""


SAVE_ONLY = Policy(still_down_s=math.inf)
"""For a reader that is not the monitor, and does not know its settings."""


@dataclass(frozen=True)
class Seen:
    """How far the journal has followed the chip since its last reset."""

    boot: str = field(default_factory=lambda: secrets.token_hex(8))
    falls: int = 0
    cancelled: int = 0
    time: int = 0
    risks: int = 0
    fell_by: int | None = None
    """The chip's time when its last fall was noticed."""

    def fall_id(self, counter: int) -> str:
        """The id of the latest fall at which the 16-bit FALLS register read `counter`."""
        return f"{self.boot}-{self.falls - ((self.falls - counter) & 0xFFFF)}"

    def is_after(self, now: Snapshot) -> bool:
        """Whether the counters ran backwards: a reset whose flag some other host cleared."""
        falls = (now[Register.FALLS] - self.falls) & 0xFFFF
        return falls >= 1 << 15 or (now.time - self.time + TIME_SLACK) % (1 << 32) >= 1 << 31


class Ledger:
    """`posted` is called whenever the outbox may have grown."""

    def __init__(
        self,
        journal: Journal,
        posted: Callable[[], None] = lambda: None,
        policy: Policy = SAVE_ONLY,
    ) -> None:
        self.journal, self._posted, self.policy = journal, posted, policy

    @property
    def seen(self) -> Seen | None:
        saved = self.journal.get("seen")
        return Seen(**saved) if saved else None

    def following(self, now: Snapshot) -> Seen | None:
        """How far the journal has got, or None if the chip has been reset since."""
        seen = self.seen
        if not seen or self.journal.get("resetting") or Flag.RESET in now.flags:
            return None
        return None if seen.is_after(now) else seen

    def begin(self, seen: Seen, *, announce: bool = True) -> Seen:
        """Start a new stretch between two resets."""
        journal = self.journal
        with journal.transaction():
            if self.seen and announce:
                message = "The chip was reset, and lost its profile and any unread falls."
                journal.post(f"{seen.boot}-reset", "reset", message)
            journal.set("seen", asdict(seen))
            journal.set("resetting", False)
            journal.set("profile_in_doubt", True)  # a chip that arms itself may have another now
        self._posted()
        return seen

    def note(self, now: Snapshot, before: Seen) -> Seen:
        """Enter the warnings, falls and press of the button that are new since `before`."""
        journal = self.journal
        falls = before.falls + ((now[Register.FALLS] - before.falls) & 0xFFFF)
        seen = replace(before, falls=falls, cancelled=now[Register.CANCELLED])
        seen = replace(seen, risks=now[Register.RISKS])
        if falls > before.falls:
            seen = replace(seen, fell_by=now.time)
        if seen != before or (now.time - before.time) % (1 << 32) >= TIME_SAVED_EVERY:
            with journal.transaction():
                if self.policy.fall_risk and (count := (seen.risks - before.risks) & 0xFFFF):
                    name, message = f"{seen.boot}-risk-{now.time}", "A fall may be under way."
                    journal.post(name, "fall_risk", message, count=count)
                for number in range(before.falls + 1, falls + 1):
                    fall_id = f"{seen.boot}-{number}"
                    journal.add_fall(fall_id, datetime.now(UTC))
                    journal.post(fall_id, "fall", "A fall was detected.", fall_id=fall_id)
                    if self.policy.grace_s:
                        journal.hold(fall_id, self.policy.grace_s)
                if seen.cancelled != before.cancelled:
                    fall_id = seen.fall_id(seen.cancelled)
                    journal.mark_cancelled(fall_id)
                    journal.withdraw(fall_id)
                    message = "The patient stopped the alarm with the button."
                    journal.post(f"{fall_id}-cancelled", "cancelled", message, fall_id=fall_id)
                journal.set("seen", asdict(replace(seen, time=now.time)))
            self._posted()
        return seen

    def follow_up(self, now: Snapshot, seen: Seen, tells_upright: Callable[[], bool]) -> None:
        """Say what became of the wearer after the last fall, which is all that UPRIGHT tells of."""
        fall = self.journal.fall(f"{seen.boot}-{seen.falls}")
        if not fall or not fall.time or fall.up_within_s is not None:
            return
        # The chip's time stops with its sensor, and a simulated chip's runs ahead of the host's.
        samples = 0 if seen.fell_by is None else (now.time - seen.fell_by) % (1 << 32)
        by_host = (datetime.now(UTC) - fall.time).total_seconds()
        after_s = round(max(by_host, samples / now[Register.SAMPLE_RATE]), 1)
        overdue = after_s >= self.policy.still_down_s and fall.down_for_s is None
        if Status.UPRIGHT in now.status:
            kind, message = "recovered", f"The wearer is upright again, within {after_s:.0f} s."
            fall = replace(fall, up_within_s=after_s)
        elif overdue and not fall.cancelled and tells_upright():
            kind, message = (
                "still_down",
                f"The wearer has not been seen upright for {after_s:.0f} s.",
            )
            fall = replace(fall, down_for_s=after_s)
        else:
            return
        with self.journal.transaction():
            self.journal.mark_outcome(fall)
            self.journal.post(f"{fall.id}-{kind}", kind, message, fall_id=fall.id, after_s=after_s)
        self._posted()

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

    def file(
        self, data: bytes, sequence: int, now: Snapshot, seen: Seen, read_at: datetime
    ) -> None:
        """Put a record on disk. `now` is how the chip stood at `read_at`."""
        journal = self.journal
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

    def salvage(self, remains: Remains, name: str) -> None:
        """Enter all that a chip held which can no longer be asked.

        Its RESET flag cannot be cleared, so `name` names its stretch: the same one on a second try.
        """
        now, seen = remains.registers, self.seen
        was_reset = self.journal.get("resetting") or Flag.RESET in now.flags
        if not seen or (was_reset and seen.boot != name):
            seen = self.begin(Seen(name))
        seen = self.note(now, seen)
        for sequence, data in remains.records.items():
            self.file(data, sequence, now, seen, datetime.now(UTC))
