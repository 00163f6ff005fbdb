"""An iCE40's, an ECP5's or a Gowin part's bitstream, from the open tools.

Each flow has three steps: Yosys synthesises, nextpnr places and routes, and a packer writes the
bitstream. The board is the iCEBreaker unless it is given.
"""

import json
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fallcore_golden.support import tools
from fallcore_hdl.boards.board import Board
from fallcore_hdl.boards.icebreaker import BOARD
from fallcore_hdl.boards.parts import FLOWS

from . import by_amaranth

MULTIPLIER_NS = 10
"""Assumed, from a DSP block's inputs to its product."""
_SUFFIXES = {"icestorm": "bin", "trellis": "bit", "apicula": "fs"}
_PACKERS = {"icestorm": "icepack", "trellis": "ecppack", "apicula": "gowin_pack"}
_EXTRAS = {"icestorm": "fallcore", "trellis": "fallcore[ecp5]", "apicula": "fallcore[gowin]"}
_LOGIC_CELLS = {"icestorm": "ICESTORM_LC", "trellis": "TRELLIS_COMB", "apicula": "LUT4"}


def name(board: Board) -> str:
    """The name of the bitstream's file."""
    return f"{board.top}.{_SUFFIXES[board.flow]}"


def program(tool: str) -> str:
    """What a tool is called when it comes from PyPI."""
    return tool if tool == "gowin_pack" else f"yowasp-{tool}"


def obstacle(board: Board) -> str | None:
    """Why the board cannot be built here, or None if it can."""
    flow = FLOWS[board.flow]
    if not flow.is_open:
        return f"it needs {flow.tools}"
    if all(tools.find(program(tool)) for tool in ("yosys", flow.tools, _PACKERS[board.flow])):
        return None
    return f"it needs `pip install '{_EXTRAS[board.flow]}'`"


def synth(board: Board) -> str:
    """The Yosys command for the board's part."""
    # LUTs joined into wider ones buy speed, which our clock does not need, with many more LUTs.
    if board.flow == "apicula":
        return f"synth_gowin -family {board.part[:4].lower()} -nowidelut"
    if board.flow == "trellis":
        return "synth_ecp5 -nowidelut"
    return "synth_ice40 -dsp -spram" if board.is_ultraplus else "synth_ice40"


def _clock(board: Board) -> list[str]:
    """nextpnr holds every clock that has no constraint of its own to this rate, or fails."""
    return ["--freq", f"{board.clock_hz / 1e6:g}"]


def device_options(board: Board) -> list[str]:
    """An iCE40's part and the chip's clock, for nextpnr."""
    device, package = (board.part_fields[name].lower() for name in ("device", "package"))
    return [f"--{device}", "--package", package, *_clock(board)]


def steps(board: Board) -> dict[str, list[str]]:
    """Each tool's arguments, here and in `build.sh`."""
    top = board.top
    if board.flow == "icestorm":
        route = [*device_options(board), "--json", f"{top}.json", "--pcf", f"{board.name}.pcf"]
        route += ["--asc", f"{top}.asc", "--write", "placed.json"]
        pack = [f"{top}.asc", name(board)]
    elif board.flow == "trellis":
        commands = by_amaranth.commands(board)
        route, pack = [*commands["nextpnr-ecp5"], *_clock(board)], commands["ecppack"]
        pack = pack[: pack.index("--svf")]  # a second bitstream could outlive a failed build
    else:
        # Amaranth's command is for nextpnr-gowin, which nextpnr-himbaechel has replaced.
        pack = by_amaranth.commands(board)["gowin_pack"]
        settings = [f"family={pack[pack.index('-d') + 1]}", f"cst={top}.cst"]
        settings += ["sspi_as_gpio"] * ("--sspi_as_gpio" in pack)  # the two tools must agree
        route = ["--device", board.part, *(word for s in settings for word in ("--vopt", s))]
        route += [*_clock(board), "--json", f"{top}.json", "--write", f"{top}.pnr.json"]
    return {
        "yosys": ["-p", f"read_verilog {top}.v; {synth(board)} -top {top} -json {top}.json"],
        FLOWS[board.flow].tools: [*route, "--seed", "1", "--report", "report.json"],
        _PACKERS[board.flow]: pack,
    }


