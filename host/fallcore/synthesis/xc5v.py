"""The Virtex-5, which the paper used: the core's resource counts from Yosys."""

from fallcore_golden.config import Config
from fallcore_golden.support import tools
from fallcore_hdl.core.top import Core
from fallcore_hdl.verilog import to_verilog

from .resources import KINDS, Resources, cells_by_block

_LUT_SITES = {"INV": 1, "SRL16E": 1, "SRLC32E": 1, "RAM32M": 4, "RAM64M": 4, "RAM32X1D": 2}
_LUT_SITES |= {"RAM64X1D": 2, "RAM128X1D": 4, "RAM32X1S": 1, "RAM64X1S": 1, "RAM128X1S": 2}
_LUT_SITES |= {"RAM256X1S": 4} | {f"LUT{n}": 1 for n in range(1, 7)}
_PREFIXES = {"FD": "flip_flops", "RAMB": "block_rams", "DSP48": "multipliers"}
_FREE = ("CARRY4", "MUXF7", "MUXF8", "BUFG", "$scopeinfo")
_SYNTH = "synth_xilinx -family xc5v -noiopad -flatten"


def tally(cells: dict[str, int]) -> dict[str, int]:
    """LUTs include LUT RAM, shift registers and inverters. An unknown cell is an error."""
    counts = dict.fromkeys(KINDS, 0)
    for cell, number in cells.items():
        kind = next((kind for start, kind in _PREFIXES.items() if cell.startswith(start)), "luts")
        if kind == "luts" and cell not in _LUT_SITES and cell not in _FREE:
            raise tools.ToolError(f"Yosys left {number} cells of the unknown kind {cell}")
        counts[kind] += number * (_LUT_SITES.get(cell, 0) if kind == "luts" else 1)
    return counts


def map_verilog(verilog: str, top: str) -> dict[str, int]:
    """The counts for any design, flattened, by the same flow as the core's."""
    with tools.scratch("synth") as folder:
        (folder / f"{top}.v").write_text(verilog)
        return tally(cells_by_block(folder, top, _SYNTH, {})["wiring"])


def synthesise(config: Config, *, blocks: bool = True) -> Resources:
    """Run Yosys on the core. If it fails, its folder stays, and the error names the log."""
    core = Core(config)
    names = {f"fallcore_{name}": name for name in core.blocks}
    verilog = to_verilog(core, initial=False)
    with tools.scratch("synth") as folder:
        (folder / "fallcore.v").write_text(verilog)
        parts = cells_by_block(folder, "fallcore", _SYNTH, names) if blocks else {}
    apart = {name: tally(cells) for name, cells in parts.items()}
    return Resources(config, map_verilog(verilog, "fallcore"), apart)
