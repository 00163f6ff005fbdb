"""Which column holds the time, and in what unit."""

import re
from dataclasses import dataclass

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

from .model import ReadOptions
from .table import Table, spaced

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "days": 86400.0}
_UNIT_IN_NAME = {
    "ns": r"\bns(ec)?\b|nano",
    "us": r"\b[uµμ]s(ec)?\b|micro",
    "ms": r"\bms(ec)?\b|milli",
    "s": r"\bs\b|\bsec",
    "min": r"\bmin(ute)?s?\b",
}
_TIME_NAME = re.compile(r"time|stamp|epoch|elapsed|date|zeit|temp[os]|tiempo|clock|uptime|^ts?\b")
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,2}):(\d\d)(?:[.,:](\d+))?\s*([ap]m)?", re.ASCII | re.I)
_RATE = re.compile(r"(?:rate|freq\w*|\bat)\W{0,4}(\d+(?:[.,]\d+)?)\s*hz", re.ASCII | re.I)
PLAUSIBLE_HZ = (5, 4500)
"""Narrower than the factor of 1000 between units, so that at most one fits."""


class ClockText:
    """Turns written times into seconds. Only ISO dates are read, since 01/02 is ambiguous; under
    any other date, the time of day is followed across midnight."""

    def __init__(self) -> None:
        self._origin: np.datetime64 | None = None
        self._last = np.empty(0)

    def seconds(self, texts: list[str]) -> Floats:
        if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d([.,]\d+)? ?(Z|[-+][\d:]+)?$", texts[0]):
            import pandas as pd  # slow to import, and most files have numbers for time

            cells = pd.Series(texts).str.replace(",", ".")
            stamps = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
            if stamps.isna().any():
                raise FallcoreError(f"{texts[stamps.isna().argmax()][:40]!r} is not a time")
            instants = stamps.dt.tz_localize(None).to_numpy()
            self._origin = instants[0] if self._origin is None else self._origin
            return (instants - self._origin) / np.timedelta64(1, "s")
        seconds, period = [], 86400
        for text in texts:
            if not (found := _CLOCK.search(text)):
                raise FallcoreError(f"{text[:40]!r} is not a time")
            hour, minute, second, fraction, half = found.groups()
            hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
            seconds.append(3600 * hours + 60 * int(minute) + float(f"{second}.{fraction or 0}"))
            period = 86400 if hour else 3600
        line = np.unwrap(np.append(self._last, seconds), period=period)
        self._last = line[-1:]
        return line[-len(texts) :]


@dataclass(frozen=True)
class Clock:
    """A column of numbers with `seconds` to a unit, a column of text, or no column and a rate."""

    description: str
    column: int | None = None
    seconds: float | None = None
    rate_hz: float | None = None


def _unit(name: str, values: Floats) -> str | None:
    steps = np.diff(values)
    step = float(steps[steps <= 10 * np.quantile(steps[steps > 0], 0.9)].mean())
    stated = next((unit for unit, mark in _UNIT_IN_NAME.items() if re.search(mark, name)), None)
    if stated:
        return stated if 0.5 < 1 / (step * TIME_UNITS[stated]) < 7000 else None
    if (steps == 1).all() and values[0] < 1e9:
        return None  # as likely a row number as milliseconds
    is_date = 3e4 < values[0] < 8e4 or 7.2e5 < values[0] < 7.6e5  # as Excel and MATLAB count days
    low, high = PLAUSIBLE_HZ
    units = ("s", "ms", "us", "ns", *["days"] * bool(is_date))
    return next((unit for unit in units if low <= 1 / (step * TIME_UNITS[unit]) <= high), None)


def _stamps(table: Table, column: int) -> tuple[Floats, bool] | None:
    """A column's first values if they can be times, and whether they were written as text."""
    cells = [row[column] for row in table.head]
    written = bool(_CLOCK.search(cells[0]))
    try:
        values = ClockText().seconds(cells) if written else table.sample([column]).ravel()
    except FallcoreError:
        return None
    rising = len(values) > 1 and values[-1] > values[0] and np.mean(np.diff(values) < 0) < 0.05
    return (values, written) if rising else None


def find(table: Table, options: ReadOptions) -> Clock:
    """Choose the finest usable time column, or say which flag would settle it."""
    if options.rate:
        return Clock(f"{options.rate:g} Hz, as given", rate_hz=options.rate)
    if options.time_unit and options.time_unit not in TIME_UNITS:
        raise FallcoreError(f"--time-unit must be one of {', '.join(TIME_UNITS)}")
    names = [spaced(name) for name in table.names]
    if options.time_column:
        columns = [table.column(options.time_column)]
    else:
        marks = "|".join([_TIME_NAME.pattern, *(f"^(?:{m})" for m in _UNIT_IN_NAME.values())])
        columns = [i for i, name in enumerate(names) if re.search(marks, name) or not any(names)]

    clocks: list[tuple[int, bool, int, Clock]] = []
    problem = "it has no time column: give --rate, or --time-column"
    for column in columns:
        label, stamps = table.label(column), _stamps(table, column)
        if not stamps:
            if any(names) and not clocks:
                problem = f"{label} does not rise like time: sort the rows, or give --rate"
            continue
        values, written = stamps
        unit = "written out" if written else options.time_unit or _unit(names[column], values)
        if not unit:
            problem = f"the unit of time in {label} is unclear: give --time-unit or --rate"
            continue
        clock = Clock(f"{label}, {unit}", column, TIME_UNITS.get(unit))
        clocks.append((len(np.unique(values)), not written, -column, clock))
    if clocks:
        return max(clocks)[-1]
    if stated := _RATE.search(table.preamble):
        if rate := float(stated[1].replace(",", ".")):
            return Clock(f"{rate:g} Hz, from the lines above the table", rate_hz=rate)
    raise FallcoreError(problem)
