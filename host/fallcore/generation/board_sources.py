"""A board's top level and pin constraints, which `generate` writes and `synth` places."""

import math
import re

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import NO_OPTIONS, Options
from fallcore_hdl.boards import icebreaker
from fallcore_hdl.boards.board import Board
from fallcore_hdl.boards.board_top import BoardTop
from fallcore_hdl.boards.parts import FLOWS, check_logic, size_of
from fallcore_hdl.boards.ports import CLOCK, port
from fallcore_hdl.primitives.memory import LUT_RAM_WORDS
from fallcore_hdl.verilog import to_verilog

from ..rendering import render
from . import by_amaranth

_OUR_TEMPLATES = ("icestorm", "vivado", "ise")
"""The flows that we have constraint templates and scripts for. Amaranth's iCE40 constraints cannot
turn on a pull-up, and its Xilinx scripts write a bitstream even when timing is not met."""


def constraints_name(board: Board) -> str:
    """The name of the board's constraint file."""
    stem = board.name if board.flow in _OUR_TEMPLATES else board.top
    return f"{stem}.{FLOWS[board.flow].constraints}"


def constraints(board: Board, front_end: str, options: Options = NO_OPTIONS) -> str:
    """The text of that file."""
    pins, suffix = board.pins_for(front_end, options), FLOWS[board.flow].constraints
    placed = ""
    if board.flow not in _OUR_TEMPLATES or (board.platform and board.flow != "icestorm"):
        placed = by_amaranth.files(board, pins)[f"{board.top}.{suffix}"]
    if board.flow not in _OUR_TEMPLATES:
        return placed
    return render(
        f"board.{suffix}",
        board=board,
        pins=pins,
        placed=placed,
        directions={name: port(name).direction for name in pins if port(name) is not CLOCK},
        pulled_up=[name for name, pin in pins.items() if pin.pull_up or port(name).pull_up],
    )


def check_fit(board: Board, verilog: str) -> None:
    """Refuse a design whose memories cannot fit in the part's block RAMs.

    The count is the least that they could take, so only a build shows that a design does fit.
    """
    if not (size := size_of(board.part)):
        return
    in_spram = icebreaker.spram_modules(verilog) if board.is_ultraplus else []
    blocks = sum(
        math.ceil(int(depth) * int(width) / size.block_bits)
        for module, depth, width in re.findall(r"^  (\w+_ram_\w+_(\d+)x(\d+)) ", verilog, re.M)
        if int(depth) > LUT_RAM_WORDS and module not in in_spram
    )
    if blocks > size.block_rams:
        raise FallcoreError(
            f"the {board.title} is too small: this chip's memories take at least {blocks} block "
            f"RAMs, and its {board.part} has {size.block_rams}; choose a smaller preset, such as "
            "lean, or fewer max_vectors"
        )


def sources(
    config: Config, board: Board, front_end: FrontEnd, options: Options = NO_OPTIONS
) -> dict[str, str]:
    """The Verilog and the constraints, by file name."""
    check_logic(board.title, board.part)
    pins = constraints(board, front_end.name, options)
    verilog = to_verilog(BoardTop(config, board, front_end, options=options), board.top)
    check_fit(board, verilog)
    if board.is_ultraplus:
        verilog = icebreaker.with_spram(verilog)
    return {f"{board.top}.v": verilog, constraints_name(board): pins}