@dataclass(frozen=True)
class Bitstream:
    path: Path
    fmax_mhz: float
    logic_cells: int


def fmax_mhz(report: Mapping[str, Any], board: Board = BOARD) -> float:
    """The fastest clock by nextpnr's report, with the paths through the multipliers added.

    On an iCE40, nextpnr takes a DSP block with no registers for one that is clocked by ground, and
    so leaves those paths out of its own figure. The longest way in and the longest way out bound
    them. On a Gowin part it reports neither, so each is assumed to be as long as the longest path
    that it does report. On an ECP5 it times them itself.
    """
    slowest = min(clock["achieved"] for clock in report["fmax"].values())
    halves = [
        sum(step["delay"] for step in path["path"])
        for path in report["critical_paths"]
        if "GND" in path["from"] + path["to"]
    ]
    if board.flow == "apicula":
        halves = [1000 / slowest] * 2
    return min(slowest, 1000 / (sum(halves) + MULTIPLIER_NS))


def logic_cells(report: Mapping[str, Any], board: Board) -> tuple[int, int]:
    """How many of the part's four-input LUTs are used, and how many it has, by nextpnr's report."""
    cells = report["utilization"][_LOGIC_CELLS[board.flow]]
    return cells["used"], cells["available"]


def _run(tool: str, board: Board, folder: Path, *options: str) -> None:
    tools.run([program(tool), *steps(board)[tool], *options], folder, f"{tool}.log")


def synthesise(folder: Path, board: Board = BOARD) -> None:
    """Run Yosys on what `generate` wrote."""
    _run("yosys", board, folder, *tools.yosys_logging("yosys"))


def place_and_route(folder: Path, *options: str, board: Board = BOARD) -> dict[str, Any]:
    """Run Yosys, then nextpnr with `options`, on what `generate` wrote. Return nextpnr's report."""
    synthesise(folder, board)
    router = FLOWS[board.flow].tools
    try:
        _run(router, board, folder, *options)
    except tools.ToolError as error:
        log = folder / f"{router}.log"
        text = log.read_text(errors="replace") if log.exists() else ""
        for kind, used, has in re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", text):
            if int(used) > int(has):
                raise tools.ToolError(
                    f"the {board.title} is too small: this design takes {used} of the cells "
                    f"{kind}, and its {board.part} has {has}; the log is {log}"
                ) from error
        raise
    return json.loads((folder / "report.json").read_text())


def cells(folder: Path, board: Board = BOARD) -> Counter[str]:
    """How many cells of each kind Yosys made."""
    top = json.loads((folder / f"{board.top}.json").read_text())["modules"][board.top]
    return Counter(cell["type"] for cell in top["cells"].values())


def check_buildable(board: Board) -> None:
    """Refuse a board whose tools are not here."""
    if cause := obstacle(board):
        raise tools.ToolError(
            f"--build cannot build the {board.title} here, as {cause}: without --build, "
            "`generate` writes build.sh"
        )


def build(folder: str | Path, board: Board = BOARD) -> Bitstream:
    """Build what `generate` wrote for the board. A failure leaves no bitstream, old or new."""
    check_buildable(board)
    folder = Path(folder)
    path = folder / name(board)
    path.unlink(missing_ok=True)
    report = place_and_route(folder, board=board)
    fmax = fmax_mhz(report, board)
    if fmax * 1e6 < board.clock_hz:
        raise tools.ToolError(
            f"timing is not met: paths through the multipliers may allow only {fmax:.2f} MHz; "
            f"the log is {folder / FLOWS[board.flow].tools}.log"
        )
    try:
        _run(_PACKERS[board.flow], board, folder)
    except tools.ToolError:
        path.unlink(missing_ok=True)
        raise
    return Bitstream(path, round(fmax, 2), logic_cells(report, board)[0])
