"""The scripts that build a board's bitstream."""

import shlex
from typing import Any

from fallcore_hdl.boards.board import Board
from fallcore_hdl.boards.parts import FLOWS

from ..rendering import render
from . import bitstream, board_sources, by_amaranth

XST_OPTIONS = "-use_new_parser yes"
"""For a Virtex-5, XST's default is its older Verilog parser. All three flows ask for the newer."""
_ISE_FAMILIES = {"xc5v": "Virtex5", "xc6v": "Virtex6", "xc6s": "Spartan6"}
_ISE_FAMILIES["xc3s"] = "Spartan3A and Spartan3AN"


def flow_settings(board: Board) -> dict[str, Any]:
    """What the board's scripts and its FuseSoC target share."""
    settings: dict[str, Any] = {"constraints": board_sources.constraints_name(board)}
    if board.flow == "icestorm":
        settings["synth_options"] = bitstream.synth(board).split()[1:]
        settings["device_options"] = bitstream.device_options(board)
    if board.flow == "ise":
        family = _ISE_FAMILIES[board.part[:4]]
        fields = {name: board.part_fields[name] for name in ("device", "package", "speed")}
        settings |= {"part": {"family": family, **fields}, "xst_options": XST_OPTIONS}
    return settings


def _quartus_project(board: Board) -> dict[str, str]:
    """Amaranth's script and timing, with the divided clock and a check that timing was met."""
    top, written = board.top, by_amaranth.files(board, {})
    return {
        f"{top}.qpf": f'PROJECT_REVISION = "{top}"\n',
        f"{top}.sdc": render("quartus.sdc", board=board, oscillator=written[f"{top}.sdc"]),
        **{name: written[name] for name in (f"{top}.srf", f"build_{top}.sh")},
        "build.sh": render("build_quartus.sh", board=board),
    }


def scripts(board: Board) -> dict[str, str]:
    """Each script's text, by its name."""
    if FLOWS[board.flow].is_open:
        steps = [
            (tool.upper().replace("-", "_"), bitstream.program(tool), shlex.join(arguments))
            for tool, arguments in bitstream.steps(board).items()
        ]
        script = render("build_open.sh", board=board, steps=steps, product=bitstream.name(board))
        cells = {"lint_cells.v": render("lint_cells.v", board=board)}
        return {"build.sh": script, **({} if board.flow == "icestorm" else cells)}
    if board.flow == "quartus":
        return _quartus_project(board)
    templates = {"lint_cells.v": "lint_cells.v"}
    templates |= {"project.tcl": f"{board.flow}.tcl", "build.sh": f"build_{board.flow}.sh"}
    if board.flow == "ise":
        templates |= {name: name for name in ("ise_options.tcl", "ise_timing.tcl")}
    settings = flow_settings(board)
    return {name: render(source, board=board, **settings) for name, source in templates.items()}
