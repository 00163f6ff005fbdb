"""A whole chip, just as `generate --pdk` writes it, mapped to the process's cells and macros."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import Options
from fallcore_golden.support import tools
from fallcore_hdl.chip import Chip
from fallcore_hdl.core.top import BLOCKS
from fallcore_hdl.options.extras import core_with
from fallcore_hdl.silicon.export import to_silicon

from ..rendering import render
from .kit import Kit
from .netlist import Cell, Net, Ports, pins_of, ports_of

_BLOCKS = "|".join((*BLOCKS, "samples", "watchdog", "extras"))
_MEMORIES = r"ram|bank_\d_\d|scaled_\d"
_OWNER = re.compile(rf"(?:core[._])?({_BLOCKS})(?:[._]({_MEMORIES}))?")


@dataclass(frozen=True)
class Mapped:
    """A cell's `block` is that of a block, or of a memory in one, such as `store.ram`."""

    config: Config
    front_end: FrontEnd | None
    options: Options
    clock_hz: int
    kit: Kit
    top: str
    cells: list[Cell]
    ports: Ports

    def verilog(self) -> str:
        """The flat netlist. It needs the kit's own models of the cells and macros."""
        names: dict[Net, str] = {"0": "1'b0", "1": "1'b1", "x": "1'b0"}
        assigned = []
        for port, (_, nets) in sorted(self.ports.items(), key=lambda item: item[1][0]):
            for place, net in enumerate(nets):  # the inputs first, since they drive their nets
                bit = f"{port}[{place}]" if len(nets) > 1 else port
                if names.setdefault(net, bit) != bit:
                    assigned.append((bit, names[net]))
        wires = sorted({net for cell in self.cells for net in cell.pins.values()} - names.keys())
        names |= {net: f"n{net}" for net in wires}
        cells = [
            (cell, {pin: [names[net] for net in reversed(cell.bus(pin))] for pin in cell.buses})
            for cell in self.cells
        ]
        return render("netlist.v", chip=self, wires=wires, assigned=assigned, cells=cells)


def map_chip(
    config: Config, kit: Kit, front_end: FrontEnd | None, options: Options, folder: Path
) -> Mapped:
    """Run Yosys in `folder`. Blocks and memories are mapped apart, so their areas add up."""
    clock_hz = options.clock_from((front_end or FrontEnd()).default_clock_hz(config))
    top = "fallcore_chip" if front_end else "fallcore"
    if front_end:
        verilog = to_silicon(Chip(config, front_end, clock_hz, options), top, kit.process)
    else:
        verilog = to_silicon(core_with(config, options, clock_hz), top, kit.process)
    macros = {kit.libraries[m.name].text for m in kit.process.macros_in(verilog)}
    files = {"design.v": verilog, "ripple.v": render("ripple.v")}
    files["cells.lib"] = kit.library.priced_by_leakage()  # at our clocks, that is most of the power
    files |= {f"macro_{n}.lib": text for n, text in enumerate(sorted(macros))}
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    modules = re.findall(rf"^module {top}_(\w+)\(", verilog, re.M)
    apart = [name for name in modules if _OWNER.fullmatch(name) or name.startswith("ram_")]
    script = render("process.ys", top=top, apart=apart, macros=len(macros), library=kit.library)
    tools.yosys(script, folder, "process")

    module = json.loads((folder / "netlist.json").read_text())["modules"][top]
    cells = []
    for index, (path, cell) in enumerate(module["cells"].items()):
        if cell["type"] not in kit.libraries:
            raise tools.ToolError(f"{kit.library.path} has no cell for Yosys's {cell['type']}")
        owner = _OWNER.match(path)
        block = ".".join(filter(None, owner.groups())) if owner else "wiring"
        name = f"{block.replace('.', '_')}_{index}"
        cells.append(Cell(block, cell["type"], pins_of(cell), name))
    return Mapped(config, front_end, options, clock_hz, kit, top, cells, ports_of(module))
