"""A board's top level and pin constraints, which `generate` writes and `synth` places."""

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import NO_OPTIONS, Options
from fallcore_hdl.boards import icebreaker
from fallcore_hdl.boards.board import Board, port
from fallcore_hdl.boards.board_top import BoardTop
from fallcore_hdl.verilog import to_verilog

from ..rendering import render

_SUFFIXES = {"ise": "ucf", "icestorm": "pcf", "vivado": "xdc"}


def constraints_name(board: Board) -> str:
    """The name of the board's constraint file."""
    return f"{board.name}.{_SUFFIXES[board.flow]}"


def constraints(board: Board, front_end: str, options: Options = NO_OPTIONS) -> str:
    """The text of that file."""
    pins = board.pins_for(front_end, options)
    pulled_up = [name for name, pin in pins.items() if pin.pull_up or port(name).pull_up]
    template = f"board.{_SUFFIXES[board.flow]}"
    return render(template, board=board, pins=pins, port=port, pulled_up=pulled_up)


def sources(
    config: Config, board: Board, front_end: FrontEnd, options: Options = NO_OPTIONS
) -> dict[str, str]:
    """The Verilog and the constraints, by file name."""
    pins = constraints(board, front_end.name, options)
    verilog = to_verilog(BoardTop(config, board, front_end, options=options), board.top)
    if board.is_ultraplus:
        verilog = icebreaker.with_spram(verilog)
    return {f"{board.top}.v": verilog, constraints_name(board): pins}
