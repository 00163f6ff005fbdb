"""The iCEBreaker's bitstream, from the open tools."""

import json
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
STEPS = {
    "yosys": [
        "-p",
        f"read_verilog {_TOP}.v; synth_ice40 -dsp -spram -top {_TOP} -json {_TOP}.json",
    ],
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


def build(folder: str | Path) -> Bitstream:
    """Build what `generate` wrote for the iCEBreaker. A failure leaves no bitstream, old or new."""
    folder = Path(folder)

    def run(tool: str) -> None:
        tools.run([f"yowasp-{tool}", *STEPS[tool]], folder, f"{tool}.log")

    (folder / BITSTREAM).unlink(missing_ok=True)
    run("yosys")
    run("nextpnr-ice40")
    report = json.loads((folder / "report.json").read_text())
    fmax, cells = fmax_mhz(report), report["utilization"]["ICESTORM_LC"]["used"]
    if fmax * 1e6 < BOARD.clock_hz:
        raise tools.ToolError(
            f"timing is not met: paths through the multipliers may allow only {fmax:.2f} MHz; "
            f"the log is {folder / 'nextpnr-ice40.log'}"
        )
    run("icepack")
    return Bitstream(folder / BITSTREAM, round(fmax, 2), cells)
