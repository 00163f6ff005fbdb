"""A chip's folder: its profile, its records, and a database of its falls and alerts."""

import json
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record

from .database import Database

DATABASE = "journal.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS falls (
    id TEXT PRIMARY KEY, patient TEXT NOT NULL, time TEXT NOT NULL,
    recorded INTEGER NOT NULL DEFAULT 0, cancelled INTEGER NOT NULL DEFAULT 0);
CREATE TABLE IF NOT EXISTS outbox (id TEXT PRIMARY KEY, kind TEXT NOT NULL, body TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS delivered (id TEXT, channel TEXT, PRIMARY KEY (id, channel));
CREATE TABLE IF NOT EXISTS outcomes (id TEXT PRIMARY KEY, down_for_s REAL, up_within_s REAL);
CREATE TABLE IF NOT EXISTS held (
    id TEXT PRIMARY KEY, start REAL NOT NULL, until REAL NOT NULL,
    withdrawn INTEGER NOT NULL DEFAULT 0);
CREATE TABLE IF NOT EXISTS labels (id TEXT PRIMARY KEY, label TEXT);
CREATE TABLE IF NOT EXISTS timings (id TEXT PRIMARY KEY, error_s INTEGER);
CREATE TABLE IF NOT EXISTS loads (profile_id TEXT NOT NULL, patient TEXT NOT NULL, time TEXT);
"""
"""`outcomes`, `held`, `labels` and `timings` go by a fall's id. A released table never changes:
what is new gets a table of its own, which a folder of an earlier release gains empty."""
_IS_HELD = "start <= ?1 AND ?1 < until AND NOT withdrawn"
"""A clock that is set back ends a hold too, so that it can never keep a fall for long."""

LABELS = ("real", "false")

Alert = dict[str, Any]


def stamp(moment: datetime) -> str:
    """ISO 8601 in UTC, to the millisecond."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")


@dataclass(frozen=True)
class Fall:
    """`time` is the chip's verdict if there is a record, or else when the host learnt of it."""

    id: str
    patient: str
    time: datetime | None
    record: Record | None
    cancelled: bool = False
    problem: str = ""
    """Why there is no record."""
    down_for_s: float | None = None
    """When `still_down` was sent, the wearer had not got up for this long."""
    up_within_s: float | None = None
    """They were seen upright again this long after the fall, and may have been so sooner."""
    label: str | None = None
    """A person's verdict, one of `LABELS`. A press of the button never sets it."""
    time_error_s: int | None = None
    """The true time is within this of `time`. None if no such bound is known."""


@dataclass(frozen=True)
class KeptProfile:
    """A profile that was put on the chip for `patient`. `Profile.load(path)` reads it."""

    profile_id: str
    """Eight hex digits, as `status` shows them."""
    patient: str
    time: datetime | None
    """When it was loaded. Release 0.1.0 did not note that."""
    path: Path


