"""Tells how long ago something happened on a chip, which has no clock of the day.

The chip only counts samples. Its sensor may deliver them several per cent too fast or too slowly,
and delivers none while it is at fault. So the host now and then notes the count beside its own
time, which is called a *look*. Two looks give the true rate between them.
"""

import math
import time
from dataclasses import asdict, dataclass

from fallcore_golden.registers import Flag, Register, Status

from .driver import TIME_SLACK, Snapshot
from .journal import Journal

TOLERANCE = 0.1
"""How far a rate that was never measured is assumed to be from the nominal one, at most."""
DRIFT = 0.01
"""How far a measured rate is assumed to wander, as the sensor warms and cools."""
READ_S = 0.25
"""Allowed for reading the count, which is not done in an instant."""
MEASURE_S = 60
"""Looks must be this far apart to give a rate. A monitor saves one this often."""


def samples_between(earlier: int, later: int) -> int:
    """TIME wraps at 2³². A later read may seem a little earlier, which counts as no time."""
    return max((later - earlier + TIME_SLACK) % (1 << 32) - TIME_SLACK, 0)


@dataclass(frozen=True)
class Look:
    """The chip's TIME at a moment of the host's clock, in the stretch named `boot`."""

    boot: str
    samples: int
    host_s: float


@dataclass(frozen=True)
class Age:
    """Seconds before the present look. The truth is within `error_s`, which may be infinite."""

    seconds: float
    error_s: float

    @property
    def most_s(self) -> float:
        return self.seconds + self.error_s


class ChipClock:
    """Call `read` with each snapshot, ask for ages, and call `settle` when no record is left."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._settled: Look | None = None
        """This program's last look. The journal's may be up to `MEASURE_S` older."""

    def read(self, now: Snapshot, boot: str) -> None:
        """Take the present look. Call it before the chip's flags are cleared."""
        self.present, self._now = Look(boot, now.time, time.time()), now
        if now.flags & {Flag.SENSOR_FAULT, Flag.OVERRUN}:
            self._journal.set("samples_lost", True)

    def settle(self) -> None:
        """Every fall so far has its time, so the next one will be timed from the present look."""
        saved, lost = self._saved(), self._journal.get("samples_lost")
        at_fault = Status.SENSOR_FAULT in self._now.status
        due = not saved or not self._settled or self.present.host_s - saved.host_s >= MEASURE_S
        if due or (lost and not at_fault):
            with self._journal.transaction():
                if measured_hz := saved and self._rate_since(saved):
                    self._journal.set("measured_hz", measured_hz)
                self._journal.set("look", asdict(self.present))
                self._journal.set("samples_lost", at_fault)
        self._settled = self.present

    def _usable(self, look: Look | None) -> Look | None:
        """Not from before a reset, nor from before the host's clock was set back."""
        same = look and look.boot == self.present.boot and look.host_s <= self.present.host_s
        return look if same else None

    def _saved(self) -> Look | None:
        saved = self._journal.get("look")
        return self._usable(saved and Look(**saved))

    def _rate_since(self, look: Look) -> float | None:
        """None if the time is too short to tell, or the chip did not count steadily."""
        elapsed_s = self.present.host_s - look.host_s
        if elapsed_s < MEASURE_S or self._journal.get("samples_lost"):
            return None
        hz = samples_between(look.samples, self.present.samples) / elapsed_s
        plausible = abs(hz / self._now[Register.SAMPLE_RATE] - 1) <= TOLERANCE + DRIFT
        return hz if plausible else None

    def age(self, sample: int | None, nominal_hz: int | None = None) -> Age:
        """The age of a sample. None stands for some sample since the last settled look."""
        nominal_hz = nominal_hz or self._now[Register.SAMPLE_RATE]
        measured_hz = self._journal.get("measured_hz")
        if measured_hz and abs(measured_hz / nominal_hz - 1) <= TOLERANCE + DRIFT:
            hz, doubt = measured_hz, DRIFT
        else:
            hz, doubt = nominal_hz, TOLERANCE / (1 - TOLERANCE)
        before = self._usable(self._settled) or self._saved()
        counted = samples_between(sample, self.present.samples) if sample is not None else 0
        seconds, lost = counted / hz, self._journal.get("samples_lost")
        error_s = doubt * seconds + READ_S
        if not before:
            return Age(seconds, math.inf if lost or sample is None else error_s)

        elapsed_s = self.present.host_s - before.host_s
        since_look = samples_between(before.samples, self.present.samples)
        if sample is None:
            return Age(0, max(elapsed_s, since_look / hz) + READ_S)
        if counted > since_look:  # older than that look, so it was timed then
            return Age(seconds, error_s)
        if true_hz := self._rate_since(before):
            # Both looks are exact, so the error grows only with the distance from the nearer one.
            seconds = counted / true_hz
            return Age(seconds, DRIFT * min(seconds, elapsed_s - seconds) + READ_S)
        # The host's clock may have run on while the chip's stood. All of that time may have passed
        # after the sample.
        uncounted_s = elapsed_s - since_look / hz
        if lost or uncounted_s > doubt * elapsed_s:
            error_s = max(error_s, uncounted_s + doubt * (since_look - counted) / hz + READ_S)
        return Age(seconds, error_s)
