"""Verilog export: plain names, replaceable memories, and the same bytes on each run."""

import re
from collections.abc import Callable

from amaranth import ClockDomain, ClockSignal, Instance, Signal, Value
from amaranth.back import verilog
from amaranth.lib import wiring

_INITIAL_MEMORY = re.compile(r"^  initial begin\n(?:    .*\n)*  end\n", re.M)
_INITIAL_REGISTER = re.compile(r"^(  reg .*?) *= \d+'[hd]\w+(?=;$)|^  \(\* init = .*\n", re.M)
_ESCAPED = re.compile(r"\\(\S+) ")


def ports(component: wiring.Component) -> dict[str, Signal]:
    """Each port under its Verilog name: `sample.valid` is `sample_valid`."""
    members = component.signature.flatten(component)
    values = {"_".join(map(str, path)): Value.cast(value) for path, _, value in members}
    return {name: value for name, value in values.items() if isinstance(value, Signal)}


class Export:
    """The platform during `to_verilog`. It gathers the modules that a macro may replace."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.macros: dict[str, Callable[[], wiring.Component]] = {}

    def macro(
        self, kind: str, user: wiring.Component, make: Callable[[], wiring.Component]
    ) -> Instance:
        """An instance, on the ports of `user`, of the module that `make` describes.

        Exported in place, a module would take its ports' names from whatever drives them.
        """
        self.macros[f"{self.name}_{kind}"] = make
        pins = {
            f"{'i' if member.flow == wiring.In else 'o'}_{name}": getattr(user, name)
            for name, member in user.signature.members.items()
        }
        return Instance(f"{self.name}_{kind}", i_clk=ClockSignal(), **pins)


def _convert(component: wiring.Component, name: str, platform: Export | None) -> str:
    return verilog.convert(
        component,
        name,
        platform,
        ports={port: (signal, None) for port, signal in ports(component).items()},
        emit_src=False,
        strip_internal_attrs=True,
        missing_domain=lambda domain: ClockDomain(domain, reset_less=platform is None),
    )


def _plain(escaped: re.Match[str]) -> str:
    """Amaranth's `\\fallcore.svm` and `\\$12`, which many tools handle badly, as plain names."""
    if escaped[1].startswith("$auto$verilog_backend"):
        return "wake"  # no storage: its one change starts each `always @*` in a simulator
    name = escaped[1].replace("$", "_n")
    # A name with nothing odd in it was escaped because it is a keyword.
    return f"{name}_" if escaped[1].isidentifier() else re.sub(r"\W", "_", name)


def to_verilog(component: wiring.Component, name: str = "fallcore", *, initial: bool = True) -> str:
    """Export a component that has not been elaborated yet, with `clk` and a synchronous `rst`.

    The core's memories have no initial contents. Without `initial`, registers have no initial
    values either, as in an ASIC; an FPGA's top level needs them for its power-on reset.
    """
    export = Export(name)
    text = _convert(component, name, export)
    for macro, make in sorted(export.macros.items()):
        text += _INITIAL_MEMORY.sub("", _convert(make(), macro, None))
    text = _ESCAPED.sub(_plain, text)
    return text if initial else _INITIAL_REGISTER.sub(r"\1", text)
