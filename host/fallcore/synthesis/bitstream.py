"""The iCEBreaker's bitstream, from the open tools."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fallcore_hdl.icebreaker import BOARD
from fallcore_sim import tools

_TOP = BOARD.top
BITSTREAM = f"{_TOP}.bin"
MULTIPLIER_NS = 10
"""Assumed, from a DSP block's inputs to its product."""
SYNTH = "synth_ice40 -dsp -spram"
STEPS = {
    "yosys": ["-p", f"read_verilog {_TOP}.v; {SYNTH} -top {_TOP} -json {_TOP}.json"],
    "nextpnr-ice40": [
        *("--up5k", "--package", "sg48", "--freq", f"{BOARD.clock_hz / 1e6:g}", "--seed", "1"),
        *("--json", f"{_TOP}.json", "--pcf", "icebreaker.pcf"),
        *("--asc", f"{_TOP}.asc", "--report", "report.json"),
    ],
    "icepack": [f"{_TOP}.asc", BITSTREAM],
}
"""Each tool's arguments, here and in `build.sh`. nextpnr fails if the clock's rate is not met."""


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


def _run(tool: str, folder: Path, *options: str) -> None:
    tools.run([f"yowasp-{tool}", *STEPS[tool], *options], folder, f"{tool}.log")


def place_and_route(folder: Path, *options: str) -> dict[str, Any]:
    """Run Yosys, then nextpnr with `options`, on what `generate` wrote. Return nextpnr's report."""
    _run("yosys", folder, *tools.yosys_logging("yosys"))
    _run("nextpnr-ice40", folder, *options)
    return json.loads((folder / "report.json").read_text())


def cells(folder: Path) -> Counter[str]:
    """How many cells of each kind Yosys gave to nextpnr."""
    top = json.loads((folder / f"{_TOP}.json").read_text())["modules"][_TOP]
    return Counter(cell["type"] for cell in top["cells"].values())


def build(folder: str | Path) -> Bitstream:
    """Build what `generate` wrote for the iCEBreaker. A failure leaves no bitstream, old or new."""
    folder = Path(folder)
    (folder / BITSTREAM).unlink(missing_ok=True)
    report = place_and_route(folder)
    fmax, used = fmax_mhz(report), report["utilization"]["ICESTORM_LC"]["used"]
    if fmax * 1e6 < BOARD.clock_hz:
        raise tools.ToolError(
            f"timing is not met: paths through the multipliers may allow only {fmax:.2f} MHz; "
            f"the log is {folder / 'nextpnr-ice40.log'}"
        )
    _run("icepack", folder)
    return Bitstream(folder / BITSTREAM, round(fmax, 2), used)
