"""Virtex-5 resource counts from Yosys, in total and for each block."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_hdl.core import Core
from fallcore_hdl.verilog import to_verilog

from . import tools

KINDS = ("luts", "flip_flops", "block_rams", "multipliers")
_LUT_SITES = {"INV": 1, "SRL16E": 1, "SRLC32E": 1, "RAM32M": 4, "RAM64M": 4, "RAM32X1D": 2}
_LUT_SITES |= {"RAM64X1D": 2, "RAM128X1D": 4, "RAM32X1S": 1, "RAM64X1S": 1, "RAM128X1S": 2}
_LUT_SITES |= {"RAM256X1S": 4} | {f"LUT{n}": 1 for n in range(1, 7)}
_PREFIXES = {"FD": "flip_flops", "RAMB": "block_rams", "DSP48": "multipliers"}
_FREE = ("CARRY4", "MUXF7", "MUXF8", "BUFG", "$scopeinfo")
_SYNTH = "synth_xilinx -family xc5v -noiopad -flatten"


@dataclass(frozen=True)
class Resources:
    """`total` is of the chip. An FPGA's `blocks` are synthesised apart, and add up to more."""

    config: Config
    total: Mapping[str, float]
    blocks: Mapping[str, Mapping[str, float]]
    target: str = "xc5v"
    details: Mapping[str, Any] = field(default_factory=dict)
    """The target's own figures, which are no sums over blocks."""
    remarks: Sequence[str] = ()
    """The same for people."""

    def as_json(self) -> dict[str, Any]:
        clock = {"minimum_clock_hz": timing.minimum_clock_hz(self.config)}
        clock["cycles_per_decision"] = timing.decision_cycles(self.config)
        head = {"target": self.target, "preset": self.config.preset, **dict.fromkeys(KINDS, 0)}
        return {**head, **self.total, **clock, **self.details, "blocks": self.blocks}

    def lines(self) -> list[str]:
        rows: dict[str, Any] = {"": {k: k for k in self.total}, **self.blocks}
        table = [
            f"{name:12}" + "".join(f"{row[kind]:>13}" for kind in self.total)
            for name, row in (rows | {"whole chip": self.total}).items()
        ]
        clock = timing.minimum_clock_hz(self.config)
        title = f"{self.config.preset} on {self.target}, by Yosys; minimum clock {clock} Hz"
        return [title, *table, *self.remarks]


def tally(cells: dict[str, int]) -> dict[str, int]:
    """LUTs include LUT RAM, shift registers and inverters. An unknown cell is an error."""
    counts = dict.fromkeys(KINDS, 0)
    for cell, number in cells.items():
        kind = next((kind for start, kind in _PREFIXES.items() if cell.startswith(start)), "luts")
        if kind == "luts" and cell not in _LUT_SITES and cell not in _FREE:
            raise tools.ToolError(f"Yosys left {number} cells of the unknown kind {cell}")
        counts[kind] += number * (_LUT_SITES.get(cell, 0) if kind == "luts" else 1)
    return counts


def cells_by_block(
    folder: Path, top: str, synth: str, blocks: Mapping[str, str]
) -> dict[str, dict[str, int]]:
    """Run `synth` on `TOP.v`, keeping apart each of `blocks`, which maps module to name.

    What lies outside them is `wiring`; with no blocks, that is everything.
    """
    apart = f"setattr -mod -set keep_hierarchy 1 {' '.join(blocks)}" if blocks else ""
    script = f"read_verilog {top}.v\n{apart}\n{synth} -top {top}\ntee -o cells.json stat -json\n"
    tools.yosys(script, folder, "blocks" if blocks else "total")
    modules = json.loads((folder / "cells.json").read_text())["modules"]
    cells = {module.lstrip("\\"): stats["num_cells_by_type"] for module, stats in modules.items()}
    return {
        name: {kind: number for kind, number in cells[module].items() if kind not in blocks}
        for module, name in {**blocks, top: "wiring"}.items()
    }


def synthesise(config: Config, *, blocks: bool = True) -> Resources:
    """Run Yosys on the core. If it fails, its folder stays, and the error names the log."""
    core = Core(config)
    names = {f"fallcore_{name}": name for name in core.blocks}
    with tools.scratch("synth") as folder:
        (folder / "fallcore.v").write_text(to_verilog(core, initial=False))
        total = tally(cells_by_block(folder, "fallcore", _SYNTH, {})["wiring"])
        parts = cells_by_block(folder, "fallcore", _SYNTH, names) if blocks else {}
        return Resources(config, total, {name: tally(cells) for name, cells in parts.items()})
