"""A chip's folder: its profile, its records, and a database of its falls and alerts."""

import json
import secrets
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile
from fallcore_golden.record import Record

DATABASE = "journal.sqlite"
_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);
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
CREATE TABLE IF NOT EXISTS loads (profile_id TEXT NOT NULL, patient TEXT NOT NULL, time TEXT);
"""
"""`outcomes`, `held` and `labels` go by a fall's id. A table never changes once it is released:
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


@dataclass(frozen=True)
class KeptProfile:
    """A profile that was put on the chip for `patient`. `Profile.load(path)` reads it."""

    profile_id: str
    """Eight hex digits, as `status` shows them."""
    patient: str
    time: datetime | None
    """When it was loaded. Release 0.1.0 did not note that."""
    path: Path


class Journal:
    """Every change is on disk when its call, or its `transaction`, ends. Threads may share it."""

    def __init__(self, folder: str | Path, *, create: bool = True) -> None:
        self.folder = Path(folder)
        self._path, self._lock = self.folder / DATABASE, threading.RLock()
        if not self._path.exists():
            if not create:
                raise FallcoreError(f"{folder} is not a chip's folder: it has no {DATABASE}")
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            self._path.touch(0o600)
        with self._guarded():
            self._db = sqlite3.connect(
                self._path, timeout=30, isolation_level=None, check_same_thread=False
            )
            self._db.executescript(_SCHEMA)
        if self.get("name") is None:
            name = json.dumps(f"chip-{secrets.token_hex(4)}")
            self._run("INSERT OR IGNORE INTO settings VALUES ('name', ?)", name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            raise FallcoreError(f"{self._path}: {error}") from error

    def _run(self, sql: str, *values: object) -> list[Any]:
        with self._guarded():
            return self._db.execute(sql, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the changes inside, or none."""
        with self._guarded(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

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

    def get(self, key: str) -> Any:
        rows = self._run("SELECT value FROM settings WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def set(self, key: str, value: object) -> None:
        self._run("INSERT OR REPLACE INTO settings VALUES (?, ?)", key, json.dumps(value))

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
        if not rows and (only := self.profile()):  # a folder of release 0.1.0
            return [KeptProfile(f"{only.id:08x}", self.patient, None, self.profile_path)]
        return [
            KeptProfile(name, patient, when and datetime.fromisoformat(when), self._kept_path(name))
            for name, patient, when in rows
        ]

    def _kept_path(self, profile_id: str) -> Path:
        return self.folder / "profiles" / f"{profile_id}.json"

    def keep_profile(self, profile: Profile, patient: str) -> None:
        """Make these the folder's profile and patient. The profile before is kept."""
        loads: list[tuple[Profile, str, str | None]] = []
        if not self._run("SELECT 1 FROM loads") and (earlier := self.profile()):
            loads.append((earlier, self.patient, None))
        loads.append((profile, patient, stamp(datetime.now(UTC))))
        with self.transaction():
            for loaded, wearer, when in loads:
                loaded.save(self._kept_path(name := f"{loaded.id:08x}"))
                self._run("INSERT INTO loads VALUES (?, ?, ?)", name, wearer, when)
            self.set("patient", patient)
            profile.save(self.profile_path)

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
        tables = "falls LEFT JOIN outcomes USING (id) LEFT JOIN labels USING (id)"
        falls, sql = [], f"SELECT * FROM {tables} {clause}"
        for name, patient, when, recorded, cancelled, *outcome in self._run(sql, *values):
            record, problem = None, "the chip's store was full, or the record was lost on the chip"
            if recorded:
                try:
                    record, problem = Record(self.record_path(name).read_bytes()), ""
                except (OSError, FallcoreError) as error:
                    problem = getattr(error, "strerror", None) or str(error)
            moment = datetime.fromisoformat(when)
            falls.append(Fall(name, patient, moment, record, bool(cancelled), problem, *outcome))
        return falls

    def post(self, alert_id: str, kind: str, message: str, **details: object) -> None:
        """Put an alert in the outbox, unless its id is there already."""
        head = {"id": alert_id, "kind": kind, "device": self.name, "patient": self.patient}
        body = head | {"time": stamp(datetime.now(UTC)), "message": message} | details
        self._run("INSERT OR IGNORE INTO outbox VALUES (?, ?, ?)", alert_id, kind, json.dumps(body))

    def pending(self, channel: str) -> list[Alert]:
        """The alerts that `channel` has yet to deliver, and may: falls first, then oldest first."""
        sql = """SELECT body FROM outbox WHERE NOT EXISTS
            (SELECT 1 FROM delivered WHERE delivered.id = outbox.id AND channel = ?)
            ORDER BY kind != 'fall', rowid"""
        with self._lock:
            alerts = [json.loads(body) for (body,) in self._run(sql, channel)]
            held = self._run(f"SELECT id FROM held WHERE withdrawn OR {_IS_HELD}", time.time())
        return [alert for alert in alerts if (alert.get("fall_id"),) not in held]

    def mark_delivered(self, alert_id: str, channel: str) -> None:
        self._run("INSERT OR IGNORE INTO delivered VALUES (?, ?)", alert_id, channel)
