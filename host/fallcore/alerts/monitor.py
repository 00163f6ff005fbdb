"""Watches one chip, keeps it armed, and has its alerts delivered.

Each round runs every duty, whatever became of the others. One that fails is told to the carer as
`monitor_fault`, and is tried again in the next round.
"""

import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from fallcore_golden.registers import Flag, Register, Status

from ..console import note
from ..device.chip import Chip
from ..device.collector import Collector
from ..device.driver import Locked, Snapshot, UnderTest
from ..device.ledger import Policy
from ..device.transport import DeviceError
from .channel import Channel, cause_of
from .courier import Courier

POLL_S = 0.01
GRACE_POLL_S = 0.1
SNAPSHOT_S = 1.0
"""The longest time between two checked reads, and the pause after an error."""
READING = "reading the chip"


class Monitor:
    """Call `watch` or `once`."""

    def __init__(
        self, chip: Chip, channels: Sequence[Channel], policy: Policy | None = None
    ) -> None:
        self.chip = chip
        self._couriers = [Courier(chip.journal, channel) for channel in channels]
        self._collector = Collector(chip, self._wake, policy or Policy())
        self._duties = self._collector.duties
        self._logged: dict[str, str] = {}
        self._announced: set[str] = set()
        self._posted_count = 0

    def _wake(self) -> None:
        for courier in self._couriers:
            courier.wake()

    def _post(self, kind: str, message: str, **details: object) -> None:
        self.chip.journal.post_anyway(f"{secrets.token_hex(8)}-{kind}", kind, message, **details)
        self._wake()

    @contextmanager
    def _delivering(self) -> Iterator[None]:
        with self.chip.journal.sole_reader(), ExitStack() as stack:
            for courier in self._couriers:
                courier.channel.open(self.chip.journal.name)
                stack.callback(courier.channel.close)
                courier.start()
                stack.callback(courier.join, 1)
                stack.callback(courier.stop)
            yield

    def _collect(self) -> Snapshot:
        try:
            return self._collector.attempt()
        except DeviceError:
            self._collector.report(unreachable=True)
            raise
        except UnderTest:
            self._collector.report(unreachable=False, testing=True)
            raise

    def _rearm(self, now: Snapshot) -> bool:
        """Load the folder's profile into a chip that needs it. Returns whether it did."""
        healthy, loaded = Status.ARMED in now.status and Flag.PROFILE_UPSET not in now.flags, False
        if not healthy or self.chip.journal.get("profile_in_doubt"):
            try:
                with self.chip.transport.session():
                    loaded = self.chip.rearm()
            except Locked:
                self._collector.report(locked_out=True)
                raise
        if loaded and healthy:
            message = "The chip had come up with another profile. The patient's own is back."
            self._post("profile_restored", message)
        self._collector.report(locked_out=False)
        return loaded

    def _round(self) -> tuple[int, ...] | None:
        """Do every duty once. Returns STATUS and FLAGS, or None if there is more to do at once."""
        duty, now, rearmed = self._duties, None, False
        with duty(READING):
            now = self._collect()
        if now:
            with duty("keeping the chip armed"):
                rearmed = self._rearm(now)
        with duty("reading the outbox"):  # another command, such as `load`, may have added to it
            if (count := self.chip.journal.posted_count()) != self._posted_count:
                self._posted_count = count
                self._wake()
        for courier in self._couriers:
            with duty(f"delivering by {courier.channel.name}"):
                courier.check()
        self._announce()
        if not now:
            return ()
        if rearmed or self._collector.has_more(now):
            return None
        return now[Register.STATUS], now[Register.FLAGS]

    def _announce(self) -> None:
        """Tell the carer of each duty that has begun or ceased to fail."""
        failing = self._duties.failing
        for name, error in failing.items():
            # These have alerts of their own: `unreachable`, `testing` and `locked_out`.
            told = (DeviceError, UnderTest) if name == READING else Locked
            if name not in self._announced and not isinstance(error, told):
                self._announced.add(name)
                message = f"The monitor fails at {name}: {cause_of(error)}."
                self._post("monitor_fault", message, duty=name)
        for name in self._announced - failing.keys():
            self._announced.remove(name)
            self._post("monitor_ok", f"The monitor is {name} again.", duty=name)

    def _log(self) -> None:
        causes = {name: cause_of(error) for name, error in self._duties.failing.items()}
        for name, cause in causes.items() - self._logged.items():
            note(f"fallcore: {name} failed: {cause}; trying again")
        self._logged = causes

    def _glance(self) -> tuple[int, ...] | None:
        with suppress(Exception), self.chip.transport.session():  # the next round says what it was
            return self.chip.driver.glance()
        return None

    def watch(self, stop: threading.Event, poll_s: float = POLL_S) -> None:
        """Run until `stop` is set. A lost chip or a full disk is reported and outlasted."""
        with self._delivering():
            while not stop.is_set():
                quiet = self._round()
                self._log()
                if READING in self._duties.failing:
                    stop.wait(SNAPSHOT_S)
                    continue
                # A glance costs far less than a round, and shows whether anything has happened.
                due = time.monotonic() + SNAPSHOT_S
                while quiet and time.monotonic() < due and self._glance() == quiet:
                    if stop.wait(poll_s):
                        break

    def _drain(self) -> None:
        while self._round() is None:
            pass

    def once(self, timeout_s: float = 10) -> dict[str, int]:
        """Take what the chip has and deliver it. Returns each channel's undelivered count.

        If a duty failed, its error is raised, but only after all that can be sent has been.
        """
        journal, names = self.chip.journal, [courier.channel.name for courier in self._couriers]
        with self._delivering():
            self._drain()
            with self._duties("waiting for the grace"):
                while journal.held_for_s():  # the button may yet be pressed
                    time.sleep(GRACE_POLL_S)
                    self._drain()
            deadline = time.monotonic() + timeout_s
            while any(map(journal.pending, names)) and time.monotonic() < deadline:
                time.sleep(POLL_S)
        self._duties.check()
        return {name: len(journal.pending(name)) for name in names}
