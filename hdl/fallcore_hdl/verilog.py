"""Verilog export: the same bytes on every machine."""

import re

from amaranth import Signal, Value
from amaranth.back import verilog
from amaranth.lib import wiring


def ports(component: wiring.Component) -> dict[str, Signal]:
    """Each port under its Verilog name: `sample.valid` is `sample_valid`."""
    members = component.signature.flatten(component)
    values = {"_".join(map(str, path)): Value.cast(value) for path, _, value in members}
    return {name: value for name, value in values.items() if isinstance(value, Signal)}


def to_verilog(component: wiring.Component, name: str = "fallcore") -> str:
    """Export a component that has not been elaborated yet, with `clk` and a synchronous `rst`."""
    named = {port: (signal, None) for port, signal in ports(component).items()}
    text = verilog.convert(component, name, ports=named, emit_src=False, strip_internal_attrs=True)
    # Amaranth names a module by its path, `\\fallcore.svm`, which many tools handle badly.
    return re.sub(rf"\\({name}(?:\.\w+)+) ", lambda found: found[1].replace(".", "_"), text)
