"""The event store's bookkeeping."""

from typing import Any

from ..config import Config
from ..formats import Ints
from ..record import Record


class Store:
    """Holds records until they are acknowledged, oldest first."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.records: list[Record] = []
        self.falls = 0
        self.stored = 0

    def file(self, rows: Ints, **fields: Any) -> Record | None:
        """Count a fall, and return its record unless the store is full.

        `fields` are the arguments of `Record.build`, but for the two that the store counts itself.
        """
        self.falls += 1
        if len(self.records) == self._config.record_slots:
            return None
        record = Record.build(
            self._config, rows, sequence=self.stored, falls=self.falls - 1, **fields
        )
        self.records.append(record)
        self.stored += 1
        return record

    def acknowledge(self, sequence: int) -> None:
        """Release the oldest record, if this is its number."""
        if self.records and self.records[0].sequence == sequence:
            del self.records[0]
