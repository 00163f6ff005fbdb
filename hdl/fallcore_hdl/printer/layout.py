"""Text: identifiers, comments, and lines that fit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from amaranth import Const

COLUMNS = 100
_KEYWORDS = """accept_on alias always always_comb always_ff always_latch and assert assign assume
automatic before begin bind bins binsof bit bool break buf bufif0 bufif1 byte case casex casez cell
chandle checker class clocking cmos config const constraint context continue cover covergroup
coverpoint cross deassign default defparam design disable dist do edge else end endcase endchecker
endclass endclocking endconfig endfunction endgenerate endgroup endinterface endmodule endpackage
endprimitive endprogram endproperty endsequence endspecify endtable endtask enum event eventually
expect export extends extern final first_match for force foreach forever fork forkjoin function
generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins implements implies
import incdir include initial inout input inside instance int integer interconnect interface
intersect join join_any join_none large let liblist library local localparam logic longint
macromodule mailbox matches medium modport module nand negedge nettype new nexttime nmos nor
noshowcancelled not notif0 notif1 null or output package packed parameter pmos posedge primitive
priority process program property protected pull0 pull1 pulldown pullup pulsestyle_ondetect
pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime ref reg reject_on
release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime
s_until s_until_with scalared semaphore sequence shortint shortreal showcancelled signed small soft
solve specify specparam static string strong strong0 strong1 struct super supply0 supply1
sync_accept_on sync_reject_on table tagged task this throughout time timeprecision timeunit tran
tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union unique unique0 unsigned until
until_with untyped use uwire var vectored virtual void wait wait_order wand weak weak0 weak1 while
wildcard wire with within wor wreal xnor xor"""
KEYWORDS = frozenset(_KEYWORDS.split())
"""SystemVerilog's too, since many tools read every file as that."""
_PLAIN = str.maketrans(
    {"×": "x", "·": "*", "−": "-", "–": "-", "±": "+/-", "√": "sqrt ", "Σ": "sum ", "µ": "u"}
    | {"≤": "<=", "≥": ">=", "→": "->", "°": " degrees", "’": "'"}
)
_DIRECTIVE = re.compile(r"\s*([Vv]erilator|synthesis|synopsys|pragma|cadence|altera|xilinx)")


def identifier(name: str) -> str:
    """A name that needs no escaping, which many tools handle badly."""
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return f"{name}_" if name in KEYWORDS else name if name.isidentifier() else f"n{name}"


class Names:
    """One module's identifiers. The first to ask for a name gets it."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, wanted: str) -> str:
        name, number = identifier(wanted), 1
        while name in self._taken:
            name = identifier(f"{wanted}_{(number := number + 1)}")
        self._taken.add(name)
        return name


def _ascii(text: str) -> str:
    text = re.sub("(?<=[0-9a-z)])(?=[⁰¹²³⁴-⁹])", "^", text.translate(_PLAIN))
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def comment(text: str) -> list[str]:
    """In ASCII, for old tools, and with no line that a tool would take for a directive."""
    lines = _ascii(text).splitlines()
    return [f"// {'. ' * bool(_DIRECTIVE.match(line))}{line}".rstrip() for line in lines]


def literal(value: Any) -> str:
    """Of a parameter or an attribute."""
    if isinstance(value, str):
        escaped = (
            chr(c) if 32 <= c < 127 and c not in b'"\\' else f"\\{c:03o}" for c in value.encode()
        )
        return f'"{"".join(escaped)}"'
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, int) and abs(value) < 1 << 31:
        return str(int(value))
    value = Const.cast(value)
    return f"{len(value)}'{'s' * value.shape().signed}h{value.value % (1 << len(value)):x}"


def attributes(named: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{identifier(name)} = {literal(value)}" for name, value in named.items())
    return f"(* {listed} *) " if listed else ""


class Group(NamedTuple):
    """Items on one line if they fit. If not, each has its own, or with `fill` as few as will do."""

    items: Sequence["Text"]
    fill: bool = False


Text = str | Group | list[Any]
"""A list is texts with nothing between them."""


def flat(text: Text) -> str:
    if isinstance(text, Group):
        return " ".join(map(flat, text.items))
    return text if isinstance(text, str) else "".join(map(flat, text))


def fit(text: Text, indent: int) -> list[str]:
    """The lines of a statement."""
    lines = [" " * indent]

    def fits(part: Text) -> bool:
        return len(lines[-1]) + len(flat(part)) <= COLUMNS - 3  # room for what closes it

    def put(part: Text) -> None:
        if isinstance(part, str) or fits(part):
            lines[-1] += flat(part)
        elif isinstance(part, Group):
            margin = " " * (len(lines[-1]) - len(lines[-1].lstrip()) + 4)
            put(part.items[0])
            for item in part.items[1:]:
                if part.fill and fits([" ", item]):
                    lines[-1] += " "
                else:
                    lines.append(margin)
                put(item)
        else:
            for each in part:
                put(each)

    put(text)
    return lines


def columns(rows: Sequence[Sequence[str]], gap: str = " ") -> list[str]:
    """Rows with their cells lined up. A column with nothing in it takes no room."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        gap.join(
            cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width
        ).rstrip()
        for row in rows
    ]
