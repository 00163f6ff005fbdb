"""One module as Verilog: comment, ports, constants, declarations, logic, registers, instances."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..primitives.table import LOGIC_ROM_WORDS
from . import layout, nodes, statements
from .expressions import Expressions, assignment, declaration, hexadecimal, number, selection, span
from .hierarchy import Cell, Clock, Memory, Module, nets_in
from .layout import Names, Text, comment, fit, identifier
from .nodes import Net, Node
from .statements import Assign, Body, Case, If


class Notes(NamedTuple):
    """What a module's comments say besides its docstring."""

    preface: str = ""
    rows: Sequence[tuple[str, str]] = ()
    """For each row of its table: a heading to go above it, if any, and what the row means."""


def module_name(module: Module) -> str:
    return identifier("_".join(module.path))


def port_names(module: Module, names: Names) -> dict[Net, str]:
    declared = module.interfaces[""]
    order = sorted(module.ports, key=lambda net: net not in declared)
    named = {net: names.new(declared.get(net) or _own_name(net)) for net in order}
    return {net: named[net] for net in module.ports}


def _own_name(net: Net) -> str:
    """Amaranth calls a signal that no variable holds `$signal`."""
    return net.name.replace("__", "_").strip("_$") or "signal"


def _indented(lines: Iterable[str], by: int = 2) -> list[str]:
    return [" " * by + line if line else line for line in lines]


def _edge(clock: Clock) -> list[tuple[str, Node]]:
    asynchronous = [("posedge", clock.reset)] if clock.reset and clock.asynchronous else []
    return [(clock.edge, clock.net), *asynchronous]


def _processes(clock: Clock, body: Body) -> list[tuple[Clock, Body]]:
    """The registers that have a reset, with it, and apart from them those that have none."""
    registers = dict.fromkeys(each.net for each in statements.assignments(body))
    reset = [net for net in registers if clock.reset and not net.reset_less]
    resetting = [Assign(net, 0, statements.initial(net)) for net in reset]
    running = statements.tidy(statements.without(body, registers.keys() - reset))
    free = statements.tidy(statements.without(body, reset))
    both = [(clock, [If(clock.reset, resetting, running)])] if clock.reset and reset else []
    return [*both, *[(clock._replace(reset=None), free)] * bool(free)]


