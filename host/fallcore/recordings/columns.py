"""Which columns hold acceleration with gravity in it, or a further sensor, and in what unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

from . import gravity
from .model import ReadOptions
from .table import Table, spaced

GRAVITY, UNITS = gravity.GRAVITY, gravity.UNITS
GYRO_UNITS = {"rad/s": 1.0, "deg/s": np.pi / 180}
_OTHER_SENSOR = re.compile(
    r"g[yi]r|angular|rotat|rad\b|deg|dps|°|mag|[uµμ]t\b|gauss|orient|quat|euler|angle|attitude"
    r"|veloc|speed|\bpos|^[wbmq]$"
)
_GRAVITY_ALONE = re.compile(r"^(?!.*(incl|with|total)).*\bgrav")
LINEAR = re.compile(r"linear|\blin\b|user|without|\bfree\b")
_ACCELERATION = re.compile(r"ac+el|\bacc|\bacl|\bg.?f(orce)?\b|^ac?$|m/s")
_FURTHER = {
    "gyroscope": re.compile(r"g[yi]r|angular|rotation ?rate|^(w|gy?)\b(?! ?f)"),
    "magnetometer": re.compile(r"magnet|\bmag\b|^[bm]\b"),
}
_NOT_FURTHER = re.compile(r"uncal|bias|ac+el|m/s|\(g\)")


@dataclass(frozen=True)
class Acceleration:
    """Three columns, or six if gravity has columns of its own to be added back."""

    columns: list[int]
    per_g: float
    unit: str
    zero: Floats
    """What x, y and z read at 0 g."""

    def in_g(self, values: Floats) -> Floats:
        summed = values[:, :3] + values[:, 3:] if len(self.columns) > 3 else values
        return (summed - self.zero) / self.per_g


def axis_of(name: str) -> tuple[str, str] | None:
    """Split a column's name into its sensor and its axis: `gFx` is `g f` and `x`."""
    words = spaced(name)
    found = re.search(r"(?<![a-z])[xyz](?![a-z])", words) or re.search(
        r"[xyz](?![a-z])|(?<![a-z])[xyz](?=a[cx]|g|r|m|val)", words
    )
    if not found:
        return None
    return " ".join(f"{words[: found.start()]} {words[found.end() :]}".split()), found[0]


def triples(table: Table) -> dict[str, list[int]]:
    """The x, y and z columns of each sensor that the header names."""
    sensors: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        if named := axis_of(name):
            sensor = named[0]
            while named[1] in sensors.setdefault(sensor, {}):
                sensor += " again"
            sensors[sensor][named[1]] = column
    return {name: [axes[a] for a in "xyz"] for name, axes in sensors.items() if len(axes) == 3}


def _unit(table: Table, sensor: str, columns: list[int], options: ReadOptions) -> Acceleration:
    values = table.awake_sample(columns)
    if len(values) < 2:
        cells = ", ".join(repr(table.head[0][column][:20]) for column in columns)
        raise FallcoreError(f"its acceleration is not plain numbers ({cells}): check --columns")
    if not values.any():
        raise FallcoreError("every row is 0,0,0: the logger recorded nothing")
    zero = np.broadcast_to(0.0 if options.zero is None else options.zero, 3)
    values = Acceleration(columns, 1, "", zero).in_g(values)
    named_linear = bool(LINEAR.search(sensor)) and len(columns) == 3
    names = sensor, table.names[columns[0]]
    per_g, unit = gravity.find_unit(values, names, table.preamble, options, named_linear)
    if zero.any():
        unit += ", with 0 g at " + ", ".join(f"{value:g}" for value in np.ravel(options.zero or 0))
    return Acceleration(columns, per_g, unit, zero)


