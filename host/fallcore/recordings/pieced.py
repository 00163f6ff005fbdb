"""Clocks that are not one plain number: split over columns, or packed as HHMMSS.

Read as plain numbers they still rise, so they would be misread with no error. A split clock would
lose its fractions, and a packed one would gain 40 s at each minute.
"""

import re
from collections.abc import Iterator

import numpy as np

from fallcore_golden.formats import Floats

from .table import Rows, Table, spaced

Pieces = tuple[tuple[int, float], ...]
"""Further columns of one clock, each with the seconds in its unit."""
_SECONDS = re.compile(r"s|ss|sec(ond)?s?")
_LARGER = {60.0: re.compile(r"m|mm|min(ute)?s?"), 3600.0: re.compile(r"h|hh|h(ou)?rs?")}
_USUAL_FRACTIONS = (*(10**n for n in range(10)), *(2**n for n in (8, 10, 15, 16, 32)))
"""What the fraction of a second commonly counts up to."""
_DATED = re.compile(
    r"20\d\d-?[01]\d-?[0-3]\d[T_ -]?[0-2]\d[0-5]\d[0-5]\d(?:[.,]\d+|[_-]?(\d{0,9}))Z?"
)


def minutes_and_hours(table: Table, column: int) -> Pieces:
    """For a column of seconds, those that count its minutes and its hours.

    With no header, they are the two before it, if the minutes step just where it passes 59.
    """
    if (
        not table.headed
        and column >= 2
        and len(rows := table.sample(range(column - 2, column + 1)))
    ):
        _, minutes, seconds = np.diff(rows, axis=0).T
        if minutes.any() and ((minutes != 0) == (seconds < -58)).all() and rows.max() < 61:
            return (column - 1, 60.0), (column - 2, 3600.0)
    names, found = [spaced(name).strip() for name in table.names], []
    for seconds, mark in _LARGER.items() if _SECONDS.fullmatch(names[column]) else ():
        at = [index for index, name in enumerate(names) if mark.fullmatch(name)]
        if len(at) != 1 or not np.isin(table.numbers(at), range(60)).all():
            break
        found.append((at[0], seconds))
    return tuple(found)


def fraction(table: Table, whole_s: Floats) -> Pieces:
    """For stamps in whole seconds, a column that rises through each second and then starts again.

    How far it drops there tells what it counts up to, so it needs no name.
    """
    steps = np.diff(whole_s)
    within, ticks = steps == 0, steps == 1
    if len(whole_s) != len(table.head) or (steps % 1).any() or not (within.any() and ticks.any()):
        return ()
    for column in range(len(table.names)):
        values = table.numbers([column]).ravel()
        rises = np.diff(values)
        if values.min() >= 0 and np.mean(rises[within] >= 0) > 0.95 and (rises[ticks] < 0).all():
            top = np.median(rises[within]) - np.median(rises[ticks])
            usual = (n for n in _USUAL_FRACTIONS if n > values.max() and abs(top / n - 1) < 0.05)
            top = next(usual, top)
            if values.max() < top and (steps + rises / top).min() > -0.1:
                return ((column, 1 / top),)
    return ()


def _stamps(table: Table, column: int) -> Iterator[Floats]:
    """The head's stamps, and only then, if they settle nothing, the file's."""
    yield table.sample([column]).ravel()
    for values, _ in Rows(table, [column]).read(table.blocks()):
        yield values.ravel()


def _skips_to_the_minute(table: Table, column: int, per_second: int) -> bool:
    """Whether the last two digits of the seconds go from 59 to 00 before they ever reach 60."""
    for stamps in _stamps(table, column):
        minutes, seconds = np.divmod(stamps / per_second, 100)
        if seconds.max() >= 60 or (minutes % 100).max() >= 60:
            return False
        if ((np.diff(minutes) != 0) & (seconds[:-1] >= 58.5) & (seconds[1:] < 1)).any():
            return True
    return False


def packed_places(table: Table, column: int) -> int | None:
    """None, unless the column is a clock with no colons, perhaps after a date with no dashes.

    Then it is the digits of a fraction that follow with no point: 3 in `100058300`, and 0 in
    `100058.300`. A clock that never passes a minute reads the same as a plain number.
    """
    first, values = table.head[0][column], table.sample([column]).ravel()
    if dated := _DATED.fullmatch(first):
        return len(dated[1] or "")
    if len(values) < 2 or values.min() < 0 or (steps := np.diff(values)).max() <= 0:
        return None
    step = steps[(steps >= 0) & (steps <= 10 * np.median(steps[steps > 0]))].mean()
    for places in (0, 3, 2, 6) if first.isdecimal() else (0,):
        digits = len(re.split("[.,]", first)[0]) - places
        if 3 <= digits <= 12 and 1e-4 < step / 10**places <= 0.2:
            if _skips_to_the_minute(table, column, 10**places):
                return places
    return None


def unpacked(stamp: str, places: int) -> str:
    """A packed stamp as it is usually written. One kept as a number has lost its leading zeros."""
    whole, _, part = re.sub(r"[T_ Z-]", "", stamp).replace(",", ".").partition(".")
    if places:
        whole, part = whole[:-places], whole[-places:].zfill(places)
    whole = whole.zfill(6)
    return f"{whole[:-6]} {whole[-6:-4]}:{whole[-4:-2]}:{whole[-2:]}.{part or 0}"
