"""Which columns hold acceleration with gravity in it, or a further sensor, and in what unit."""

import re
from dataclasses import dataclass

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

from .model import ReadOptions
from .table import Table, spaced

GRAVITY = 9.80665
UNITS = {"g": 1.0, "m/s2": GRAVITY, "mg": 1000.0}
"""What each reads for 1 g."""
GYRO_UNITS = {"rad/s": 1.0, "deg/s": np.pi / 180}
_UNIT_IN_NAME = {
    "m/s2": r"m\s*/\s*s(ec)?\s*(\^|\*\*)?\s*(2|²|/s|[^\x00-\x7f])|\bm\W?s\^?-?2\b|\bmps2\b",
    "mg": r"\bmg\b|\bmilli.?g",
    "g": r"[(\[]\s*g('?s)?\s*[)\]]|\S\s+g$|\bg.?f(orce)?\b",
}
_OTHER_SENSOR = re.compile(
    r"g[yi]r|angular|rotat|rad\b|deg|dps|°|mag|[uµμ]t\b|gauss|orient|quat|euler|angle|attitude"
    r"|veloc|speed|\bpos|^[wbmq]$"
)
_GRAVITY_ALONE = re.compile(r"^(?!.*(incl|with|total)).*\bgrav")
_LINEAR = re.compile(r"linear|\blin\b|user|without|\bfree\b")
_ACCELERATION = re.compile(r"ac+el|\bacc|\bacl|\bg.?f(orce)?\b|^a$|m/s")
_FURTHER = {
    "gyroscope": re.compile(r"g[yi]r|angular|rotation ?rate|^[wg]\b(?! ?f)"),
    "magnetometer": re.compile(r"magnet|\bmag\b|^[bm]\b"),
}
_NOT_FURTHER = re.compile(r"uncal|bias|ac+el|m/s|\(g\)")


@dataclass(frozen=True)
class Acceleration:
    """Three columns, or six if gravity has columns of its own to be added back."""

    columns: list[int]
    per_g: float
    unit: str

    def in_g(self, values: Floats) -> Floats:
        return values.reshape(len(values), -1, 3).sum(axis=1) / self.per_g


def _axis(name: str) -> tuple[str, str] | None:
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
        if named := _axis(name):
            sensor = named[0]
            while named[1] in sensors.setdefault(sensor, {}):
                sensor += " again"
            sensors[sensor][named[1]] = column
    return {name: [axes[a] for a in "xyz"] for name, axes in sensors.items() if len(axes) == 3}


def _steady(values: Floats) -> tuple[float, float]:
    """The usual length of the vector, and of its short-term mean. With gravity they are close."""
    parts = np.array_split(values, max(len(values) // 100, 1))
    means = np.linalg.norm([part.mean(axis=0) for part in parts], axis=1)
    return float(np.median(np.linalg.norm(values, axis=1))), float(np.median(means))


def _stated_unit(text: str) -> str | None:
    text = spaced(text)
    return next((unit for unit, mark in _UNIT_IN_NAME.items() if re.search(mark, text)), None)


def _unit(table: Table, sensor: str, columns: list[int], options: ReadOptions) -> Acceleration:
    values = table.sample(columns)
    if len(values) < 2:
        cells = ", ".join(repr(table.head[0][column][:20]) for column in columns)
        raise FallcoreError(f"its acceleration is not plain numbers ({cells}): check --columns")
    size, steady = _steady(values.reshape(len(values), -1, 3).sum(axis=1))
    stated = _stated_unit(sensor) or _stated_unit(table.names[columns[0]])
    if options.unit and options.unit not in UNITS:
        raise FallcoreError(f"--unit must be one of {', '.join(UNITS)}, not {options.unit!r}")
    given = options.scale or UNITS.get(options.unit or "")
    if (
        steady <= 0.5 * size
        or (steady < 0.4 * (given or 1) and size < 0.4)
        or (_LINEAR.search(sensor) and len(columns) == 3 and not given and not 9 < steady < 10.6)
    ):
        raise FallcoreError(
            "gravity has been removed from this signal, or it is not acceleration; the chip "
            "needs the raw accelerometer: export that, or choose it with --columns"
        )
    if given:
        return Acceleration(columns, given, options.unit or f"{given:g} counts per g")
    fits = [unit for unit, per_g in UNITS.items() if 0.7 < size / per_g < 1.5]
    if stated and [stated] != fits:
        raise FallcoreError(
            f"the header says {stated}, but gravity would read {size:.3g} in it; if gravity has "
            "not been removed, give the true --unit or --scale"
        )
    # 1000 mg and 1024 counts are too close to tell apart, unless the level is plainly one of them.
    if not fits or (fits == ["mg"] and not stated and not 960 < size < 1012):
        raise FallcoreError(
            f"its values are raw counts or in an unknown unit (1 g reads about {size:.0f}): "
            "give --scale COUNTS_PER_G or --unit"
        )
    return Acceleration(columns, UNITS[fits[0]], fits[0])


def _unnamed(table: Table, time: int | None) -> list[int]:
    """With no axis names, the table must have just three columns that vary like a signal."""
    columns = []
    for column in range(len(table.names)):
        values = table.sample([column]).ravel()
        rising = len(values) > 3 and (np.diff(values) >= 0).all() and values[-1] > values[0]
        if column != time and len(values) > len(table.head) / 2 and not rising:
            columns.append(column)
    if len(columns) != 3:
        raise FallcoreError(
            f"no columns are named as x, y and z acceleration, and {len(columns)} could be: "
            "give --columns X,Y,Z by name or number"
        )
    return columns


def find(table: Table, options: ReadOptions, time: int | None) -> Acceleration:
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
    gravity = [possible.pop(name) for name in list(possible) if _GRAVITY_ALONE.search(name)]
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
    for extra in [[], *gravity[:1]]:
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


def sensor_rows(table: Table) -> tuple[int, str] | None:
    """If sensors take turns by row, the column that says which, and the accelerometer's word."""
    for column in range(len(table.names)):
        words = {cells[column].lower() for cells in table.head}
        if 1 < len(words) < 12 and any(re.search(r"gyr|magn?\b|magnet", word) for word in words):
            raw = [w for w in words if "acc" in w and not _LINEAR.search(w) and "uncal" not in w]
            if len(raw) == 1:
                return column, raw[0]
    return None