class ModuleText:
    """`initial` gives registers their initial values, and `contents` does so for memories."""

    def __init__(
        self, module: Module, hints: Mapping[Node, str], *, initial: bool, contents: bool
    ) -> None:
        self.module, self.initial, self.contents = module, initial, contents
        self._names = Names()
        self.nets = port_names(module, self._names)
        inner = [child.path[-1] for child in module.children]
        inner += [each.name for each in module.cells] + [each.name for each in module.memories]
        self.instances = {name: self._names.new(name) for name in inner}
        self._processes = [each for item in module.clocked.items() for each in _processes(*item)]
        self.registers = dict.fromkeys(
            [
                *(each.net for _, body in self._processes for each in statements.assignments(body)),
                *nets_in(r.data for memory in module.memories for r in memory.readers if r.clock),
            ]
        )

        self._assigns = statements.continuous(module.combinational)
        pins = [nodes.read(net) for child in module.children for net in child.ports]
        pins += module.pins()
        logic = [node for _, body in self._processes for node in statements.values(body)]
        logic += [node for clock, _ in self._processes for _, node in _edge(clock)]
        logic += [node for driver in module.drivers for node in driver]
        logic += [p.clock.net for m in module.memories for p in m.writers + m.readers if p.clock]
        self._direct = self._connect_directly(pins, logic)
        roots = [each.value for each in self._assigns] + logic
        roots += [self._direct.get(pin, pin) for pin in pins if pin.width]

        tied = [net for net in module.tied if net in {*nets_in(roots), *module.ports}]
        self._assigns[:0] = [
            Assign(net, 0, nodes.const(module.tied[net], net.width)) for net in tied
        ]
        roots += [each.value for each in self._assigns[: len(tied)]]
        self._name_nets([*(each.net for each in self._assigns), *self.registers, *nets_in(roots)])
        self.expressions = Expressions(roots, self._names, self.nets.__getitem__, hints)

    def _connect_directly(self, pins: list[Node], logic: list[Node]) -> dict[Node, Node]:
        """Drop each wire that only carries another to an instance. Return what stands for it."""
        nested = [arg for pin in pins for arg in pin.args]
        read = {*nets_in([*logic, *nested, *(each.value for each in self._assigns)])}
        inner = {net for name, nets in self.module.interfaces.items() if name for net in nets}
        direct, kept = {}, []
        for each in self._assigns:
            pin, plain = nodes.read(each.net), each.value.op in ("net", "slice", "const")
            needed = each.net in read or each.net in self.module.ports or each.net.attributes
            if plain and pin in pins and each.value.width == pin.width and not needed:
                direct[pin] = each.value
            elif needed or pin in pins or each.net not in inner:  # or the instance ignores it
                kept.append(each)
        self._assigns = kept
        return direct

    def _name_nets(self, nets: list[Net]) -> None:
        """A port of the instance `svm` is `svm_enable` here. Our own signals choose first."""
        declared = dict(self.module.interfaces[""])
        borrowed: dict[Net, str] = {}
        for instance, interface in self.module.interfaces.items():
            if instance:
                borrowed |= {net: f"{instance}_{name}" for net, name in interface.items()}
        own = [net for net in nets if net in declared or net not in borrowed]
        for net in [*own, *(net for net in borrowed if net in nets)]:
            if net not in self.nets:
                wanted = declared.get(net) or borrowed.get(net) or _own_name(net)
                self.nets[net] = self._names.new(wanted)

    def lines(self, notes: Notes) -> list[str]:
        sections = [self._continuous(), *(self._process(*each) for each in self._processes)]
        sections += [self._memory(memory) for memory in self.module.memories]
        sections += [self._child(child) for child in self.module.children]
        sections += [self._cell(cell) for cell in self.module.cells]
        tables = self.expressions.tables
        rows = notes.rows if len(tables) == 1 else ()
        functions = [
            _function(name, table, rows, self._is_block_rom(table))
            for name, table in tables.items()
        ]
        sections[:0] = [self._constants(), *self._declarations(), self._fields(), *functions]
        body = [line for section in sections if section for line in ["", *section]]
        return [*self._comment(notes.preface), *self._header(), *body, "endmodule"]

    def _is_block_rom(self, table: Node) -> bool:
        """A long table behind a register, which Yosys can absorb if it has no initial value."""
        (index,) = table.args
        clocked = index.op == "net" and index.detail in self.registers and not self.initial
        return clocked and len(table.detail) > LOGIC_ROM_WORDS

    def _comment(self, preface: str) -> list[str]:
        kind = type(self.module.component)
        if kind.__module__.startswith("amaranth."):
            text = f"Amaranth's `{kind.__module__.removeprefix('amaranth.')}.{kind.__name__}`."
        else:
            text = inspect.cleandoc(kind.__doc__ or "") if self.module.component else ""
        return comment("\n\n".join(filter(None, [text, preface])))

    def _declared(self, net: Net) -> list[str]:
        """Its kind, sign, span and name, as columns."""
        name, register = self.nets[net], net in self.registers
        if register and self.initial:
            name += f" = {number(net.init % (1 << net.width), net.width)}"
        return ["reg" if register else "wire", "signed" * net.signed, span(net.width), name]

    def _header(self) -> list[str]:
        rows = [[way, *self._declared(net)] for net, way in self.module.ports.items()]
        ports = [
            f"  {layout.attributes(net.attributes)}{line}"
            for net, line in zip(self.module.ports, layout.columns(rows), strict=True)
        ]
        return [f"module {module_name(self.module)}(", *_listed(ports), ");"]

    def _constants(self) -> list[str]:
        rows = [
            ["  localparam", f"[{width - 1}:0]", name, f"= {number(value, width)};"]
            for (value, _), (name, width) in self.expressions.constants.items()
        ]
        return layout.columns(rows)

    def _declarations(self) -> list[list[str]]:
        inner = [net for net in self.nets if net not in self.module.ports]
        sections = []
        for registers in (True, False):
            nets = [net for net in inner if (net in self.registers) == registers]
            lines = zip(nets, layout.columns([self._declared(net) for net in nets]), strict=True)
            sections.append(
                [f"  {layout.attributes(net.attributes)}{line};" for net, line in lines]
            )
        return sections

    def _fields(self) -> list[str]:
        order = list(self.nets)
        rows = [
            [
                "  wire",
                "signed" * field.signed,
                span(field.width),
                name,
                f"= {self.nets[net]}{selection(field.start, field.width)};",
            ]
            for (net, field), name in sorted(
                self.expressions.fields.items(),
                key=lambda item: (order.index(item[0][0]), item[0][1].start),
            )
        ]
        return layout.columns(rows)

    def _assignment(self, each: Assign, prefix: str, symbol: str, indent: int) -> list[str]:
        target = reader = self.nets[each.net]
        remark = ""
        if each.value.width < each.net.width:
            target += selection(each.start, each.value.width)
            if field := each.net.field_at(each.start, each.value.width):
                remark, reader = f"  // {field.name}", f"{reader}_{field.name}"
        if each.net in self.module.tied:
            remark = "  // constant in this chip"
        value = self.expressions.write(each.value, reader)
        return fit([assignment(prefix + target, symbol, value), ";", remark], indent)

    def _continuous(self) -> list[str]:
        lines = []
        for each in self._assigns:
            text = self._assignment(each, "assign ", "=", 2)
            lines += [*self.expressions.take_wires(), *text]
        for driver in self.module.drivers:
            pad, enable, value = (self._inline(node, "pad") for node in driver)
            text = fit(
                ["assign ", pad, " = ", enable, " ? ", value, f" : {driver.pad.width}'bz;"], 2
            )
            lines += [*self.expressions.take_wires(), *text]
        return lines

    def _inline(self, node: Node, reader: str) -> Text:
        """As an operand of whatever is written round it."""
        text = self.expressions.write(node, reader)
        return text if node.op in ("net", "const", "slice", "named") else ["(", text, ")"]

    def _always(self, clock: Clock, body: list[str]) -> list[str]:
        edges = (
            f"{edge} {layout.flat(self._inline(node, 'clock'))}" for edge, node in _edge(clock)
        )
        lines = [f"  always @({' or '.join(edges)}) begin", *body, "  end"]
        return self._after_wires(lines)

    def _after_wires(self, lines: list[str]) -> list[str]:
        wires = self.expressions.take_wires()
        return [*wires, *[""] * bool(wires), *lines]

    def _process(self, clock: Clock, body: Body) -> list[str]:
        return self._always(clock, self._body(body, 4))

    def _body(self, body: Body, indent: int) -> list[str]:
        lines = []
        for each in body:
            if isinstance(each, Assign):
                lines += self._assignment(each, "", "<=", indent)
            else:
                lines += (
                    self._if(each, indent) if isinstance(each, If) else self._case(each, indent)
                )
        return lines

    def _test(self, node: Node, about: Body) -> Text:
        return self.expressions.write(node, self.nets[statements.assignments(about)[0].net])

    def _block(self, head: Text, body: Body, indent: int) -> list[str]:
        return [*fit([head, " begin"], indent), *self._body(body, indent + 2), " " * indent + "end"]

    def _if(self, first: If, indent: int) -> list[str]:
        blocks: list[list[str]] = []
        rest: Body = [first]
        while len(rest) == 1 and isinstance(rest[0], If):
            head = ["else if (" if blocks else "if (", self._test(rest[0].test, rest), ")"]
            blocks.append(self._block(head, rest[0].then, indent))
            rest = rest[0].otherwise
        blocks += [self._block("else", rest, indent)] if rest else []
        if all(short := [_on_one_line(block) for block in blocks]):
            return short
        lines = blocks[0]
        for head_line, *others in blocks[1:]:
            lines[-1:] = [f"{lines[-1]} {head_line.lstrip()}", *others]
        return lines

    def _case(self, case: Case, indent: int) -> list[str]:
        lines = fit(["case (", self._test(case.test, [case]), ")"], indent)
        arms = [
            (", ".join(layout.flat(self.expressions.write(each, "")) for each in constants), body)
            for constants, body in case.arms
        ]
        for label, body in [*arms, *[("default", case.otherwise)] * (not case.is_full)]:
            block = self._block(f"{label}:", body, indent + 2)
            short = _on_one_line(block) if body else f"{'':{indent}}  {label}: ;"
            lines += [short] if short else block
        return [*lines, " " * indent + "endcase"]

    def _pin(self, node: Node, reader: str) -> Text:
        return self.expressions.write(self._direct.get(node, node), reader) if node.width else ""

    def _memory(self, memory: Memory) -> list[str]:
        name, depth = self.instances[memory.name], len(memory.contents)
        head = layout.attributes(memory.attributes) + declaration("reg", False, memory.width, name)
        lines = [f"  {head} [0:{depth - 1}];"]
        if self.contents:
            words = (
                hexadecimal(word % (1 << memory.width), memory.width) for word in memory.contents
            )
            filled = (f"    {name}[{n}] = {word};" for n, word in enumerate(words))
            lines += ["  initial begin", *filled, "  end"]
        writes: dict[Clock, list[str]] = {}
        reads = []
        for port in memory.writers + memory.readers:
            address = self.expressions.index(self._direct.get(port.address, port.address), name)
            word, data = [f"{name}[", address, "]"], self._pin(port.data, name)
            if not port.clock:
                reads += self._after_wires(fit(["assign ", data, " = ", word, ";"], 2))
                continue
            guard = ["if (", self._pin(port.enable, name), ") "]
            if any(port is writer for writer in memory.writers):
                writes.setdefault(port.clock, []).extend(fit([guard, word, " <= ", data, ";"], 4))
            else:
                reads += ["", *self._always(port.clock, fit([guard, data, " <= ", word, ";"], 4))]
        for clock, body in writes.items():
            lines += ["", *self._always(clock, body)]
        return lines + reads

    def _instance(self, head: str, name: str, pins: Mapping[str, Text]) -> list[str]:
        lines = [f"  {head} {name} ("]
        width = max(map(len, pins), default=0)
        for index, (pin, text) in enumerate(pins.items(), 1):
            lines += fit([f".{pin:{width}} (", text, ")", "," * (index < len(pins))], 4)
        return self._after_wires([*lines, "  );"])

    def _child(self, child: Module) -> list[str]:
        name = self.instances[child.path[-1]]
        ports = port_names(child, Names()).items()
        pins = {port: self._pin(nodes.read(net), f"{name}_{port}") for net, port in ports}
        return self._instance(module_name(child), name, pins)

    def _cell(self, cell: Cell) -> list[str]:
        name, head = (
            self.instances[cell.name],
            layout.attributes(cell.attributes) + identifier(cell.kind),
        )
        if cell.parameters:
            given = (f".{key}({layout.literal(value)})" for key, value in cell.parameters.items())
            head += f" #({', '.join(given)})"
        pins = {
            identifier(pin): self._pin(node, f"{name}_{pin}") for pin, node in cell.pins.items()
        }
        return self._instance(head, name, pins)


