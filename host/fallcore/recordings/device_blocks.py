"""Devices whose rows come in blocks, one after another. The second may start far into the file."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from fallcore_golden.errors import FallcoreError

from .columns import site_pattern, triples
from .table import HEAD_LINES, Table, is_data, number, spaced, split
from .text import Blocks
from .turns import MOST_SENSORS, NAMES_A_SENSOR
from .written import DATE, TIME

_STRIDE = 20
"""Blocks are long, so only one line in this many is looked at to find their names."""
_SURELY_A_DEVICE = re.compile(r"(device|sensor|imu|node|mac)\W*(id|name|address)?|site|placement")
_BODY_SITE = re.compile(r"thigh|wrist|waist|chest|sternum|ankle|shank|\bhip\b")


def _labels(table: Table, numbered: bool = False) -> list[int]:
    """The columns that could name a device: they have few values, and are text or so headed.

    With `numbered`, so could any that starts with a steady whole number.
    """
    return [
        column
        for column, cells in enumerate(zip(*table.head, strict=True))
        if len(set(cells)) <= MOST_SENSORS and cells[0] and column not in dict(table.only)
        if NAMES_A_SENSOR.fullmatch(spaced(table.names[column]))
        or (numbered and cells[0].isdecimal() and len(set(cells[: 2 * _STRIDE])) == 1)
        or not (number(cells[0]) is not None or TIME.search(cells[0]) or DATE.match(cells[0]))
    ]


def _rows(table: Table, lines: Iterable[str]) -> Iterator[list[str]]:
    """The cells of each line of data that the table reads."""
    width = len(table.names)
    for line in lines:
        cells = split(line, table.delimiter)
        if len(cells) >= table.narrowest and is_data(cells):
            cells = [*cells, *[""] * width][:width]
            if all(cells[column].lower() == word for column, word in table.only):
                yield cells


def _lines(table: Table, stride: int = 1) -> Iterator[str]:
    return itertools.islice(
        itertools.chain.from_iterable(table.blocks()), table.first_row, None, stride
    )


def _names(table: Table, columns: list[int]) -> dict[int, list[str]]:
    """For those of `columns` that have few values in the whole file, the values in order."""
    names: dict[int, list[str]] = {column: [] for column in columns}
    for cells in _rows(table, _lines(table, _STRIDE)) if columns else ():
        for column, seen in names.items():
            if cells[column] and len(seen) <= MOST_SENSORS and cells[column] not in seen:
                seen.append(cells[column])
    return {column: seen for column, seen in names.items() if 1 < len(seen) <= MOST_SENSORS}


def choose(table: Table, site: str | None) -> Table:
    """Keep the block of the device that `site` names, and judge the table by that block's start."""
    if not site or any(re.search(site_pattern(site), sensor) for sensor in triples(table)):
        return table
    chosen = table
    for column, names in _names(table, _labels(table, site.isdecimal())).items():
        words = [name.lower() for name in names]
        own = [word for word in words if word == site.lower()]
        own = own or [w for w in words if number(w) is None and re.search(site_pattern(site), w)]
        if len(own) == 1:
            chosen = table.where(column, own[0])
            break
    if not chosen.only:
        return table
    return replace(chosen, head=list(itertools.islice(_rows(chosen, _lines(chosen)), HEAD_LINES)))


def _refuse_several(table: Table, columns: list[int]) -> None:
    """Refuse a file in which one of `columns` names several devices."""
    for column, names in _names(table, columns).items():
        raise FallcoreError(
            f"it has a block of rows for each of {', '.join(name[:40] for name in names)} in "
            f"{table.label(column)}, which seem to be devices: choose one with --site"
        )


def check_restart(table: Table, row: int, in_use: Collection[int]) -> None:
    """Time starts again at about this row. Refuse the file if a device's name changes there."""
    if labels := [column for column in _labels(table, numbered=True) if column not in in_use]:
        first = max(row - _STRIDE, 0)
        near = list(itertools.islice(_rows(table, _lines(table)), first, row + _STRIDE))
        _refuse_several(table, [at for at in labels if near and near[0][at] != near[-1][at]])


def watched(table: Table, blocks: Blocks) -> Blocks:
    """`blocks`, up to where a column that surely names a device names a second one.

    A column that only might, such as a label, is left alone until time runs backwards.
    """
    sure = [
        column
        for column in _labels(table)
        if _SURELY_A_DEVICE.fullmatch(spaced(table.names[column]))
        or _BODY_SITE.search(spaced(table.head[0][column]))
    ]
    for block in blocks:
        for cells in _rows(table, block[::-_STRIDE]) if sure else ():
            if any(cells[column] not in ("", table.head[0][column]) for column in sure):
                _refuse_several(table, sure)
                sure = []
        yield block
