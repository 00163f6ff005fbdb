"""The public data sets: what their file names say, and how each file is laid out."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

from . import columns, text
from .columns import GRAVITY
from .model import Kind, Recording, Series
from .table import Rows, Table, number

Labels = tuple[str, str, Kind]
"""Subject, activity and class."""


@dataclass(frozen=True)
class Dataset:
    name: str
    label: Callable[[Path], Labels | None]
    """None if the path is not one of this set's acceleration files."""
    read: Callable[[Path, str], Recording]
    sites: dict[str, str]
    """The axis mapping at each body site. The first site is the default."""
    fall_types: dict[str, str]


def _numbers(lines: list[str], delimiter: str, width: int) -> Floats:
    """Every line that starts like a number, as a row of `width` numbers."""
    rows = [line.rstrip("; \t") for line in lines if line.lstrip()[:1] in tuple("-+.0123456789")]
    if len(rows) < 2:
        raise FallcoreError("it has fewer than two samples")
    try:
        values = np.loadtxt(rows, delimiter=delimiter, ndmin=2)
    except ValueError as error:
        cells = (cell.strip() for row in rows for cell in row.split(delimiter))
        bad = next((cell for cell in cells if number(cell) is None), None)
        cause = "its rows differ in length" if bad is None else f"{bad[:40]!r} is not a number"
        raise FallcoreError(f"it is damaged: {cause}") from error
    if values.shape[1] != width or not np.isfinite(values).all():
        raise FallcoreError(f"it is damaged: its rows should be {width} numbers")
    return values


def _recording(path: Path, unit: str, acceleration: Series, *others: Series | None) -> Recording:
    level = np.linalg.norm(acceleration.values, axis=1).mean()
    if not 0.4 < level < 3 or np.abs(acceleration.values).max() > 64:
        raise FallcoreError(f"it is damaged: its values cannot be acceleration in {unit}")
    recording = Recording.of(str(path), acceleration)
    recording.assumed["unit"] = unit
    recording.gyroscope, recording.magnetometer = (*others, None, None)[:2]
    return recording


def _paired(path: Path, mark: str, gyro_mark: str, seconds: float) -> Recording:
    """Rows of time, x, y and z, with the gyroscope in a file beside it."""

    def series(file: Path, per_unit: float) -> Series:
        rows = _numbers(text.all_lines(file), ",", 4)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]  # bursts can arrive out of order
        return Series(rows[:, 0] * seconds, rows[:, 1:] / per_unit)

    recording = _recording(path, "m/s2", series(path, GRAVITY))
    beside = path.with_name(path.name.replace(mark, gyro_mark))
    if beside != path and beside.exists():
        try:
            recording.gyroscope = series(beside, 1)
        except FallcoreError as error:
            recording.warnings.append(f"{beside.name} was left out: {error}")
    return recording


_MOBIFALL_FALLS = {"FOL": "forward", "FKL": "knees", "BSC": "backward", "SDL": "sideways"}


def _mobifall_label(path: Path) -> Labels | None:
    if not (found := re.fullmatch(r"([A-Z]{3})_acc_(\d+)_\d+\.txt", path.name)):
        return None
    return found[2], found[1], Kind.FALL if found[1] in _MOBIFALL_FALLS else Kind.DAILY


def _umafall_label(path: Path) -> Labels | None:
    found = re.match(r"UMAFall_Subject_(\d+)_(ADL|Fall)_(\w+?)_\d+_\d{4}.*\.csv$", path.name)
    return (found[1], found[3], Kind.FALL if found[2] == "Fall" else Kind.DAILY) if found else None


def _umafall(path: Path, site: str) -> Recording:
    lines = text.all_lines(path)
    found = re.search(rf";\s*(\d+);\s*\w*{site}", "\n".join(lines[:60]), re.I)
    rows = _numbers(lines, ";", 7)
    rows = rows[rows[:, 6] == (int(found[1]) if found else -1)]
    acceleration, gyroscope, magnetometer = (
        Series(chosen[:, 0] / 1000, chosen[:, 2:5] * scale) if len(chosen) > 1 else None
        for kind, scale in enumerate((1, np.pi / 180, 1))
        for chosen in [rows[rows[:, 5] == kind]]
    )
    if not acceleration:
        raise FallcoreError(f"it has no samples from the {site}")
    recording = _recording(path, "g", acceleration, gyroscope, magnetometer)
    # The tags write acceleration with x and z negated, and an MPU-9250's compass has its own axes.
    recording.sensor_axes = {"gyroscope": "-x,y,-z", "magnetometer": "-y,x,z"}
    return recording


