"""The core mapped to a cell library, with clock gates, and with its memories left as macros."""

import json
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from fallcore_golden.config import Config
from fallcore_golden.support import tools
from fallcore_hdl.core.top import Core
from fallcore_hdl.verilog import to_verilog

from ..rendering import render
from . import gating
from .liberty import Library

_MEMORY = re.compile(r"fallcore_ram_(?P<ports>\w+)_(?P<words>\d+)x(?P<bits>\d+)")


Net: TypeAlias = int | str
"""A number, or a constant's digit."""
Ports: TypeAlias = dict[str, tuple[str, list[Net]]]
"""Each port's direction and nets, the lowest bit first."""
MEMORY_PORTS = {
    "1rw": [
        {role: role for role in ("clk", "write", "read", "address", "write_data", "read_data")}
    ],
    "1r1w": [
        {
            "clk": "clk",
            "enable": "write",
            "write": "write",
            "address": "write_address",
            "write_data": "write_data",
        },
        {"clk": "clk", "enable": "read", "address": "read_address", "read_data": "read_data"},
    ],
}
"""The pins of our own memory modules, by what they do."""


@dataclass(frozen=True)
class Cell:
    block: str
    kind: str
    pins: dict[str, Net]
    """The net on each pin. A bus has a pin for each bit, such as `address[0]`, in order."""
    name: str = ""

    @property
    def buses(self) -> list[str]:
        """The names of its buses and single pins."""
        return list(dict.fromkeys(pin.partition("[")[0] for pin in self.pins))

    def bus(self, name: str) -> list[Net]:
        return [net for pin, net in self.pins.items() if pin.partition("[")[0] == name]


def pins_of(cell: dict[str, Any]) -> dict[str, Net]:
    """Of a cell in Yosys's JSON."""
    return {
        f"{pin}[{index}]" if len(nets) > 1 else pin: net
        for pin, nets in cell["connections"].items()
        for index, net in enumerate(nets)
    }


def ports_of(module: dict[str, Any]) -> Ports:
    """Of a module in Yosys's JSON."""
    return {name: (port["direction"], port["bits"]) for name, port in module["ports"].items()}


@dataclass(frozen=True)
class Memory:
    """One macro in the netlist."""

    name: str
    block: str
    words: int
    bits: int
    read: str
    write: str
    """Each is Verilog for whether there is such an access in this cycle."""

    def counter(self, access: str) -> str:
        """The register that changes with each `read` or `write`, in simulation only."""
        return f"{access}s_of_" + re.sub(r"\W", "_", self.name)


@dataclass(frozen=True)
class Netlist:
    config: Config
    library: Library
    cells: list[Cell]
    macros: list[Memory]
    ports: Ports
    nets: dict[str, Net]
    """The net of each wire, or bit of a port, in `verilog`."""
    verilog: str
    memories: str
    """Behavioural Verilog of the memory modules that `verilog` instantiates."""
    models: str
    """Verilog of the library's cells, from their Liberty functions."""

    def simulated(self) -> str:
        """All that a simulator needs. Only the netlist's own wires count for coverage, and
        the registers that count the memories' accesses."""
        counters = render("access_counters.v", macros=self.macros)
        counted = self.verilog.replace("endmodule", f"{counters}endmodule")
        return f"{counted}/* verilator coverage_off */\n{self.memories}{self.models}"

    def area(self) -> dict[str, dict[str, int]]:
        """NAND2 equivalents, flip-flops and memory bits of each block."""
        flip_flops = {cell.name for cell in self.library.of_kind("ff")}
        sums: dict[str, dict[str, float]] = defaultdict(
            lambda: {"gates": 0, "flip_flops": 0, "memory_bits": 0}
        )
        for (block, kind), number in Counter((c.block, c.kind) for c in self.cells).items():
            if kind in self.library.cells:
                sums[block]["gates"] += number * self.library.gates(kind)
                sums[block]["flip_flops"] += number * (kind in flip_flops)
        for macro in self.macros:
            sums[macro.block]["memory_bits"] += macro.words * macro.bits
        return {block: {k: round(v) for k, v in row.items()} for block, row in sorted(sums.items())}


def map_to_cells(config: Config, library: Library, folder: Path) -> Netlist:
    """Run Yosys in `folder`. Blocks are mapped apart, so their areas add up to the chip's."""
    core = Core(config)
    (folder / "fallcore.v").write_text(to_verilog(core, initial=False))
    for name in ("clock_gate.v", "ripple.v"):
        (folder / name).write_text(render(name))
    (folder / "cells.lib").write_text(library.text, "utf-8")
    script = render("asic.ys", blocks=core.blocks, free_running=gating.FREE_RUNNING)
    tools.yosys(script, folder, "asic")
    design = json.loads((folder / "generic.json").read_text())
    for module in design["modules"].values():
        gating.gate_block(module)
    (folder / "gated.json").write_text(json.dumps(design))
    tools.yosys(render("asic_cells.ys", spare=library.stronger_twins()), folder, "cells")
    top = json.loads((folder / "netlist.json").read_text())["modules"]["fallcore"]
    nets = {
        f"{name}[{index}]" if len(wire["bits"]) > 1 else name: bit
        for name, wire in top["netnames"].items()
        for index, bit in enumerate(wire["bits"])
    }
    wires = {net: wire for wire, net in nets.items()} | {digit: f"1'b{digit}" for digit in "01"}
    cells, macros = [], []
    for name, cell in top["cells"].items():
        shape = _MEMORY.fullmatch(cell["type"])
        if cell["type"] not in library.cells and not shape:
            raise tools.ToolError(f"{library.path} has no cell for Yosys's {cell['type']}")
        block = name.partition(".")[0]
        pins = pins_of(cell)
        cells.append(Cell(block if block in core.blocks else "wiring", cell["type"], pins, name))
        if shape:
            read, write = wires[pins["read"]], wires[pins["write"]]
            read += f" & !{write}" * (shape["ports"] == "1rw")  # with one port, a write wins
            size = int(shape["words"]), int(shape["bits"])
            macros.append(Memory(name, cells[-1].block, *size, read, write))
    texts = ((folder / f"{name}.v").read_text() for name in ("netlist", "memories", "models"))
    return Netlist(config, library, cells, macros, ports_of(top), nets, *texts)
