"""Virtex-5 resource counts from Yosys, in total and for each block."""

import json
import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass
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
_SYNTH = "synth_xilinx -family xc5v -noiopad -top fallcore"


@dataclass(frozen=True)
class Resources:
    """`total` is of the flattened chip. `blocks` are synthesised apart, and add up to more."""

    config: Config
    total: dict[str, int]
    blocks: dict[str, dict[str, int]]

    def as_json(self) -> dict[str, Any]:
        clock = {"minimum_clock_hz": timing.minimum_clock_hz(self.config)}
        clock["cycles_per_decision"] = timing.decision_cycles(self.config)
        head = {"target": "xc5v", "preset": self.config.preset}
        return head | self.total | clock | {"blocks": self.blocks}

    def lines(self) -> list[str]:
        rows: dict[str, Any] = {
            "": dict(zip(KINDS, KINDS, strict=True)),
            **self.blocks,
            "whole chip": self.total,
        }
        table = [
            f"{name:12}" + "".join(f"{row[k]:>13}" for k in KINDS) for name, row in rows.items()
        ]
        clock = timing.minimum_clock_hz(self.config)
        return [f"{self.config.preset} on xc5v, by Yosys; minimum clock {clock} Hz", *table]


def tally(cells: dict[str, int]) -> dict[str, int]:
    """LUTs include LUT RAM, shift registers and inverters. An unknown cell is an error."""
    counts = dict.fromkeys(KINDS, 0)
    for cell, number in cells.items():
        kind = next((kind for start, kind in _PREFIXES.items() if cell.startswith(start)), "luts")
        if kind == "luts" and cell not in _LUT_SITES and cell not in _FREE:
            raise tools.ToolError(f"Yosys left {number} cells of the unknown kind {cell}")
        counts[kind] += number * (_LUT_SITES.get(cell, 0) if kind == "luts" else 1)
    return counts


def _modules(folder: Path, name: str, flatten: str) -> dict[str, dict[str, int]]:
    script = (
        f"read_verilog fallcore.v\n{flatten}\n{_SYNTH} -flatten\ntee -o {name}.json stat -json\n"
    )
    tools.yosys(script, folder, name)
    modules = json.loads((folder / f"{name}.json").read_text())["modules"]
    return {module.lstrip("\\"): stats["num_cells_by_type"] for module, stats in modules.items()}


def synthesise(config: Config, *, blocks: bool = True) -> Resources:
    """Run Yosys on the core. If it fails, its folder stays, and the error names the log."""
    folder = Path(tempfile.mkdtemp(prefix="synth-", dir=tools.cache_dir()))
    core = Core(config)
    (folder / "fallcore.v").write_text(to_verilog(core))
    total, parts = tally(_modules(folder, "total", "")["fallcore"]), {}
    if blocks:
        names = {f"fallcore_{name}": name for name in core.blocks}
        modules = _modules(
            folder, "blocks", f"setattr -mod -set keep_hierarchy 1 {' '.join(names)}"
        )
        parts = {name: tally(modules[module]) for module, name in names.items()}
        parts["wiring"] = tally(Counter(modules["fallcore"]) - Counter(list(names)))
    shutil.rmtree(folder)
    return Resources(config, total, parts)
