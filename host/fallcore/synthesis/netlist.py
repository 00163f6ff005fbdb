"""The core mapped to a cell library, with clock gates, and with its memories left as macros."""

import json
import re
import shutil
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from fallcore_golden.config import Config
from fallcore_hdl.core import Core
from fallcore_hdl.verilog import to_verilog
from fallcore_sim import tools

from ..rendering import render
from .liberty import Library

_MEMORY = re.compile(r"fallcore_ram_\w+_(\d+)x(\d+)")


@dataclass(frozen=True)
class Cell:
    block: str
    kind: str
    pins: dict[str, int | str]
    """The net on each one-bit pin: a number, or a constant's digit."""


@dataclass(frozen=True)
class Netlist:
    config: Config
    library: Library
    cells: list[Cell]
    nets: dict[str, int | str]
    """The net of each wire, or bit of a port, in `verilog`."""
    verilog: str
    memories: str
    """Behavioural Verilog of the memory modules that `verilog` instantiates."""
    models: str
    """Verilog of the library's cells, from their Liberty functions."""

    def simulated(self) -> str:
        """All that a simulator needs. Only the netlist's own wires count for coverage."""
        return f"{self.verilog}/* verilator coverage_off */\n{self.memories}{self.models}"

    def area(self) -> dict[str, dict[str, int]]:
        """NAND2 equivalents, flip-flops and memory bits of each block."""
        flip_flops = {cell.name for cell in self.library.of_kind("ff")}
        sums: dict[str, dict[str, float]] = defaultdict(
            lambda: {"gates": 0, "flip_flops": 0, "memory_bits": 0}
        )
        for (block, kind), number in Counter((c.block, c.kind) for c in self.cells).items():
            if shape := _MEMORY.fullmatch(kind):
                sums[block]["memory_bits"] += number * int(shape[1]) * int(shape[2])
            else:
                sums[block]["gates"] += number * self.library.gates(kind)
                sums[block]["flip_flops"] += number * (kind in flip_flops)
        return {block: {k: round(v) for k, v in row.items()} for block, row in sorted(sums.items())}


def map_to_cells(config: Config, library: Library, folder: Path) -> Netlist:
    """Run Yosys in `folder`. Blocks are mapped apart, so their areas add up to the chip's."""
    core = Core(config)
    (folder / "fallcore.v").write_text(to_verilog(core, initial=False))
    for name in ("clock_gate.v", "ripple.v"):
        (folder / name).write_text(render(name))
    shutil.copy(library.path, folder / "cells.lib")
    script = render("asic.ys", blocks=core.blocks, gated=bool(library.of_kind("latch")))
    tools.yosys(script, folder, "asic")
    top = json.loads((folder / "netlist.json").read_text())["modules"]["fallcore"]
    cells = []
    for name, cell in top["cells"].items():
        if cell["type"] not in library.cells and not _MEMORY.fullmatch(cell["type"]):
            raise tools.ToolError(f"{library.path} has no cell for Yosys's {cell['type']}")
        block = name.partition(".")[0]
        pins = {pin: bits[0] for pin, bits in cell["connections"].items() if len(bits) == 1}
        cells.append(Cell(block if block in core.blocks else "wiring", cell["type"], pins))
    nets = {
        f"{name}[{index}]" if len(wire["bits"]) > 1 else name: bit
        for name, wire in top["netnames"].items()
        for index, bit in enumerate(wire["bits"])
    }
    texts = ((folder / f"{name}.v").read_text() for name in ("netlist", "memories", "models"))
    return Netlist(config, library, cells, nets, *texts)
