"""Finds a board or a sensor: one of ours by its name, or a user's own in their Python file."""

import re
import runpy
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import SENSORS
from fallcore_golden.front_ends.sensor import Sensor
from fallcore_hdl.boards import arty, catalogue, icebreaker, xupv5
from fallcore_hdl.boards.board import Board

BOARDS = {board.name: board for board in (xupv5.BOARD, icebreaker.BOARD, arty.BOARD)}
"""The boards whose pins are fixed, and whose constraints the repository keeps."""

_Declared = TypeVar("_Declared", Board, Sensor)


def _declared_in(path: str, kind: type[_Declared]) -> _Declared:
    """Run the file, which must set BOARD or SENSOR."""
    name = kind.__name__.upper()
    if not Path(path).is_file():
        raise FallcoreError(f"there is no file {path}")
    try:
        found = runpy.run_path(path).get(name)
    except FallcoreError as error:
        raise FallcoreError(f"{path}: {error}") from error
    except Exception as error:  # it is the user's own program, and may raise anything
        raise FallcoreError(f"{path}: {type(error).__name__}: {error}") from error
    if not isinstance(found, kind):
        raise FallcoreError(f"{path} must set {name} to a {kind.__module__}.{kind.__name__}")
    return found


def find_board(name: str, pins: Mapping[str, str] | None = None) -> Board:
    """One that `fallcore boards` lists, by its name in any case, or the one in `FILE.py`.

    `pins` moves ports, as `Board.with_pins` does. For a listed board it may also name an
    oscillator, by a port such as `clk_12mhz`.
    """
    moves = dict(pins or {})
    if name.endswith(".py"):
        return _declared_in(name, Board).with_pins(moves)
    clocks = [found for port in moves if (found := re.fullmatch(r"clk_([1-9]\d{0,2})mhz", port))]
    clock = (moves.pop(clocks[0][0]), int(clocks[0][1]) * 10**6) if clocks else None
    return catalogue.named(name, clock).with_pins(moves)


def find_sensor(name: str) -> Sensor:
    """By its name, in any case, with or without a hyphen (`MPU-6050`), or from `FILE.py`."""
    if name.endswith(".py"):
        return _declared_in(name, Sensor)
    for known, sensor in SENSORS.items():
        if known.replace("-", "") == name.lower().replace("-", ""):
            return sensor
    raise FallcoreError(
        f"the sensor must be one of {', '.join(SENSORS)} or a .py file, not {name!r}"
    )
