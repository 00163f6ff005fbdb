"""What the generator needs to know of a process. `fallcore.synthesis.kit` reads it from a kit."""

from collections.abc import Mapping
from dataclasses import dataclass

from amaranth import Const, Instance, Signal, Value
from amaranth.hdl import ValueLike

Roles = Mapping[str, str]
"""A cell's pins by what they do, such as `{"clk": "CLK"}`. `!` before a name means active low."""


@dataclass(frozen=True)
class Cell:
    """A standard cell or a macro."""

    name: str
    area: float
    """In square micrometres."""
    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    """The width of each pin."""
    ports: tuple[Roles, ...]
    """A gate or a flip-flop has one. A memory has one for each access that it can make at once."""
    tied_high: frozenset[str] = frozenset()
    """Inputs that must be 1. Any other that has no role is tied to 0."""

    def instance(self, *ports: Mapping[str, ValueLike]) -> Instance:
        """With these values on its first ports, by role. A role that is left out is inactive."""
        pins: dict[str, Value] = {
            name: Const(-(name in self.tied_high), width) for name, width in self.inputs.items()
        }
        pins |= {name: Signal(bits, name=f"unused_{name}") for name, bits in self.outputs.items()}
        for index, roles in enumerate(self.ports):
            given = ports[index] if index < len(ports) else {}
            for role, written in roles.items():
                name = written.removeprefix("!")
                if name in self.inputs:
                    padded = Value.cast(given.get(role, 0)) | Const(0, self.inputs[name])
                    value = padded[: self.inputs[name]]
                    pins[name] = value if name == written else ~value
                elif role in given:
                    pins[name] = Value.cast(given[role])
        ways = {name: "i" if name in self.inputs else "o" for name in pins}
        return Instance(self.name, *((ways[name], name, pin) for name, pin in pins.items()))


@dataclass(frozen=True, kw_only=True)
class Macro(Cell):
    """A synchronous RAM, whose word follows a cycle after a read and holds until the next read."""

    words: int
    bits: int

    @property
    def has_bit_mask(self) -> bool:
        return self.inputs.get(self.ports[0].get("mask", "").removeprefix("!")) == self.bits


@dataclass(frozen=True)
class Process:
    name: str
    gate: Cell
    flip_flop: Cell
    macros: tuple[Macro, ...]
    has_free_reset: bool = False
    """Its flip-flop has a pin that clears it. Using that saves a gate in front of each."""
    clock_lead_ns: float = 0
    """How much earlier than the flip-flops the macros must be clocked, to meet their hold times."""

    def macros_in(self, verilog: str) -> list[Macro]:
        """Those that `verilog` has an instance of."""
        return [macro for macro in self.macros if f"  {macro.name} " in verilog]