def _unnamed(table: Table, time: Collection[int]) -> list[int]:
    """With no axis names: the only three columns that vary like a signal, or else the only three
    side by side that could hold gravity."""
    columns = []
    for column in range(len(table.names)):
        values = table.sample([column]).ravel()
        rising = len(values) > 3 and (np.diff(values) >= 0).all() and values[-1] > values[0]
        if column not in time and len(values) > len(table.head) / 2 and not rising:
            columns.append(column)
    if len(columns) == 3:
        return columns
    # One sensor's axes are written alike: all as whole numbers, or none.
    whole = {n: not re.search("[.,]", "".join(row[n] for row in table.head)) for n in columns}
    runs = [[n, n + 1, n + 2] for n in columns if whole[n] == whole.get(n + 1) == whole.get(n + 2)]
    runs = [run for run in runs if gravity.could_be_in(table.sample(run), whole[run[0]])]
    if len(runs) == 1 and gravity.is_plainly_in(table.sample(runs[0])):
        return runs[0]
    numbers = f" ({', '.join(str(column + 1) for column in columns[:12])})" * bool(columns)
    raise FallcoreError(
        f"no columns are named as x, y and z acceleration, and {len(columns)} could be{numbers}: "
        "give --columns X,Y,Z by name or number"
    )


def find(table: Table, options: ReadOptions, time: Collection[int]) -> Acceleration:
    """Choose the acceleration columns, or say which flag would."""
    if options.columns:
        columns = [table.column(name) for name in options.columns.split(",")]
        if len(columns) != 3 or len(set(columns)) != 3:
            raise FallcoreError("--columns takes three different columns: x, y and z")
        return _unit(table, "", columns, options)
    named = triples(table)
    if not named:
        return _unit(table, "", _unnamed(table, time), options)
    possible = {name: at for name, at in named.items() if not _OTHER_SENSOR.search(name)}
    apart = [possible.pop(name) for name in list(possible) if _GRAVITY_ALONE.search(name)]
    if not possible:
        raise FallcoreError(
            f"it has no acceleration, only {', '.join(named)}; if that is wrong, give --columns"
        )
    possible = {n: at for n, at in possible.items() if _ACCELERATION.search(n)} or possible
    wanted = options.site.lower() if options.site else "thigh|pocket"
    at_site = {name: at for name, at in possible.items() if re.search(site_pattern(wanted), name)}
    if options.site and len(possible) > 1 and not at_site:
        raise FallcoreError(f"it has no sensor at {options.site!r}, only {', '.join(possible)}")
    possible = at_site or possible
    right = {name: at for name, at in possible.items() if re.match(r"r(ight)?\b", name)}

    usable, errors = {}, []
    for extra in [[], *apart[:1]]:
        for name, columns in (right if at_site and right else possible).items():
            try:
                usable[name] = _unit(table, name, columns + extra, options)
            except FallcoreError as error:
                errors.append(error)
        if len(usable) == 1:
            return next(iter(usable.values()))
        if usable:
            raise FallcoreError(
                f"it has several accelerometers ({', '.join(usable)}): give --site or --columns"
            )
    raise errors[0]


def likeliest(table: Table) -> list[int]:
    """The first columns that are named as x, y and z, whatever they hold; or none."""
    return next(iter(triples(table).values()), [])


def further_sensors(table: Table, options: ReadOptions, taken: list[int]) -> dict[str, list[int]]:
    """The columns of the gyroscope and of the magnetometer, where the table has one of either."""
    found, site = {}, site_pattern(options.site or "thigh")
    named = {name: at for name, at in triples(table).items() if not set(at) & set(taken)}
    for sensor, mark in _FURTHER.items():
        own = [name for name in named if mark.search(name) and not _NOT_FURTHER.search(name)]
        for narrower in (site, r"^r(ight)?\b"):
            own = [name for name in own if re.search(narrower, name)] or own
        if len(own) == 1:
            found[sensor] = named[own[0]]
    return found


def radians_per_unit(name: str, options: ReadOptions) -> float:
    """From a gyroscope column's name. A calm recording could be in either, so none is guessed."""
    marks = {"rad/s": r"\brad|\brps", "deg/s": r"deg|dps|°"}
    stated = next((unit for unit in marks if re.search(marks[unit], spaced(name))), None)
    if (unit := options.gyro_unit or stated) not in GYRO_UNITS:
        raise FallcoreError(f"the unit of {name!r} is unclear: give --gyro-unit rad/s or deg/s")
    return GYRO_UNITS[unit]


def site_pattern(sites: str) -> str:
    """Match any of the `|`-separated body sites, under each name that data sets use for it."""
    same = {"thigh": "pocket", "pocket": "thigh", "chest": "sternum", "sternum": "chest"}
    names = sites.lower().split("|")
    return "|".join(map(re.escape, [*names, *(same[name] for name in names if name in same)]))
