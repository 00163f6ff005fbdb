"""Sensors that take turns by row. Read as one, they would be a signal that no body makes."""

import re

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

from .columns import LINEAR, site_pattern
from .table import Table, number, spaced

MOST_SENSORS = 16
LONGEST_TURN = 128
"""In rows, on average. A column that changes more seldom is a label, such as the activity."""
_WINDOW = 120
"""Rows; a multiple of each number of sensors that is looked for with no column to name them."""
NAMES_A_SENSOR = re.compile(
    r"((device|dev|sensor|imu|node|mac|ble|body|serial|address|addr|site|placement|id|number|no"
    r"|(?<=\w )(name|type|position|location)|(tag|unit|source)(?= \w))\W*)+"
)


def _accelerometer_rows(table: Table, words: list[list[str]]) -> Table:
    """Where a column says which kind of sensor a row is from, keep the accelerometer's."""
    for column, cells in enumerate(words):
        kinds = set(cells)
        if 1 < len(kinds) < 12 and any(re.search(r"gyr|magn?\b|magnet", kind) for kind in kinds):
            raw = [k for k in kinds if "acc" in k and not LINEAR.search(k) and "uncal" not in k]
            raw = [kind for kind in raw if "total" in kind] or raw
            if len(raw) == 1:
                return table.where(column, raw[0])
    return table


def _words(table: Table) -> list[list[str]]:
    return [list(map(str.lower, cells)) for cells in zip(*table.head, strict=True)]


def choose(table: Table, site: str | None) -> Table:
    """Keep the accelerometer's rows, and of those the rows of the device that `site` names."""
    table = _accelerometer_rows(table, _words(table))
    for column, cells in enumerate(_words(table) if site else []):
        if site and 1 < len(names := set(cells)) <= MOST_SENSORS:
            own = [name for name in names if name == site.lower()]
            own = own or [name for name in names if re.search(site_pattern(site), name)]
            is_id = NAMES_A_SENSOR.fullmatch(spaced(table.names[column])) or len(names) <= 4
            if len(own) == 1 and is_id and (own[0] == site.lower() or number(own[0]) is None):
                return table.where(column, own[0])
    return table


def _jumps_at_each_turn(names: Floats, values: Floats) -> bool:
    """Whether the signal jumps when the name changes, and comes back when the name does."""
    turns = np.flatnonzero(np.diff(names))
    away = np.linalg.norm(values[turns + 1] - values[turns], axis=1)
    back = []
    for name in np.unique(names):
        rows = np.flatnonzero(names == name)
        resumed = np.flatnonzero(np.diff(rows) > 1)
        back += list(np.linalg.norm(values[rows[resumed + 1]] - values[rows[resumed]], axis=1))
    if not back:
        return False
    size = np.median(np.linalg.norm(values, axis=1))
    return bool(np.median(away) > 3 * np.median(back) + 0.05 * size)


def check_names(table: Table, signal: list[int]) -> None:
    """Refuse a table in which a column names sensors that take turns.

    `signal` has the columns of x, y and z, or none if they are not known.
    """
    for column, cells in enumerate(zip(*table.head, strict=True)):
        if column in signal or not 1 < len(set(cells)) <= min(MOST_SENSORS, len(cells) / 3):
            continue
        names, which = np.unique(cells, return_inverse=True)
        turns = np.count_nonzero(np.diff(which))
        by_name = NAMES_A_SENSOR.fullmatch(spaced(table.names[column]))
        if (
            turns <= len(names)
            or "" in names
            or (turns < len(cells) / LONGEST_TURN and not by_name)
        ):
            continue
        is_text = number(names[0]) is None
        by_signal = False
        if signal and np.sort(np.bincount(which))[-2] > len(cells) / 20:
            values = table.numbers(signal)
            whole = ~np.isnan(values).any(axis=1)
            by_signal = _jumps_at_each_turn(which[whole].astype(float), values[whole])
        if by_name or by_signal or (is_text and turns > 0.9 * len(cells)):
            count = "two" if len(names) == 2 else len(names)
            raise FallcoreError(
                f"{count} devices take turns by row in {table.label(column)} "
                f"({', '.join(name[:40] for name in names)}): choose one with --site"
            )


def check_signal(in_g: Floats) -> None:
    """Refuse a signal that keeps hopping between two or three steady levels, row by row."""
    rows = min(_WINDOW, len(in_g) // 6 * 6)
    if rows < 24:
        return
    windows = in_g[: len(in_g) // rows * rows].reshape(-1, rows, 3)
    for sensors in (2, 3):
        turns = windows.reshape(len(windows), -1, sensors, 3)
        apart = np.ptp(np.einsum("wtsa->wsa", turns) / turns.shape[1], axis=1).max(axis=1)
        suspect = apart > 0.25
        moves = np.abs(np.diff(turns[suspect], axis=1)).max(axis=3).mean(axis=(1, 2))
        if (apart[suspect] > 4 * moves).sum() >= min(3, len(windows) // 2 + 1):
            raise FallcoreError(
                f"{'two' if sensors == 2 else 'three'} sensors seem to take turns by row, and no "
                "column says which is which: give each a file of its own"
            )
