"""Proves that our Verilog is the same circuit as the one that Amaranth and Yosys write.

Yosys reads both texts. Each register, pad and instance of an outside module is then cut out: what
it gave becomes an input that the two circuits share, and what it took an output to be compared.
That leaves logic with no state, so one proof covers every state, reachable or not.
"""

import json
from pathlib import Path
from typing import Any

from amaranth import Fragment
from amaranth.lib import wiring

from fallcore_golden.errors import MismatchError
from fallcore_golden.support import tools
from fallcore_hdl.printer.hierarchy import Module
from fallcore_hdl.printer.layout import identifier
from fallcore_hdl.verilog import Elaborated, Export

_STATEFUL = {"$dff": ("Q", "D"), "$adff": ("Q", "D"), "$tribuf": ("Y", "A")}
"""The pin on which each kind of cell gives its value, and that on which it takes the next."""
_READ = """read_verilog {side}.v
proc -norom
tribuf
flatten -noscopeinfo
hierarchy -top top
write_json {side}.json
design -reset
"""
# Merging the nodes that SAT shows to be equal, from the inputs on, gets through the multipliers.
_PROVE = """read_json cut.json
setundef -zero
wreduce
miter -equiv -flatten ours theirs both
hierarchy -top both
opt_merge
techmap
opt_clean
abc -script +&get,-n;&st;&fraig,-x,-C,100000;&put;strash;map
opt_clean
sat -prove trigger 0 both
"""


class Pair:
    """Both texts of a component that has not been elaborated yet. Its memories must be macros."""

    def __init__(self, component: wiring.Component, *, initial: bool = False) -> None:
        design = Elaborated(component, "top", Export("top"))
        self.texts = {
            "ours": design.text(initial=initial),
            "theirs": design.by_yosys(initial=initial),
        }
        self._design = design
        self._modules = {text.module: text for text in design.modules(initial=initial)}
        self._labels: dict[str, dict[str, str]] = {"ours": {}, "theirs": {}}
        """Each register's and instance's name in ours, by its name in either text."""
        self._outputs: set[tuple[str, str]] = set()
        """The kind and the pin of each output of an outside module."""
        self._match(design.top, design.design.fragment, "", "")

    def _match(self, module: Module, fragment: Fragment, ours: str, theirs: str) -> None:
        """Pair the names in a module and all below it. `ours` and `theirs` are its paths."""
        text, known = self._modules[module], self._design.design.fragments

        def pair(own: str, other: str) -> tuple[str, str]:
            own, other = ours + own, theirs + identifier(other.replace("$", "_n"))
            self._labels["ours"][own] = self._labels["theirs"][other] = own
            return f"{own}.", f"{other}."

        stored = {net.part_of or net for net in text.registers}
        for signal, name in known[fragment].signal_names.items():
            if (net := self._design.lowering.net(signal)) in stored:
                pair(text.nets[net], name)
        children = {child.path[-1]: child for child in module.children}
        # `interfaces` has the module's own, and then one for each part of it, in order.
        for name, (inner, _, _) in zip(
            [*module.interfaces][1:], fragment.subfragments, strict=True
        ):
            if name in text.instances:
                paths = pair(text.instances[name], known[inner].name[-1])
                if name in children:
                    self._match(children[name], inner, *paths)
        self._outputs |= {(identifier(c.kind), pin) for c in module.cells for pin in c.outputs}

    def prove(self, folder: Path) -> None:
        """Raise `MismatchError` if any output, next state or initial value can differ."""
        for side, text in self.texts.items():
            (folder / f"{side}.v").write_text(text)
        tools.yosys("".join(_READ.format(side=side) for side in self.texts), folder, "read")
        modules, settings = {}, {}
        for side in self.texts:
            modules[side] = json.loads((folder / f"{side}.json").read_text())["modules"]["top"]
            settings[side] = _cut(modules[side], self._labels[side], self._outputs)
        if settings["ours"] != settings["theirs"]:
            odd = sorted(settings["ours"] ^ settings["theirs"])
            raise MismatchError(f"the two texts differ in {odd[0]}")
        (folder / "cut.json").write_text(json.dumps({"modules": modules}))
        if "SUCCESS!" not in tools.yosys(_PROVE, folder, "prove"):
            raise MismatchError(f"the two texts differ in their logic; they are in {folder}")


def _cut(module: dict[str, Any], names: dict[str, str], outputs: set[tuple[str, str]]) -> set[str]:
    """Turn all that is not logic into ports. Return what a comparison of logic would not see."""
    ports, cells, wires = module["ports"], module["cells"], module.pop("netnames")
    facts = {f"port {name}: {p['direction']} of {len(p['bits'])} bits" for name, p in ports.items()}
    pads = {name: port["bits"] for name, port in ports.items()}
    labels = {bit: f"{name}[{n}]" for name, bits in pads.items() for n, bit in enumerate(bits)}
    for name, label in names.items():
        bits = wires[name]["bits"] if name in wires else []
        labels |= {bit: f"{label}[{n}]" for n, bit in enumerate(bits)}
    first = {
        bit: value
        for wire in wires.values()
        for bit, value in zip(wire["bits"], wire["attributes"].get("init", "")[::-1], strict=False)
    }
    for port in ports.values():
        port["direction"] = port["direction"].replace("inout", "input")

    def expose(name: str, direction: str, bits: list[int | str]) -> None:
        ports[name] = {"direction": direction, "bits": bits}

    for name, cell in list(cells.items()):
        kind, pins, settings = cell["type"], cell["connections"], cell["parameters"]
        if kind == "$dff" and set(pins["D"]) == {"x"}:
            pass  # what Yosys makes of a function's variables in a clocked block; nothing reads it
        elif kind in _STATEFUL:
            given, taken = _STATEFUL[kind]
            shared = [pins[pin][0] for pin in ("CLK", "ARST", "EN") if pin in pins]
            edges = [int(value, 2) for key, value in sorted(settings.items()) if "POLARITY" in key]
            for index, bit in enumerate(pins[given]):
                label, reset = labels.get(bit, name), settings.get("ARST_VALUE", "")[::-1]
                facts.add(f"{label}: {kind} {edges} {reset[index : index + 1]} {first.get(bit)}")
                expose(f"{label}.next", "output", [pins[taken][index], *shared])
                if ports.get(label.rpartition("[")[0], {}).get("direction") != "input":
                    expose(f"{label}.now", "input", [bit])
        elif not kind.startswith("$"):
            facts.add(f"instance {names[name]}: {kind} {settings}")
            for pin, bits in pins.items():
                expose(
                    f"{names[name]}.{pin}", "input" if (kind, pin) in outputs else "output", bits
                )
        else:
            continue
        del cells[name]
    return facts
