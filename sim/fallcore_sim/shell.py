"""A register on each of the core's inputs, for the compiled harness.

Verilator works out all logic that an input can reach whenever it is called, and reset reaches
nearly all of it. Behind registers, that logic is worked out once a cycle instead of three times.
The harness gives each cycle's inputs an edge early, so the core sees no difference.
"""

import re
from typing import NamedTuple

from amaranth import ClockDomain, Instance, Module, Signal
from amaranth.back.verilog import convert


class Port(NamedTuple):
    direction: str
    width: int


def ports(verilog: str, top: str) -> dict[str, Port]:
    """The ports of a module that we wrote, with declarations in its header, or that Yosys did."""
    body = verilog.split(f"module {top}(")[1].split("endmodule")[0]
    declared = r"^\s*(input|output) +(?:wire +|reg +)?(?:signed +)?(?:\[(\d+):0\] +)?(\w+)"
    found = re.findall(declared, body, re.M)
    names = re.findall(r"\w+", body.partition(")")[0])  # a function has inputs too
    return {name: Port(way, int(high or 0) + 1) for way, high, name in found if name in names}


def verilog(core: dict[str, Port]) -> str:
    """The module `shell`, with the same ports as the module `fallcore` inside it."""
    m = Module()
    m.domains.sync = sync = ClockDomain(reset_less=True)
    outer = {name: Signal(port.width, name=name) for name, port in core.items()} | {"clk": sync.clk}
    inner = {f"{core[name].direction[0]}_{name}": signal for name, signal in outer.items()}
    for name, port in core.items():
        if name == "test_enable":  # a design with clock gates has it, for a scan test alone
            inner[f"i_{name}"] = 0
        elif port.direction == "input" and name != "clk":
            inner[f"i_{name}"] = held = Signal(port.width, name=f"{name}_held")
            m.d.sync += held.eq(outer[name])
    m.submodules.core = Instance("fallcore", **inner)
    text = convert(m, "shell", ports=list(outer.values()), emit_src=False)
    return f"/* verilator coverage_off */\n{text}"
