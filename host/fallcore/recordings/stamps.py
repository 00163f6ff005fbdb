"""Mends what a logger's clock does to its stamps: wrapping round, and counting too coarsely."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

from .resample import Series
from .written import DAY_S

COUNTER_PERIODS = (
    *(2.0**bits / per_unit for bits in (16, 24, 29, 30, 31, 32) for per_unit in (1, 1e3, 1e6)),
    *(DAY_S * per_second for per_second in (1, 1e3)),
)
"""Where a column of numbers may wrap: a counter, as it is or divided down, or the time of day."""
CLOCK_PERIODS = (DAY_S / 2, DAY_S)
"""Where written times may: on a 12-hour clock with no PM, or under a date that is not kept up."""
RATE_TOLERANCE = 1.25
"""Two rates agree if they are within this factor."""
_MOST_ROWS = 1 << 20


def agree(one_hz: float, other_hz: float) -> bool:
    """Whether two rates are the same, given that a logger seldom keeps to the one asked for."""
    return 1 / RATE_TOLERANCE < one_hz / other_hz < RATE_TOLERANCE


class Unwrapper:
    """Follows stamps past each step back that is one of `periods`, less an ordinary step."""

    def __init__(self, periods: Sequence[float]) -> None:
        self._periods = np.array(periods)
        self._last, self._added = np.empty(0), 0.0

    def __call__(self, stamps: Floats) -> Floats:
        steps = np.diff(stamps, prepend=self._last if len(self._last) else stamps[:1])
        self._last, added = stamps[-1:], np.zeros(len(stamps))
        if len(back := np.flatnonzero(steps < 0)) and (steps > 0).any():
            usual = np.median(steps[steps > 0])
            # A short period is one in seconds. Milliseconds that restart at 1000 must not match it.
            possible = (self._periods > 50 * usual) & ((self._periods > 5000) | (usual <= 1))
            for period in self._periods[possible]:
                slack = min(max(10 * usual, period / 1000), 500 * usual)
                left = steps[back] + period
                added[back[(left >= 0) & (left <= slack)]] = period
        added = self._added + np.cumsum(added)
        self._added = added[-1]
        return stamps + added


def _counted(
    chunks: Iterator[Series], rate_hz: float, start_s: float, tick_s: float
) -> Iterator[Series]:
    """Count rows at `rate_hz`. No row is earlier than its stamp, which is how a gap shows."""
    done, origin = 0, start_s
    for chunk in chunks:
        counted = np.arange(done, done + len(chunk.time_s)) / rate_hz
        starts = np.maximum(np.maximum.accumulate(chunk.time_s - counted), start_s)
        time = starts + counted
        if (time - chunk.time_s > 1.5 * tick_s + 0.02 * (time - origin)).any():
            raise FallcoreError(
                f"at {rate_hz:g} Hz its rows outrun their stamps, which are {tick_s:g} s apart: "
                "give --rate, or split the file where its clock was changed"
            )
        done, start_s = done + len(time), starts[-1]
        yield Series(time, chunk.values)


def refined(
    chunks: Iterator[Series], stated_hz: float | None, say: Callable[[str], None]
) -> Iterator[Series]:
    """Give each row a time of its own where stamps are cut to the second or the minute.

    The first and the last tick hold only some of their rows, so only those between tell the rate.
    """
    held: list[Series] = []
    time, starts = np.empty(0), np.empty(0, int)
    for chunk in chunks:
        held.append(chunk)
        time = np.append(time, chunk.time_s)
        starts = np.flatnonzero(np.diff(time)) + 1
        if len(starts) > 2 or len(time) > _MOST_ROWS:
            break
    tick_s = round(float(np.abs(time[starts] - time[starts - 1]).min()), 2) if len(starts) else 0
    if tick_s < 1 or len(time) < 3 * (len(starts) + 1):
        yield from itertools.chain(held, chunks)
        return
    rate_hz = float(np.median(np.diff(starts))) / tick_s if len(starts) > 1 else stated_hz
    if not rate_hz and tick_s == 1:
        rate_hz = float(max(starts[0], len(time) - starts[0]))
    if not rate_hz:
        raise FallcoreError(
            f"its stamps are cut to {'the minute' if tick_s == 60 else f'{tick_s:g} s'}, "
            "which is too coarse to tell the rate: give --rate"
        )
    start_s = time[0] + max(tick_s - starts[0] / rate_hz, 0)
    if tick_s < 30 and len(starts) > 1:
        time[: starts[0]] = start_s  # the rest are spread between their stamps, like bursts
        yield Series(time, np.concatenate([chunk.values for chunk in held]))
        yield from chunks
        return
    say(f"cut to {tick_s:g} s, so rows are counted at {rate_hz:g} Hz")
    yield from _counted(itertools.chain(held, chunks), rate_hz, start_s, tick_s)
