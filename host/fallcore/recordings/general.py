"""The reader for any table of accelerometer samples."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fallcore_golden.errors import FallcoreError

from . import axes, clock, columns, text
from .model import ReadOptions, Recording, Series
from .table import Rows, Table

MAX_G = 1000
UPRIGHT_S = 1.0


def find_table(path: Path, member: str | None = None) -> Table:
    """The shape of the table in a file."""
    table = Table.find(next(text.blocks(path, member), []))
    epochs = re.search(r"epoch (period|length)\D*(?!00:00:00)\d\d:\d\d:\d\d", table.preamble, re.I)
    if epochs or {"axis1", "steps"} <= {name.lower() for name in table.names}:
        raise FallcoreError(
            "it holds activity counts for each epoch, not acceleration: export raw data"
        )
    return table


def _understand(table: Table, options: ReadOptions) -> tuple[clock.Clock, columns.Acceleration]:
    """Find time and acceleration. If both are unclear, one message says so of both."""
    problems, timer = [], None
    try:
        timer = clock.find(table, options)
    except FallcoreError as error:
        problems.append(str(error))
    try:
        sensor = columns.find(table, options, timer.column if timer else None)
    except FallcoreError as error:
        problems.append(str(error))
    if problems or not timer:
        raise FallcoreError("; and ".join(problems))
    return timer, sensor


def read(path: Path, options: ReadOptions) -> Recording:
    """Work out the file's shape from its start. The rest is read as it is needed."""
    with text.reading(path):
        table = find_table(path, options.member)
        if only := columns.sensor_rows(table):
            table = replace(table, head=[r for r in table.head if r[only[0]].lower() == only[1]])
        timer, sensor = _understand(table, options)
    numeric_time = [timer.column] if timer.column is not None and timer.seconds else []
    time_text = None if numeric_time else timer.column
    rows = Rows(table, sensor.columns + numeric_time, time_text, only)
    warnings: list[str] = []

    def timed(reader: Rows) -> Iterator[Series]:
        written, count = clock.ClockText(), 0
        for values, texts in reader.read(text.blocks(path, options.member)):
            if timer.rate_hz:
                time_s = np.arange(count, count + len(values)) / timer.rate_hz
            else:
                time_s = values[:, -1] * timer.seconds if timer.seconds else written.seconds(texts)
            count += len(values)
            yield Series(time_s, values)
        if count < 2:
            raise FallcoreError("it has fewer than two samples")

    def further(name: str, at: list[int]) -> Series:
        with text.reading(path):
            turning = name == "gyroscope"
            scale = columns.radians_per_unit(table.names[at[0]], options) if turning else 1
            parts = list(timed(Rows(table, at + numeric_time, time_text, None)))
        values = np.concatenate([part.values[:, :3] for part in parts])
        return Series(np.concatenate([part.time_s for part in parts]), scale * values)

    def chunks() -> Iterator[Series]:
        with text.reading(path):
            for part in timed(rows):
                in_g = sensor.in_g(part.values[:, : len(sensor.columns)])
                if (highest := np.abs(in_g).max()) > MAX_G:
                    raise FallcoreError(
                        f"it has a value of {highest:.3g} g: it is damaged, or needs --scale"
                    )
                yield Series(part.time_s, in_g)
        skipped = f"{rows.skipped} rows with empty or missing cells were left out"
        if rows.skipped and skipped not in warnings:
            warnings.append(skipped)

    assumed = {
        "columns": ", ".join(map(table.label, sensor.columns)),
        "unit": sensor.unit,
        "time": timer.description,
    }
    start = next(chunks())
    level = float(np.median(np.linalg.norm(start.values, axis=1)))
    if not 0.7 < level < 1.5:
        warnings.append(f"gravity reads {level:.3g} g: check --unit or --scale")
    mapping = options.axes
    if not mapping:
        up, mapping = axes.upright(
            start.values[start.time_s <= start.time_s[0] + UPRIGHT_S].mean(0)
        )
        if up != "y":
            warnings.append(
                f"taking {up} as up, since the wearer should start upright; --axes overrides this"
            )
    others = {} if only else columns.further_sensors(table, options, sensor.columns)
    unread = {name: partial(further, name, at) for name, at in others.items()}
    return Recording(str(path), chunks, mapping, assumed, warnings, unread=dict(unread))