_SFU_KINDS = {"adls": Kind.DAILY, "falls": Kind.FALL, "near_falls": Kind.NEAR_FALL}


def _sfu_label(path: Path) -> Labels | None:
    found = re.fullmatch(r"[A-Z]+_(\w+)_trial\d+\.(csv|xlsx)", path.name, re.I)
    folder = path.absolute().parent
    subject = re.fullmatch(r"sub(\d+)", folder.parent.name, re.I)
    if not (found and subject and folder.name.lower() in _SFU_KINDS):
        return None
    return subject[1], found[1].replace("ITCS", "CS"), _SFU_KINDS[folder.name.lower()]


def _sfu(path: Path, site: str) -> Recording:
    lines = text.all_lines(path)
    table = Table.find(lines[:20])
    named = columns.triples(table)
    sensors = [
        next((at for name, at in named.items() if re.match(rf"(r\.)?{site} {word}", name)), [])
        for word in ("acceleration", "angular", "magnetic")
    ]
    if not sensors[0]:
        raise FallcoreError(f"it has no samples from the {site}")
    wanted = [0, *(column for sensor in sensors for column in sensor)]
    rows = np.concatenate([values for values, _ in Rows(table, wanted).read(iter([lines]))])
    acceleration, *others = (
        Series(rows[:, 0] / 1e6, rows[:, [wanted.index(c) for c in at]] / per_unit) if at else None
        for at, per_unit in zip(sensors, (GRAVITY, 1, 1), strict=True)
    )
    assert acceleration
    return _recording(path, "m/s2", acceleration, *others)


def _weda_label(path: Path) -> Labels | None:
    found, activity = re.fullmatch(r"U(\d+)_R\d+_accel\.csv", path.name), path.absolute().parent
    # The set is distributed with slower copies of each trial beside the 50 Hz ones.
    slower = re.fullmatch(r"(?!50)\d+Hz", activity.parent.name)
    if not found or not re.fullmatch(r"[FD]\d\d", activity.name) or slower:
        return None
    return found[1], activity.name, Kind.FALL if activity.name[0] == "F" else Kind.DAILY


def _sisfall_label(path: Path) -> Labels | None:
    found = re.fullmatch(r"([FD]\d\d)_(S[AE]\d+)_R\d+\.txt", path.name)
    return (found[2], found[1], Kind.FALL if found[1][0] == "F" else Kind.DAILY) if found else None


def _sisfall(path: Path, site: str) -> Recording:
    rows = _numbers(text.all_lines(path), ",", 9)
    time_s = np.arange(len(rows)) / 200
    gyroscope = Series(time_s, np.radians(rows[:, 3:6] * 4000 / 65536))
    return _recording(path, "256 counts per g", Series(time_s, rows[:, :3] / 256), gyroscope)


_X_UP, _X_DOWN = "-y,x,z", "y,-x,z"
DATASETS = (
    Dataset(
        "MobiFall",
        _mobifall_label,
        lambda path, _: _paired(path, "_acc_", "_gyro_", 1e-9),
        {"pocket": "x,y,z"},
        _MOBIFALL_FALLS,
    ),
    Dataset(
        "UMAFall",
        _umafall_label,
        _umafall,
        {"pocket": "x,y,z", "chest": _X_UP, "waist": _X_UP, "ankle": _X_UP, "wrist": _X_DOWN},
        {"forwardFall": "forward", "backwardFall": "backward", "lateralFall": "sideways"},
    ),
    Dataset(
        "SFU",
        _sfu_label,
        _sfu,
        {"thigh": "-z,-x,y", "sternum": _X_DOWN, "waist": _X_DOWN},
        {},
    ),
    Dataset(
        "WEDA-FALL",
        _weda_label,
        lambda path, _: _paired(path, "_accel", "_gyro", 1),
        {"wrist": _X_DOWN},
        {},
    ),
    Dataset("SisFall", _sisfall_label, _sisfall, {"waist": "-x,-y,z"}, {}),
)


def recognise(path: Path) -> tuple[Dataset, Labels] | None:
    """The data set that a file belongs to, and its labels."""
    return next(((set_, labels) for set_ in DATASETS if (labels := set_.label(path))), None)


def choose_site(dataset: Dataset, site: str | None, prefer: str | None = None) -> str:
    """The data set's own name for `site`; with none, for `prefer` if it has that, or its first."""
    for name in dataset.sites:
        if re.fullmatch(columns.site_pattern(site or prefer or name), name):
            return name
    if not site:
        return next(iter(dataset.sites))
    raise FallcoreError(f"{dataset.name} has no {site!r}: --site can be {', '.join(dataset.sites)}")
