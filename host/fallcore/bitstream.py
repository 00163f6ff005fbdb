"""The iCEBreaker's bitstream, from the open tools."""

import json
from dataclasses import dataclass
from pathlib import Path

from fallcore_hdl.icebreaker import BOARD
from fallcore_sim import tools

_TOP = BOARD.top
BITSTREAM = f"{_TOP}.bin"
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


def build(folder: str | Path) -> Bitstream:
    """Build what `generate` wrote for the iCEBreaker. A failure leaves no bitstream, old or new."""
    folder = Path(folder)
    (folder / BITSTREAM).unlink(missing_ok=True)
    for tool, arguments in STEPS.items():
        tools.run([f"yowasp-{tool}", *arguments], folder, f"{tool}.log")
    report = json.loads((folder / "report.json").read_text())
    fmax = min(clock["achieved"] for clock in report["fmax"].values())
    return Bitstream(
        folder / BITSTREAM, round(fmax, 2), report["utilization"]["ICESTORM_LC"]["used"]
    )