class Journal(Database):
    """The falls, alerts and profiles of one chip. With `create`, a missing folder is made."""

    def __init__(self, folder: str | Path, *, create: bool = True) -> None:
        self.folder = Path(folder)
        if not create and not (self.folder / DATABASE).exists():
            raise FallcoreError(f"{folder} is not a chip's folder: it has no {DATABASE}")
        super().__init__(self.folder / DATABASE, _SCHEMA)
        if self.get("name") is None:
            name = json.dumps(f"chip-{secrets.token_hex(4)}")
            self._run("INSERT OR IGNORE INTO settings VALUES ('name', ?)", name)
        # What the database could not take is kept in memory, so that alerts outlast a full disk.
        self._names = {"device": self.name, "patient": self.patient}
        self._unsaved_alerts: dict[str, Alert] = {}
        self._unsaved_deliveries: set[tuple[str, str]] = set()

    @contextmanager
    def sole_reader(self) -> Iterator[None]:
        """Held by the one command that takes events from the chip."""
        try:
            held = FileLock(self.folder / "reader.lock", mode=0o600).acquire(timeout=0)
        except Timeout as error:
            raise FallcoreError(
                f"a monitor is already saving this chip's events in {self.folder}"
            ) from error
        with held:
            yield

    @property
    def name(self) -> str:
        """The device's name in alerts and topics."""
        return self.get("name")

    @property
    def patient(self) -> str:
        return self.get("patient") or ""

    @property
    def profile_path(self) -> Path:
        return self.folder / "loaded-profile.json"

    def profile(self) -> Profile | None:
        """What `load` last put on the chip."""
        return Profile.load(self.profile_path) if self.profile_path.exists() else None

    def profiles(self) -> list[KeptProfile]:
        """Every load of a profile, oldest first. The last is the folder's present profile."""
        rows = self._run("SELECT profile_id, patient, time FROM loads ORDER BY rowid")
        if not rows and (only := self._readable_profile()):  # a folder of release 0.1.0
            return [KeptProfile(f"{only.id:08x}", self.patient, None, self.profile_path)]
        return [
            KeptProfile(name, patient, when and datetime.fromisoformat(when), self._kept_path(name))
            for name, patient, when in rows
        ]

    def _kept_path(self, profile_id: str) -> Path:
        return self.folder / "profiles" / f"{profile_id}.json"

    def keep_profile(self, profile: Profile, patient: str) -> None:
        """Make these the folder's profile and patient. The profile before is kept."""
        with self.transaction():
            self.set_patient(patient)
            self._keep(profile, stamp(datetime.now(UTC)))
            profile.save(self.profile_path)

    def _keep(self, profile: Profile, when: str | None) -> None:
        profile.save(self._kept_path(name := f"{profile.id:08x}"))
        self._run("INSERT INTO loads VALUES (?, ?, ?)", name, self.patient, when)

    def set_patient(self, patient: str) -> None:
        """Name the wearer. A profile that release 0.1.0 left is first kept under the last name."""
        if not self._run("SELECT 1 FROM loads") and (earlier := self._readable_profile()):
            self._keep(earlier, None)
        self.set("patient", patient)

    def _readable_profile(self) -> Profile | None:
        """A damaged file must not stop the `load` that would replace it."""
        with suppress(FallcoreError):
            return self.profile()
        return None

    def profile_of(self, fall: Fall) -> Profile | None:
        """The profile that was live at a fall, or None if the folder does not have it.

        A record names its profile by the last four hex digits of the id. For a fall with no record
        it is the one that had last been loaded for that patient.
        """
        if fall.record:
            tag = f"{fall.record.profile_tag:04x}"
            found = [kept for kept in self.profiles() if kept.profile_id.endswith(tag)]
        else:
            own = [kept for kept in self.profiles() if kept.patient == fall.patient]
            found = [
                kept for kept in own if not (kept.time and fall.time and kept.time > fall.time)
            ]
        return Profile.load(found[-1].path) if found else None

    def record_path(self, fall_id: str) -> Path:
        return self.folder / "records" / f"{fall_id}.bin"

    def add_fall(self, fall_id: str, time: datetime) -> None:
        sql = "INSERT OR IGNORE INTO falls (id, patient, time) VALUES (?, ?, ?)"
        self._run(sql, fall_id, self.patient, stamp(time))

    def set_patient_of(self, fall_id: str, patient: str) -> None:
        self._run("UPDATE falls SET patient = ? WHERE id = ?", patient, fall_id)

    def mark_time(self, fall_id: str, time: datetime, error_s: int | None) -> None:
        """Give a fall the time of its record, unless that record is saved already."""
        sql = "UPDATE falls SET time = ? WHERE id = ? AND NOT recorded"
        with self.transaction():
            self._run(sql, stamp(time), fall_id)
            self._run("INSERT OR IGNORE INTO timings VALUES (?, ?)", fall_id, error_s)

    def mark_recorded(self, fall_id: str, time: datetime) -> None:
        sql = "UPDATE falls SET recorded = 1, time = ? WHERE id = ? AND NOT recorded"
        self._run(sql, stamp(time), fall_id)

    def mark_cancelled(self, fall_id: str) -> None:
        self._run("UPDATE falls SET cancelled = 1 WHERE id = ?", fall_id)

    def mark_outcome(self, fall: Fall) -> None:
        sql = "INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?)"
        self._run(sql, fall.id, fall.down_for_s, fall.up_within_s)

    def set_label(self, fall_id: str, label: str | None) -> Fall:
        """Store a person's verdict on the fall that `find` names. None takes a verdict back."""
        if label not in (*LABELS, None):
            raise FallcoreError(f"a label is {' or '.join(LABELS)}, not {label!r}")
        fall = self.find(fall_id)
        self._run("INSERT OR REPLACE INTO labels VALUES (?, ?)", fall.id, label)
        return replace(fall, label=label)

    def hold(self, fall_id: str, seconds: float) -> None:
        """Keep every alert about a fall back for a while."""
        now = time.time()
        self._run("INSERT OR IGNORE INTO held VALUES (?, ?, ?, 0)", fall_id, now, now + seconds)

    def backdate_hold(self, fall_id: str, age_s: float) -> bool:
        """Let a hold have begun `age_s` ago, if it began later. Returns whether it moved."""
        start = max(time.time() - age_s, 0)
        rows = self._run("SELECT start, until FROM held WHERE id = ? AND start > ?", fall_id, start)
        for began, until in rows:
            sql = "UPDATE held SET start = ?, until = ? WHERE id = ?"
            self._run(sql, start, start + until - began, fall_id)
        return bool(rows)

    def held_falls(self) -> list[Fall]:
        """The falls whose alerts are being kept back."""
        return self._falls(f"WHERE id IN (SELECT id FROM held WHERE {_IS_HELD})", time.time())

    def withdraw(self, fall_id: str) -> None:
        """Keep them back for good, if they are still held."""
        sql = f"UPDATE held SET withdrawn = 1 WHERE {_IS_HELD} AND id = ?2"
        self._run(sql, time.time(), fall_id)

    def held_for_s(self) -> float | None:
        """The time until the next hold ends, if there is one."""
        sql = f"SELECT min(until) - ?1 FROM held WHERE {_IS_HELD}"
        return self._run(sql, time.time())[0][0]

    def falls(self) -> list[Fall]:
        """Every fall, in the order in which the chip counted them."""
        return self._falls("ORDER BY falls.rowid")

    def fall(self, fall_id: str) -> Fall | None:
        return next(iter(self._falls("WHERE id = ?", fall_id)), None)

    def find(self, fall_id: str) -> Fall:
        """The fall that a user names by its id, or by `last` for the latest."""
        if fall_id != "last":
            if fall := self.fall(fall_id):
                return fall
            raise FallcoreError(
                f"{self.folder} has no fall {fall_id!r}: `fallcore events --all` lists their ids"
            )
        if latest := self._falls("ORDER BY falls.rowid DESC LIMIT 1"):
            return latest[0]
        raise FallcoreError(f"{self.folder} has no fall yet: `fallcore events` saves the chip's")

    def _falls(self, clause: str, *values: object) -> list[Fall]:
        falls = []
        sql = f"""SELECT * FROM falls LEFT JOIN outcomes USING (id) LEFT JOIN labels USING (id)
            LEFT JOIN timings USING (id) {clause}"""  # the columns come in the order of `Fall`
        for name, patient, when, recorded, cancelled, *rest in self._run(sql, *values):
            record, problem = None, "the chip's store was full, or the record was lost on the chip"
            if recorded:
                try:
                    record, problem = Record(self.record_path(name).read_bytes()), ""
                except (OSError, FallcoreError) as error:
                    problem = getattr(error, "strerror", None) or str(error)
            moment = datetime.fromisoformat(when)
            falls.append(Fall(name, patient, moment, record, bool(cancelled), problem, *rest))
        return falls

    def _alert(self, alert_id: str, kind: str, message: str, details: dict[str, object]) -> Alert:
        with suppress(FallcoreError):
            self._names = {"device": self.name, "patient": self.patient}
        head = {"id": alert_id, "kind": kind} | self._names
        return head | {"time": stamp(datetime.now(UTC)), "message": message} | details

    def post(self, alert_id: str, kind: str, message: str, **details: object) -> None:
        """Put an alert in the outbox, unless its id is there already.

        One with a `fall_id` names the patient who fell, whoever wears the chip now.
        """
        body = self._alert(alert_id, kind, message, details)
        for (patient,) in self._run("SELECT patient FROM falls WHERE id = ?", body.get("fall_id")):
            body["patient"] = patient
        self._run("INSERT OR IGNORE INTO outbox VALUES (?, ?, ?)", alert_id, kind, json.dumps(body))

    def post_anyway(self, alert_id: str, kind: str, message: str, **details: object) -> bool:
        """`post`, or else keep the alert in memory. Returns False if memory had it already."""
        if alert_id in self._unsaved_alerts:
            return False
        try:
            self.post(alert_id, kind, message, **details)
        except FallcoreError:
            with self._lock:
                self._unsaved_alerts[alert_id] = self._alert(alert_id, kind, message, details)
        return True

    def posted_count(self) -> int:
        """It grows with each alert that any command posts."""
        return self._run("SELECT max(rowid) FROM outbox")[0][0] or 0

    def pending(self, channel: str) -> list[Alert]:
        """The alerts that `channel` has yet to deliver, and may: falls first, then oldest first."""
        with self._lock:
            try:
                alerts = {alert["id"]: alert for alert in self._saved_pending(channel)}
            except FallcoreError:
                if not self._unsaved_alerts:
                    raise
                alerts = {}  # one of those in memory tells the carer of this very failure
            alerts |= self._unsaved_alerts
            left = [
                a for a in alerts.values() if (a["id"], channel) not in self._unsaved_deliveries
            ]
        return sorted(left, key=lambda alert: alert["kind"] != "fall")

    def _saved_pending(self, channel: str) -> list[Alert]:
        sql = """SELECT body FROM outbox WHERE NOT EXISTS
            (SELECT 1 FROM delivered WHERE delivered.id = outbox.id AND channel = ?)
            ORDER BY rowid"""
        alerts = [json.loads(body) for (body,) in self._run(sql, channel)]
        held = self._run(f"SELECT id FROM held WHERE withdrawn OR {_IS_HELD}", time.time())
        return [alert for alert in alerts if (alert.get("fall_id"),) not in held]

    def mark_delivered(self, alert_id: str, channel: str) -> None:
        """If this cannot be saved, memory keeps it, and only the next monitor sends it again."""
        with suppress(FallcoreError):
            self._run("INSERT OR IGNORE INTO delivered VALUES (?, ?)", alert_id, channel)
            if alert_id not in self._unsaved_alerts:
                return
        self._unsaved_deliveries.add((alert_id, channel))
