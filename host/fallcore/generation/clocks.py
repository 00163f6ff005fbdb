"""Chooses the clock that a generated design runs at."""

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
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
    if board and clock_hz not in (None, board.clock_hz):
        raise FallcoreError(f"this board runs the core at {board.clock_hz} Hz: leave out --clock")
    needs = front_end or FrontEnd()
    usual = board.clock_hz if board else options.clock_from(needs.default_clock_hz(config))
    needs.check(config, clock_hz or usual)
    options.check(config, clock_hz or usual)
    return clock_hz or usual


def minimum_clock_hz(config: Config, front_end: FrontEnd | None, options: Options) -> int:
    """The slowest clock for the core, the front end and the bridge."""
    return options.clock_from((front_end or FrontEnd()).minimum_clock_hz(config))
