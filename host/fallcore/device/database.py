"""The SQLite file under a chip's journal: durable, private, and shared by threads and commands."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from fallcore_golden.errors import FallcoreError

_SETTINGS = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS settings (key TEXT PRIMARY KEY, value TEXT NOT NULL);
"""


class Database:
    """Every change is on disk when its call, or its `transaction`, ends. Threads may share it."""

    def __init__(self, path: Path, schema: str) -> None:
        self._path, self._lock = path, threading.RLock()
        if not path.exists():
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            path.touch(0o600)
        with self._guarded():
            self._db = sqlite3.connect(
                path, timeout=30, isolation_level=None, check_same_thread=False
            )
            self._db.executescript(_SETTINGS + schema)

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
        """All of the changes inside, or none. One inside another is a part of it."""
        with self._guarded():
            if self._db.in_transaction:
                yield
                return
            with self._db:
                self._db.execute("BEGIN IMMEDIATE")
                yield

    def get(self, key: str) -> Any:
        """A setting, or None if it has never been set."""
        rows = self._run("SELECT value FROM settings WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def set(self, key: str, value: object) -> None:
        """Store anything that JSON can hold. A value that is there already costs no write."""
        if value != self.get(key):
            self._run("INSERT OR REPLACE INTO settings VALUES (?, ?)", key, json.dumps(value))
