"""Chooses the clock that a generated design runs at."""

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import Options
from fallcore_hdl.boards.board import Board


def clock_for(
    config: Config,
    board: Board | None,
    clock_hz: int | None,
    front_end: FrontEnd | None,
    options: Options,
) -> int:
    """The clock that the design will run at. One that cannot work is refused."""
    if clock_hz is not None:
        timing.check_clock(config, clock_hz)
    if board:
        clock_hz = board.at_clock(clock_hz).clock_hz
    needs = front_end or FrontEnd()
    chosen = clock_hz or options.clock_from(needs.default_clock_hz(config))
    needs.check(config, chosen)
    options.check(config, chosen)
    return chosen


def minimum_clock_hz(config: Config, front_end: FrontEnd | None, options: Options) -> int:
    """The slowest clock for the core, the front end and the bridge."""
    return options.clock_from((front_end or FrontEnd()).minimum_clock_hz(config))
