"""Turns what a chip showed into falls and alerts in its journal. It never talks to the chip.

The chip does not announce falls one by one. It counts them in its 16-bit FALLS register, which
starts from zero at each reset. The time from one reset to the next is called a *stretch*. The
journal remembers, as a `Seen`, how the counters stood when it last looked, and whatever they have
gained since then is news.

Each stretch gets a random name, and a fall's id is that name and the fall's number, as in
`7b2954df64d4ae3b-2`. The ids of the alerts about a fall are made from the fall's id. So a program
that is killed half-way, and does the same work again, makes the same ids and doubles nothing.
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

from . import patients
from .clock import ChipClock
from .driver import HOW_TO_UNLOCK, TIME_SLACK, Snapshot
from .findings import Findings
from .journal import Fall, Journal, stamp
from .remains import Remains
from .wearing import WORN_WRONGLY

CONDITIONS = {
    "sensor_fault": ("The sensor is at fault: falls may be missed.", "sensor_ok"),
    "unarmed": ("The chip has no profile, and raises no alarm.", "armed"),
    "profile_upset": ("The profile on the chip is damaged.", None),
    "overrun": ("The chip dropped samples: its clock may be too slow.", None),
    "boot_failed": ("The chip cannot arm itself: its flash is blank or damaged.", None),
    "testing": ("The chip is being tested, and does not watch its wearer.", None),
    "unreachable": ("The chip does not answer.", "reachable"),
    "worn_wrongly": (WORN_WRONGLY, "worn_rightly"),
    "locked_out": (
        "The chip has lost the patient's profile, so falls may be missed, and its lock keeps the "
        f"monitor from putting it back. Please {HOW_TO_UNLOCK}.",
        "unlocked",
    ),
}
"""Each is reported once when it begins, with its message; some also name the alert at their end."""
ENDINGS = {
    "sensor_ok": "The sensor works again.",
    "armed": "The chip is armed again.",
    "reachable": "The chip answers again.",
    "worn_rightly": "The sensor is worn the right way up again.",
    "unlocked": "The lock no longer keeps the patient's profile from the chip.",
}
FALL_MESSAGE = "A fall was detected."
TIME_SAVED_EVERY = 1 << 14
"""While nothing happens, `Seen.time` is saved only after this many samples, to spare the disk."""


def gained(before: int, now: int, bits: int = 16) -> int:
    """How far a counter has gone on, given that it wraps round to zero."""
    return (now - before) % (1 << bits)


@dataclass(frozen=True)
class Policy:
    """What the carer is told, and when."""

    grace_s: float = 0
    """A fall's alerts wait until it is this old. A press known to be sooner withdraws them."""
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
    """The name of this stretch."""
    falls: int = 0
    """Falls in this stretch. Unlike the FALLS register, it never wraps."""
    cancelled: int = 0
    time: int = 0
    risks: int = 0
    """These three are the registers CANCELLED, TIME and RISKS."""
    fell_by: int | None = None
    """The chip's time when its last fall was noticed."""

    def fall_id(self, counter: int) -> str:
        """The id of the latest fall at which the 16-bit FALLS register read `counter`."""
        return f"{self.boot}-{self.falls - gained(counter, self.falls)}"

    def new_falls(self, now: Snapshot) -> list[str]:
        """The ids of the falls that the chip has counted since."""
        count = gained(self.falls, now[Register.FALLS])
        return [f"{self.boot}-{self.falls + later}" for later in range(1, count + 1)]

    def is_after(self, now: Snapshot) -> bool:
        """Whether the counters ran backwards: a reset whose flag some other host cleared.

        A counter that wraps seems to have gained more than half of its range when it goes back.
        """
        fewer_falls = gained(self.falls, now[Register.FALLS]) >= 1 << 15
        return fewer_falls or gained(self.time, now.time + TIME_SLACK, 32) >= 1 << 31


