"""An iCE40 board's bitstream, from the open tools. The board is the iCEBreaker unless given."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fallcore_golden.support import tools
from fallcore_hdl.boards.board import Board
from fallcore_hdl.boards.icebreaker import BOARD

MULTIPLIER_NS = 10
"""Assumed, from a DSP block's inputs to its product."""


def synth(board: Board) -> str:
    """The Yosys command for the board's part."""
    return "synth_ice40 -dsp -spram" if board.is_ultraplus else "synth_ice40"


SYNTH = synth(BOARD)


def device_options(board: Board) -> list[str]:
    """The part and the chip's clock, for nextpnr, which fails if that rate is not met."""
    device, package = (board.part_fields[name].lower() for name in ("device", "package"))
    return [f"--{device}", "--package", package, "--freq", f"{board.clock_hz / 1e6:g}"]


def steps(board: Board) -> dict[str, list[str]]:
    """Each tool's arguments, here and in `build.sh`."""
    top = board.top
    return {
        "yosys": ["-p", f"read_verilog {top}.v; {synth(board)} -top {top} -json {top}.json"],
        "nextpnr-ice40": [
            *(*device_options(board), "--seed", "1"),
            *("--json", f"{top}.json", "--pcf", f"{board.name}.pcf"),
            *("--asc", f"{top}.asc", "--write", "placed.json", "--report", "report.json"),
        ],
        "icepack": [f"{top}.asc", f"{top}.bin"],
    }


@dataclass(frozen=True)
class Bitstream:
    path: Path
    fmax_mhz: float
    logic_cells: int


def fmax_mhz(report: Mapping[str, Any]) -> float:
    """The fastest clock by nextpnr's report, with the paths through the multipliers added.

    nextpnr takes a DSP block with no registers for one that is clocked by ground, and so leaves
    those paths out of its own figure. The longest way in and the longest way out bound them.
    """
    halves = [
        sum(step["delay"] for step in path["path"])
        for path in report["critical_paths"]
        if "GND" in path["from"] + path["to"]
    ]
    rates = [clock["achieved"] for clock in report["fmax"].values()]
    return min(*rates, 1000 / (sum(halves) + MULTIPLIER_NS))


def _run(tool: str, board: Board, folder: Path, *options: str) -> None:
    tools.run([f"yowasp-{tool}", *steps(board)[tool], *options], folder, f"{tool}.log")


def place_and_route(folder: Path, *options: str, board: Board = BOARD) -> dict[str, Any]:
    """Run Yosys, then nextpnr with `options`, on what `generate` wrote. Return nextpnr's report."""
    _run("yosys", board, folder, *tools.yosys_logging("yosys"))
    _run("nextpnr-ice40", board, folder, *options)
    return json.loads((folder / "report.json").read_text())


def cells(folder: Path) -> Counter[str]:
    """How many cells of each kind Yosys gave to nextpnr."""
    top = json.loads((folder / f"{BOARD.top}.json").read_text())["modules"][BOARD.top]
    return Counter(cell["type"] for cell in top["cells"].values())


def build(folder: str | Path, board: Board = BOARD) -> Bitstream:
    """Build what `generate` wrote for the board. A failure leaves no bitstream, old or new."""
    folder = Path(folder)
    path = folder / f"{board.top}.bin"
    path.unlink(missing_ok=True)
    report = place_and_route(folder, board=board)
    fmax, used = fmax_mhz(report), report["utilization"]["ICESTORM_LC"]["used"]
    if fmax * 1e6 < board.clock_hz:
        raise tools.ToolError(
            f"timing is not met: paths through the multipliers may allow only {fmax:.2f} MHz; "
            f"the log is {folder / 'nextpnr-ice40.log'}"
        )
    _run("icepack", board, folder)
    return Bitstream(path, round(fmax, 2), used)
