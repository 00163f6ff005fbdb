"""Empties the outbox into one channel, on a thread of its own so that no other waits for it."""

import math
import random
import threading
import time
from contextlib import suppress

from fallcore_golden.errors import FallcoreError

from ..console import note
from ..device.journal import Journal
from .channel import Channel, Refused, Unacknowledged, Undelivered, cause_of

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 30
STUCK_S = 90
"""A channel that has not emptied the outbox for this long is reported through the others."""


class Courier(threading.Thread):
    """An alert is marked only after the receiver confirms it, and is never given up."""

    def __init__(self, journal: Journal, channel: Channel) -> None:
        super().__init__(name=channel.name, daemon=True)
        self.journal, self.channel = journal, channel
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._trouble: str | None = None
        self._last_well = time.monotonic()
        self._due = math.inf
        """When the next pass is needed, even if nothing wakes this thread."""
        channel.wake = self.wake

    def wake(self) -> None:
        """Try now, even in the middle of a back-off, unless the receiver asked for the pause."""
        self._woken.set()

    def stop(self) -> None:
        self._stopping.set()
        self.wake()

    def check(self) -> None:
        """Raise if no pass has gone well for `STUCK_S`, which also shows a thread that hangs."""
        if time.monotonic() - self._last_well > STUCK_S:
            raise FallcoreError(self._trouble or "it does not answer")

    def _again_within(self, seconds: float) -> None:
        self._due = min(self._due, time.monotonic() + seconds)

    def _deliver(self) -> str | None:
        """One pass over the outbox. Returns what went wrong."""
        trouble = None
        # First, so that a hold which ends during the pass is not slept through.
        with suppress(FallcoreError):  # `pending` knows what to do about a broken journal
            self._again_within(self.journal.held_for_s() or math.inf)
        for alert in self.journal.pending(self.channel.name):
            if self._stopping.is_set():
                break
            try:
                self.channel.send(alert)
                self.journal.mark_delivered(alert["id"], self.channel.name)
            except Unacknowledged as waiting:
                self._again_within(waiting.repeat_in_s)
            except Exception as error:
                if isinstance(error, Undelivered) and not isinstance(error, Refused):
                    raise
                trouble = cause_of(error)  # it may concern this alert alone, so try the rest
            if self._woken.is_set():  # a new fall goes ahead of a backlog
                break
        return trouble

    def run(self) -> None:
        pause = FIRST_PAUSE_S
        while not self._stopping.is_set():
            asked_s, self._due = 0.0, time.monotonic() + LONGEST_PAUSE_S
            try:
                trouble = self._deliver()
            except Exception as error:  # whatever it is, this thread must live to try again
                trouble, asked_s = cause_of(error), getattr(error, "wait_s", 0)
            if trouble != self._trouble and not self._stopping.is_set():
                text = f"{trouble}; alerts are kept and retried" if trouble else "delivering again"
                note(f"{self.channel.name}: {text}")
            self._trouble = trouble
            if trouble:
                self._again_within(pause * random.uniform(0.5, 1))
            else:
                self._last_well = time.monotonic()
            self._stopping.wait(asked_s)
            self._woken.wait(self._due - time.monotonic())
            self._woken.clear()
            pause = min(2 * pause, LONGEST_PAUSE_S) if trouble else FIRST_PAUSE_S