class Ledger:
    """`posted` is called whenever the outbox may have grown.

    For each snapshot, `note` comes first. `file`, `count_grace` and `follow_up` then take the
    present time from it.
    """

    def __init__(
        self,
        journal: Journal,
        posted: Callable[[], None] = lambda: None,
        policy: Policy = SAVE_ONLY,
    ) -> None:
        self.journal, self._posted, self.policy = journal, posted, policy
        self.clock = ChipClock(journal)
        # For `improvise`: the last state that was read, and one for a stretch that cannot be begun.
        self._last_seen = self._unsaved_stretch = Seen()

    @property
    def seen(self) -> Seen | None:
        saved = self.journal.get("seen")
        return Seen(**saved) if saved else None

    @property
    def conditions(self) -> set[str]:
        """Those of `CONDITIONS` that have begun and not ended."""
        return set(self.journal.get("conditions") or [])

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
            journal.set("checked_profile", None)
        self._posted()
        return seen

    def check_wearer(self, now: Snapshot) -> None:
        """Call it before `note`, so that no fall is filed under a patient who has left."""
        if patients.check_wearer(self.journal, now):
            self._posted()

    def is_wearers(self, fall: Fall) -> bool:
        """Whether the button and UPRIGHT still speak for the person who fell."""
        return fall.patient == self.journal.patient and fall.id != self.journal.get("closed_fall")

    def note(self, now: Snapshot, before: Seen) -> Seen:
        """Enter the warnings, falls and press of the button that are new since `before`."""
        journal, new_falls = self.journal, before.new_falls(now)
        self._last_seen = before
        self.clock.read(now, before.boot)
        seen = replace(
            before,
            falls=before.falls + len(new_falls),
            cancelled=now[Register.CANCELLED],
            risks=now[Register.RISKS],
            fell_by=now.time if new_falls else before.fell_by,
        )
        if seen == before and gained(before.time, now.time, 32) < TIME_SAVED_EVERY:
            return seen
        with journal.transaction():
            if self.policy.fall_risk and (count := gained(before.risks, seen.risks)):
                name, message = f"{seen.boot}-risk-{now.time}", "A fall may be under way."
                journal.post(name, "fall_risk", message, count=count)
            for fall_id in new_falls:
                journal.add_fall(fall_id, datetime.now(UTC))
                journal.post(fall_id, "fall", FALL_MESSAGE, fall_id=fall_id)
                if self.policy.grace_s:  # from now, until `count_grace` knows when the fall was
                    journal.hold(fall_id, self.policy.grace_s)
            if seen.cancelled != before.cancelled:
                self._note_press(seen.fall_id(seen.cancelled))
            journal.set("seen", asdict(replace(seen, time=now.time)))
        self._posted()
        return seen

    def _note_press(self, fall_id: str) -> None:
        if (fall := self.journal.fall(fall_id)) and self.is_wearers(fall):
            self.journal.mark_cancelled(fall_id)
            message = "The patient stopped the alarm with the button."
            self.journal.post(f"{fall_id}-cancelled", "cancelled", message, fall_id=fall_id)

    def improvise(self, now: Snapshot) -> None:
        """Send the falls that `note` could not enter, as on a full disk, straight from memory.

        The chip still shows them, so they are entered once the journal works again.
        """
        try:
            seen = self.following(now) or self._unsaved_stretch
        except FallcoreError:
            seen = self._last_seen
        for fall_id in seen.new_falls(now):
            if self.journal.post_anyway(fall_id, "fall", FALL_MESSAGE, fall_id=fall_id):
                self._posted()

    def count_grace(self, seen: Seen) -> None:
        """Make each hold count from its fall, and withdraw the falls that were cancelled in time.

        The chip does not say when its button was pressed, only that it has been. So a press is
        known to be in time only if the fall, at its oldest, is still within its grace.
        """
        for fall in self.journal.held_falls():
            if not fall.id.startswith(seen.boot):
                continue  # a reset came between, so no press can follow and the hold runs out
            age = self.clock.age(fall.record.time if fall.record else None)
            if self.journal.backdate_hold(fall.id, age.most_s):
                self._posted()
            if fall.cancelled:
                self.journal.withdraw(fall.id)

    def follow_up(self, now: Snapshot, seen: Seen, tells_upright: Callable[[], bool]) -> None:
        """Say what became of the wearer after the last fall, which is all that UPRIGHT tells of."""
        fall = self.journal.fall(f"{seen.boot}-{seen.falls}")
        if not fall or not fall.time or fall.up_within_s is not None or not self.is_wearers(fall):
            return
        # The chip's time stops with its sensor, and a simulated chip's runs ahead of the host's.
        by_host = self.clock.present.host_s - fall.time.timestamp()
        after_s = round(max(by_host, self.clock.age(seen.fell_by).seconds), 1)
        overdue = after_s >= self.policy.still_down_s and fall.down_for_s is None
        if Status.UPRIGHT in now.status:
            kind, message = "recovered", f"The wearer is upright again, within {after_s:.0f} s."
            fall = replace(fall, up_within_s=after_s)
        elif overdue and not fall.cancelled and tells_upright():
            kind = "still_down"
            message = f"The wearer has not been seen upright for {after_s:.0f} s."
            fall = replace(fall, down_for_s=after_s)
        else:
            return
        with self.journal.transaction():
            self.journal.mark_outcome(fall)
            self.journal.post(f"{fall.id}-{kind}", kind, message, fall_id=fall.id, after_s=after_s)
        self._posted()

    def report(self, **conditions: bool) -> None:
        """Post an alert for each of `CONDITIONS` that has begun or ended."""
        journal, active = self.journal, self.conditions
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

    def file(self, data: bytes, sequence: int, seen: Seen) -> None:
        """Put a record on disk, and give its fall the time that it holds."""
        journal = self.journal
        try:
            record = Record(data)
        except FallcoreError:  # damaged in the chip: keep the bytes, and free the slot
            name = f"{seen.boot}-damaged-{sequence}"
            write_atomic(journal.record_path(name), data, private=True)
            journal.post(name, "record_damaged", "A fall's record was damaged on the chip.")
        else:
            self._file_record(record, seen.fall_id(record.fall_number))
        self._posted()

    def _file_record(self, record: Record, fall_id: str) -> None:
        journal, findings = self.journal, Findings.of(record)
        age = self.clock.age(record.time, record.sample_rate_hz)
        verdict = datetime.fromtimestamp(self.clock.present.host_s - age.seconds, UTC)
        error_s = math.ceil(age.error_s) if math.isfinite(age.error_s) else None
        journal.mark_time(fall_id, verdict, error_s)  # first: `still_down` needs it, not the file
        write_atomic(journal.record_path(fall_id), record.data, private=True)
        with journal.transaction():
            journal.mark_recorded(fall_id, verdict)
            journal.post(
                f"{fall_id}-record",
                "record",
                f"The fall's record is saved: peak impact {findings.peak_g:.1f} g.",
                fall_id=fall_id,
                impact_time=stamp(verdict + timedelta(seconds=findings.impact_s)),
                time_error_s=error_s,
                peak_g=findings.peak_g,
                lead_ms=findings.lead_ms,
            )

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
            self.file(data, sequence, seen)
