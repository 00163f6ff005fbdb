"""Which column holds the time, and in what unit, held against any rate that the file states."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

from . import pieced, resample
from .model import ReadOptions
from .stamps import CLOCK_PERIODS, COUNTER_PERIODS, Unwrapper, agree
from .table import Table, spaced
from .written import DATE, TIME, ClockText

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "days": 86400.0}
_UNIT_IN_NAME = {
    "ns": r"\bns(ec)?\b|nano",
    "us": r"\b[uµμ]s(ec)?\b|micro",
    "ms": r"\bms(ec)?\b|milli",
    "s": r"\bs\b|\bsec",
    "min": r"\bmin(ute)?s?\b",
}
_TIME_NAME = re.compile(
    r"time|stamp|epoch|elapsed|date|zeit|temp[os]|tiempo|clock|\bticks?\b|^ts?\b"
    r"|^tv sec|unix|\butc\b|hhmmss|^ss$"
)
_VALUE = r"[^\w\n]{0,6}(\d+(?:[.,]\d+)?)(?![\d:])"
_RATE = re.compile(
    rf"(?:rate|freq\w*|\bat|\bodr|\bfs|sampling){_VALUE}\s*(k?)(?:hz|sps|samples)"
    rf"|(?:sampl\w* ?(?:rate|freq\w*)|\bodr|\bfs\b|\bhz|^\W*(?:rate|freq\w*))"
    rf"(?:\W*hz)?{_VALUE}\W*$",
    re.M,
)
_INTERVAL = re.compile(rf"(?:interval|sampl\w* period|\bdt)(?:\W*([mu]?s))?{_VALUE} *([mu]?s\b)?")
_BARE_RATE = re.compile(r"(?<![\d.])(\d{2,4}(?:\.\d+)?) ?hz\b")
_OTHER_RATE = re.compile(
    r"cut.?off|filter|band|pass\b|baud|clock|cpu|timer|tick|gyr|magn|gps|heart|mains|notch"
)
_TICKS_S = np.array([*(10.0**-n for n in range(10)), *(2.0**-n for n in (10, 15, 16))])
PLAUSIBLE_HZ = (5, 4500)
"""Narrower than the factor of 1000 between units, so that at most one fits."""


@dataclass(frozen=True)
class Clock:
    """A column of numbers with `seconds` to a unit, a column of text, or no column and a rate."""

    description: str
    column: int | None = None
    seconds: float | None = None
    rate_hz: float | None = None
    """Beside a column, this is the rate that the file states."""
    text_columns: tuple[int, ...] = ()
    """The column of text, after any column with its date."""
    warning: str | None = None
    pieces: pieced.Pieces = ()
    """Further columns: the fraction of a second, or the minutes and hours."""
    packed: int | None = None
    """For text with no colons, see `pieced.packed_places`."""

    @property
    def number_columns(self) -> list[int]:
        """The columns that `reader` needs as numbers."""
        own = [self.column] if self.column is not None and self.seconds else []
        return [column for column, _ in self.pieces] + own

    def reader(self) -> Callable[[Floats, list[str]], Floats]:
        """A function from each block's numbers, which end with `number_columns`, and its texts to
        seconds."""
        written, done = ClockText(), 0
        unwrap = Unwrapper(COUNTER_PERIODS if self.seconds else CLOCK_PERIODS)

        def seconds(values: Floats, texts: list[str]) -> Floats:
            nonlocal done
            first = values.shape[-1] - len(self.number_columns)
            added = sum(values[:, first + n] * unit for n, (_, unit) in enumerate(self.pieces))
            if self.seconds:
                has_minutes = any(unit == 60 for _, unit in self.pieces)
                own = values[:, -1] % 60 if has_minutes else values[:, -1]
                return unwrap(own + added / self.seconds) * self.seconds
            if self.packed is not None:
                texts = [pieced.unpacked(text, self.packed) for text in texts]
            if self.text_columns or not self.rate_hz:
                return unwrap(written.seconds(texts) + added)
            done += len(values)
            return np.arange(done - len(values), done) / self.rate_hz

        return seconds


class _UnclearError(FallcoreError):
    """A column does hold times, but a flag must say how to read them."""


def stated_rates(preamble: str) -> list[float]:
    """The sample rates in the lines above a table, be they given in hertz or as intervals."""
    text, rates = spaced(preamble), []
    for found in [*_RATE.finditer(text), *_INTERVAL.finditer(text)]:
        if _OTHER_RATE.search(re.split(r"[\n,;]", text[: found.start() + 1])[-1][-20:]):
            continue
        if found.re is _RATE:
            rates.append(
                float((found[1] or found[3]).replace(",", ".")) * (1000 if found[2] else 1)
            )
        elif (unit := found[1] or found[3]) and (value := float(found[2].replace(",", "."))):
            rates.append(1 / (value * TIME_UNITS[unit]))
    if not rates:  # a title may say no more than `50 Hz`
        phrases = (part for part in re.split(r"[\n,;]", text) if not _OTHER_RATE.search(part))
        rates = [float(hz) for part in phrases for hz in _BARE_RATE.findall(part)]
    return [rate for rate in rates if 0.5 < rate < 1e5]


def _usual_step(values: Floats) -> float:
    """The mean step, gaps and steps of the clock aside."""
    steps = np.diff(values)
    usual = steps[np.abs(steps) <= 10 * np.quantile(steps[steps > 0], 0.9, method="lower")]
    return float(usual.mean() if usual.sum() > 0 else steps[steps > 0].mean())


def _is_date(value: float, unit: str) -> bool:
    """Whether a stamp is a date: in days as Excel and MATLAB count them, or from 1970."""
    if unit == "days":
        return 3e4 < value < 8e4 or 7.2e5 < value < 7.6e5
    return 1e9 < value * TIME_UNITS[unit] < 4e9


def _guess_unit(values: Floats) -> str | None:
    if (np.diff(values) == 1).all() and values[0] < 1e9:
        return None  # as likely a row number as milliseconds
    (low, high), step = PLAUSIBLE_HZ, _usual_step(values)
    units = ("s", "ms", "us", "ns", *["days"] * _is_date(float(values[0]), "days"))
    return next((unit for unit in units if low <= 1 / (step * TIME_UNITS[unit]) <= high), None)


def _cross_checked(clock: Clock, values: Floats, rates: list[float]) -> Clock:
    """Stamps in a known unit are believed. Warn if the stated rate is another."""
    rate_hz = 1 / (_usual_step(values) * (clock.seconds or 1))
    agreed = next((rate for rate in rates if agree(rate, rate_hz)), None)
    if agreed or not rates or len(np.unique(values)) < 10:
        return replace(clock, rate_hz=agreed or next(iter(rates), None))
    warning = f"it states {rates[0]:g} Hz, but its stamps give {rate_hz:.4g} Hz and are believed"
    return replace(clock, warning=f"{warning}; --rate overrides this")


def _in_ticks(label: str, column: int, values: Floats, rate_hz: float) -> Clock | None:
    """Stamps in the unit that gives the stated rate, if they are regular enough to tell it."""
    if len(np.unique(values)) < max(10, len(values) / 64):
        return None
    tick_s, warning = 1 / (rate_hz * _usual_step(values)), None
    nearest = _TICKS_S[np.abs(np.log(_TICKS_S / tick_s)).argmin()]
    if abs(nearest / tick_s - 1) < 0.05:
        tick_s = float(nearest)
    elif unit := _guess_unit(values):
        steps, as_guessed = np.diff(values), Clock(f"{label}, {unit}", column, TIME_UNITS[unit])
        is_even = np.mean(np.abs(steps / _usual_step(values) - 1) < 0.1) > 0.9
        if not is_even and 1 / 4 < tick_s / TIME_UNITS[unit] < 4:
            # Ragged stamps near the stated rate are a phone's, which seldom gives what is asked.
            return _cross_checked(as_guessed, values, [rate_hz])
        warning = (
            f"its stated {rate_hz:g} Hz is believed, though {label} could be in {unit}: "
            "--time-unit overrides this"
        )
    elif np.mean(np.diff(values) > 0) < 0.9:
        return None
    description = f"{label}, {1 / tick_s:.6g} to a second, to fit the stated {rate_hz:g} Hz"
    return Clock(description, column, tick_s, rate_hz, warning=warning)


def _check_rising(label: str, values: Floats) -> None:
    steps = np.diff(values)
    up, down = (steps > 0).sum(), (steps < 0).sum()
    if not len(steps):
        raise FallcoreError(f"{label} does not hold times: give --time-column or --rate")
    if not up and not down:
        raise FallcoreError(f"the stamps in {label} never advance: give --rate")
    if down > 4 * up and down > 4:
        raise FallcoreError(f"{label} runs from newest to oldest: sort the rows by time")
    if down >= 0.05 * len(steps) or not (values[-1] > values[0] or up > 10 * down):
        raise FallcoreError(f"{label} does not rise like time: give --time-column or --rate")


def _written(table: Table, column: int, packed: int | None) -> tuple[Clock, Floats]:
    label, middle = table.label(column), table.head[len(table.head) // 2]
    dates = [at for at, cell in enumerate(middle) if DATE.fullmatch(cell)]
    own_date = re.search(r"\d\D+\d+:", middle[column].partition(":")[0] + ":")
    columns = (*dates[: not own_date and packed is None], column)
    texts = [" ".join(row[at] for at in columns) for row in table.head if row[column]]
    form = "written out" if packed is None else "a clock written HHMMSS"
    clock = Clock(f"{label}, {form}", column, text_columns=columns, packed=packed)
    values = clock.reader()(np.empty(0), texts)
    _check_rising(label, values)
    if all(re.fullmatch(r"\d+:\d+", text) for text in texts):
        # Minutes and seconds, unless so many rows share a stamp that it could be hours and minutes.
        rows_each = np.unique(values, return_counts=True)[1]
        if len(rows_each) < 3 or rows_each.max() >= 60 * PLAUSIBLE_HZ[0]:
            raise _UnclearError(f"the stamps in {label} may be cut to the minute: give --rate")
    return clock, values


def _in_column(
    table: Table, column: int, given_unit: str | None, rates: list[float]
) -> tuple[Clock, Floats, bool]:
    """The clock in a column, its first stamps, and whether its unit owes nothing to `rates`."""
    label, name = table.label(column), spaced(table.names[column])
    named = next((unit for unit, mark in _UNIT_IN_NAME.items() if re.search(mark, name)), None)
    is_number = given_unit or (named and "hhmmss" not in name)
    packed = None if is_number else pieced.packed_places(table, column)
    if packed is not None or TIME.search(table.head[len(table.head) // 2][column]):
        clock, values = _written(table, column, packed)
        return _cross_checked(clock, values, rates), values, True
    if larger := pieced.minutes_and_hours(table, column):
        clock = Clock(f"{label} with its minutes, s", column, 1.0, pieces=larger)
        values = clock.reader()(table.sample(clock.number_columns), [])
        _check_rising(label, values)
        return _cross_checked(clock, values, rates), values, True
    values = table.sample([column]).ravel()
    values = Unwrapper(COUNTER_PERIODS)(values) if len(values) else values
    _check_rising(label, values)
    step = _usual_step(values)
    if named and not given_unit and not 0.5 < 1 / (step * TIME_UNITS[named]) < 7000:
        unit = None
    else:
        unit = given_unit or named or _guess_unit(values)
    if unit:
        clock = Clock(f"{label}, {unit}", column, TIME_UNITS[unit])
        is_known = given_unit or named or _is_date(values[0], unit)
        if is_known or not rates or any(agree(1 / (step * TIME_UNITS[unit]), r) for r in rates):
            return _cross_checked(clock, values, rates), values, True
    if rates and (ticking := _in_ticks(label, column, values, rates[0])):
        return ticking, values, False
    raise _UnclearError(f"the unit of time in {label} is unclear: give --time-unit or --rate")


def find(table: Table, options: ReadOptions) -> Clock:
    """Choose the finest usable time column, or say which flag would settle it."""
    if options.rate:
        return Clock(f"{options.rate:g} Hz, as given", rate_hz=options.rate)
    if options.time_unit and options.time_unit not in TIME_UNITS:
        raise FallcoreError(f"--time-unit must be one of {', '.join(TIME_UNITS)}")
    if options.time_column:
        columns = [table.column(options.time_column)]
    else:
        marks = "|".join([_TIME_NAME.pattern, *(f"^(?:{m})" for m in _UNIT_IN_NAME.values())])
        names = enumerate(map(spaced, table.names))
        columns = [i for i, name in names if re.search(marks, name) or not (name or table.headed)]

    rates, clocks = stated_rates(table.preamble), []
    problem = "it has no time column: give --rate, or --time-column"
    for column in columns:
        try:
            clock, values, own_unit = _in_column(table, column, options.time_unit, rates)
        except FallcoreError as error:
            if table.names[column] or isinstance(error, _UnclearError):
                problem = str(error)
            continue
        steady = np.diff(values).min() * (clock.seconds or 1) >= -resample.BACKWARDS_S
        if parts := pieced.fraction(table, values * (clock.seconds or 1)):
            description = f"{clock.description}, with its fraction in {table.label(parts[0][0])}"
            clock = replace(clock, description=description, pieces=clock.pieces + parts)
        if values[-1] > values[0] or not rates:
            fineness = len(values if parts else np.unique(values))
            merit = steady, own_unit, fineness, bool(clock.pieces), not clock.text_columns, -column
            clocks.append((merit, clock))
    if clocks:
        return max(clocks)[-1]
    if rates:
        return Clock(f"{rates[0]:g} Hz, from the lines above the table", rate_hz=rates[0])
    raise FallcoreError(problem)
