"""The scripts that build a board's bitstream."""

import shlex
from typing import Any

from fallcore_hdl.boards.board import Board

from ..rendering import render
from . import bitstream, board_sources

XST_OPTIONS = "-use_new_parser yes"
"""For a Virtex-5, XST's default is its older Verilog parser. All three flows ask for the newer."""
_ISE_FAMILIES = {"xc5v": "Virtex5", "xc6v": "Virtex6", "xc6s": "Spartan6"}


def flow_settings(board: Board) -> dict[str, Any]:
    """What the board's scripts and its FuseSoC target share."""
    settings: dict[str, Any] = {"constraints": board_sources.constraints_name(board)}
    if board.flow == "icestorm":
        settings["synth_options"] = bitstream.synth(board).split()[1:]
        settings["device_options"] = bitstream.device_options(board)
    if board.flow == "ise":
        family = _ISE_FAMILIES[board.part_fields["family"]]
        fields = {name: board.part_fields[name] for name in ("device", "package", "speed")}
        settings |= {"part": {"family": family, **fields}, "xst_options": XST_OPTIONS}
    return settings


def scripts(board: Board) -> dict[str, str]:
    """Each script's text, by its name."""
    if board.flow == "icestorm":
        steps = {tool: shlex.join(arguments) for tool, arguments in bitstream.steps(board).items()}
        return {"build.sh": render("build_ice40.sh", board=board, steps=steps)}
    templates = {"lint_cells.v": "lint_cells.v"}
    templates |= {"project.tcl": f"{board.flow}.tcl", "build.sh": f"build_{board.flow}.sh"}
    if board.flow == "ise":
        templates |= {name: name for name in ("ise_options.tcl", "ise_timing.tcl")}
    settings = flow_settings(board)
    return {name: render(source, board=board, **settings) for name, source in templates.items()}
