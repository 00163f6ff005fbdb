"""Single faults in the core, from Yosys's `mutate`, all in one design behind a selector."""

import json
import random
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fallcore_golden.config import Config

from .. import build, tools

# Word-level cells with their dead bits trimmed, so that a fault lands on logic that exists.
PREPARE = """read_verilog fallcore.v
hierarchy -top fallcore
proc
flatten -noscopeinfo
opt -full -nodffe -nosdff
wreduce
opt -full -nodffe -nosdff
wreduce
opt_clean
memory_collect
rename -enumerate -pattern cut% t:$dff t:$mem_v2 t:$mul
"""


@dataclass(frozen=True)
class Mutant:
    """One bit of one cell's port: inverted, stuck, or inverted by another bit of that port."""

    number: int
    command: str
    """The `mutate` command that makes it."""
    place: str


class _Design:
    """Yosys's JSON of the core, to say where a cell is in the source's own words."""

    def __init__(self, module: dict[str, Any]) -> None:
        self.cells = module["cells"]
        self.names: dict[int, str] = {}
        for name, wire in sorted(module["netnames"].items(), key=lambda item: len(item[0])):
            if not wire["hide_name"] and not re.search(r"(^|\.)_", name):
                self.names |= dict.fromkeys(wire["bits"], name)
        self.readers: dict[int, list[str]] = defaultdict(list)
        for name in self.cells:
            for bit in self._bits(name, "input"):
                self.readers[bit].append(name)

    def _bits(self, name: str, direction: str) -> list[int]:
        cell = self.cells[name]
        ports = (port for port, way in cell["port_directions"].items() if way == direction)
        return [bit for port in ports for bit in cell["connections"][port] if isinstance(bit, int)]

    def _fed(self, cell: str) -> str:
        """The nearest named signal that `cell` drives."""
        reached = [cell]
        for name in reached:
            for bit in self._bits(name, "output"):
                if bit in self.names:
                    return self.names[bit]
                reached += [reader for reader in self.readers[bit] if reader not in reached]
        return "nothing"

    def is_fault(self, option: dict[str, str]) -> bool:
        """Not on a clock, and not a constant bit set to the value that it has."""
        bits = self.cells[option["cell"]]["connections"][option["port"]]
        bit, control = (bits[int(option.get(name, 0))] for name in ("portbit", "ctrlbit"))
        same = {"const0": bit == "0", "const1": bit == "1"}
        same |= {"cnot0": control == "1", "cnot1": control == "0"}
        return not option["port"].endswith("CLK") and not same.get(option["mode"])

    def place(self, option: dict[str, str]) -> str:
        cell, bit = option["cell"], f"{option['port']}[{option['portbit']}]"
        return f"{option['mode']} on {bit} of a {self.cells[cell]['type']} before {self._fed(cell)}"


def inject(config: Config, count: int, seed: int, folder: Path) -> tuple[str, list[Mutant]]:
    """Verilog whose `mutant` port switches on one of `count` seeded faults, and those faults.

    Clock pins, and logic that only the trace ports see, get none.
    """
    (folder / "fallcore.v").write_text(build.traced_verilog(config))
    listing = f"mutate -list {2 * count} -seed {seed} -o faults.ys o:* w:trace_* %d %ci*"
    tools.yosys(
        f"{PREPARE}write_rtlil plain.il\nwrite_json plain.json\n{listing}\n", folder, "list"
    )
    design = _Design(json.loads((folder / "plain.json").read_text())["modules"]["fallcore"])
    commands = (folder / "faults.ys").read_text().splitlines()
    options = {command: dict(re.findall(r"-(\w+) (\S+)", command)) for command in commands}
    usable = [command for command, option in options.items() if design.is_fault(option)]
    drawn = random.Random(seed).sample(usable, min(count, len(usable)))
    mutants = [Mutant(n, c, design.place(options[c])) for n, c in enumerate(drawn, 1)]
    steps = [f"{mutant.command} -ctrl mutant 16 {mutant.number}" for mutant in mutants]
    steps = ["read_rtlil plain.il", *steps, "pmuxtree", "opt_expr", "splitnets -driver"]
    steps += ["opt_clean -purge", "write_verilog -noattr mutants.v"]
    tools.yosys("\n".join(steps), folder, "inject")
    return (folder / "mutants.v").read_text(), mutants


def changes_nothing(mutant: Mutant, folder: Path) -> bool:
    """Does SAT prove that every output and next state is the same with the fault, from any state?

    `folder` is the one that `inject` used. Registers, memories and multipliers are cut out, so a
    fault that is harmless only in the states that can be reached is not proved so.
    """
    script = f"""read_rtlil plain.il
        copy fallcore plain
        {mutant.command}
        memory_map -rom-only
        expose -evert t:$dff t:$mem_v2 t:$mul
        miter -equiv -flatten plain fallcore both
        hierarchy -top both
        opt -fast
        sat -prove trigger 0 both
    """
    return "SUCCESS!" in tools.yosys(script, folder, "equal")
