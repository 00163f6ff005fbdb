"""The reader for any table of accelerometer samples."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Bools
from fallcore_golden.front_ends.axes import upright

from . import clock, columns, cuts, device_blocks, gravity, idle, source, stamps, text, turns
from .model import ReadOptions, Recording, Series
from .resample import BACKWARDS_S
from .table import HEAD_LINES, Rows, Table

MAX_G = 1000
UPRIGHT_S = 1.0


def _find_table(first: list[str], warn: Callable[[str], None]) -> Table:
    """The shape of the table in a file's first lines."""
    table, cut = cuts.without_cut_start(first[:HEAD_LINES])
    epochs = re.search(r"epoch (period|length)\D*(?!00:00:00)\d\d:\d\d:\d\d", table.preamble, re.I)
    if epochs or {"axis1", "steps"} <= {name.lower() for name in table.names}:
        raise FallcoreError(
            "it holds activity counts for each epoch, not acceleration: export raw data"
        )
    if cut == 1:
        warn("the first line is cut short, and was left out")
    elif cut:
        warn(f"{cut} lines above the header were left out")
    return table


def _understand(table: Table, options: ReadOptions) -> tuple[clock.Clock, columns.Acceleration]:
    """Find time and acceleration. If both are unclear, one message says so of both."""
    problems, timer, sensor = [], None, None
    try:
        timer = clock.find(table, options)
    except FallcoreError as error:
        problems.append(str(error))
    try:
        sensor = columns.find(table, options, timer.number_columns if timer else [])
    except FallcoreError as error:
        problems.append(str(error))
    # Two sensors in one table upset both searches, so this is the cause to name first.
    turns.check_names(table, sensor.columns[:3] if sensor else columns.likeliest(table))
    if not timer or not sensor:
        raise FallcoreError("; and ".join(problems))
    return timer, sensor


def read(path: Path, options: ReadOptions) -> Recording:
    """Work out the file's shape from its start. The rest is read as it is needed."""
    warnings: list[str] = []
    assumed: dict[str, str] = {}

    def warn(warning: str) -> None:
        if warning not in warnings:  # a file may be read many times
            warnings.append(warning)

    def timed(reader: Rows, blocks: text.Blocks) -> Iterator[Series]:
        seconds, count, last_s = timer.reader(), 0, -np.inf
        for values, texts in reader.read(device_blocks.watched(table, blocks)):
            if timer.seconds and not values[not count :, -1].all():
                blank = np.asarray(~values.any(axis=1))
                blank[0] &= count > 0  # the first row's time may really be zero
                if blank.any():
                    warn("rows of 0,0,0 with a time of 0 are missing data, and were left out")
                values = values[~blank]
            if len(values):
                count += len(values)
                time_s = seconds(values, texts)
                if (back := np.diff(time_s, prepend=last_s) < -BACKWARDS_S).any():
                    row = count - len(values) + int(back.argmax()) + reader.skipped
                    device_blocks.check_restart(table, row, reader.columns)
                last_s = time_s[-1]
                yield Series(time_s, values)
        if count < 2:
            raise FallcoreError("it has fewer than two samples")

    def series(reader: Rows, blocks: text.Blocks) -> Iterator[Series]:
        if timer.column is None:
            return timed(reader, blocks)
        return stamps.refined(
            timed(reader, blocks), timer.rate_hz, lambda how: assumed.update(stamps=how)
        )

    def rows_of(wanted: list[int]) -> Rows:
        return Rows(table, wanted + timer.number_columns, timer.text_columns)

    def further(name: str, at: list[int]) -> Series:
        with text.reading(path):
            turning = name == "gyroscope"
            scale = columns.radians_per_unit(table.names[at[0]], options) if turning else 1
            parts = list(series(rows_of(at), table.blocks()))
        values = np.concatenate([part.values[:, :3] for part in parts])
        return Series(np.concatenate([part.time_s for part in parts]), scale * values)

    def in_g(blocks: text.Blocks) -> Iterator[tuple[Series, Bools]]:
        rows = rows_of(sensor.columns)
        for part in series(rows, blocks):
            raw = part.values[:, : len(sensor.columns)]
            values = sensor.in_g(raw)
            if (highest := np.abs(values).max()) > MAX_G:
                raise FallcoreError(
                    f"it has a value of {highest:.3g} g: it is damaged, or needs --scale"
                )
            turns.check_signal(values)
            yield Series(part.time_s, values), np.asarray(~raw.any(axis=1))
        if rows.skipped:
            warn(f"{rows.skipped} rows with empty or missing cells were left out")

    def chunks() -> Iterator[Series]:
        with text.reading(path):
            yield from idle.without_idle_rows(in_g(table.blocks()), warn)

    with text.reading(path):
        lines = partial(source.table_lines, path, options, warn)
        blocks = lines()
        first = next(blocks, [])
        table = turns.choose(replace(_find_table(first, warn), blocks=lines), options.site)
        table = device_blocks.choose(table, options.site)
        timer, sensor = _understand(table, options)
        # The head is a block of its own here, so that no more than that is parsed twice.
        head_first = itertools.chain([first[:HEAD_LINES], first[HEAD_LINES:]], blocks)
        start = next(idle.without_idle_rows(in_g(head_first), warn))

    assumed |= {"columns": ", ".join(map(table.label, sensor.columns)), "unit": sensor.unit}
    assumed["time"] = timer.description
    if table.only:
        assumed["rows"] = ", ".join(f"{word} in {table.label(at)}" for at, word in table.only)
    if timer.warning:
        warn(timer.warning)
    level = gravity.level(start.values)
    if not 0.7 < level < 1.5:
        warn(f"gravity reads {level:.3g} g: check --unit or --scale")
    mapping = options.axes
    if not mapping:
        up, mapping = upright(start.values[start.time_s <= start.time_s[0] + UPRIGHT_S].mean(0))
        if up != "y":
            warn(f"taking {up} as up, since the wearer should start upright; --axes overrides this")
    others = columns.further_sensors(table, options, sensor.columns)
    unread = {name: partial(further, name, at) for name, at in others.items()}
    return Recording(str(path), chunks, mapping, assumed, warnings, unread=dict(unread))