def _on_one_line(block: list[str]) -> str:
    """A block of one short assignment, without its `begin` and `end`. Of any other, nothing."""
    if len(block) != 3 or block[1].lstrip().startswith("if ("):
        return ""
    line = block[0].removesuffix("begin") + block[1].lstrip()
    return line if len(line) <= layout.COLUMNS else ""


def _listed(lines: list[str]) -> list[str]:
    return [f"{line}," for line in lines[:-1]] + lines[-1:]


def _function(
    name: str, table: Node, notes: Sequence[tuple[str, str]], block_rom: bool
) -> list[str]:
    """A table. If its index is a complement it is listed from its end, where row 0 is."""
    (index,), rows = table.args, list(enumerate(table.detail))
    backwards = index.op == "~"
    body, margin = [], max(len(f"{index.width}'d{len(rows) - 1}:"), len("default:"))
    for place, (key, row) in enumerate(reversed(rows) if backwards else rows):
        heading, meaning = notes[place] if place < len(notes) else ("", "")
        if row or meaning:
            label = f"{index.width}'d{key}:"
            line = f"{label:{margin}} {name} = {hexadecimal(row, table.width)};"
            remark = f"row {place}{': ' * bool(meaning)}{meaning}" if backwards else meaning
            body += [*comment(heading), "  ".join([line, *comment(remark)])]
    default = f"{'default:':{margin}} {name} = {number(0, table.width)};"
    head = declaration("function", False, table.width, name)
    return [
        f"  {head}(input [{index.width - 1}:0] index);",
        f"    {layout.attributes({'rom_style': 'block'} if block_rom else {})}case (index)",
        *_indented([*body, default], 6),
        "    endcase",
        "  endfunction",
    ]
