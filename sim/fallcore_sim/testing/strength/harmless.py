"""Proofs that a fault changes nothing, by comparing the design with its faulty twin.

Memories, multipliers and registers are cut out of both, unless a proof keeps them. What each gave
becomes an input that the twins share, and what it took an output that must be equal. So a proof
that fails says nothing.
"""

import re
from collections.abc import Sequence

from fallcore_golden.support import tools

SEARCH_S = 10
"""How long ABC may look for an invariant."""

# A fault can select two cases at once. `pmuxtree` settles which wins, as it does for the tests.
_TWINS = """read_rtlil plain.il
copy {top} plain
{fault}
pmuxtree
memory_map -rom-only
{keep}
expose -evert t:$dff t:$mem_v2 t:$mul t:$anyseq
miter -equiv -flatten plain {top} both
hierarchy -top both
opt -fast
"""
# A register that is not cut. In the first cycle it shows a value that is free, but both twins'.
_KEPT = r"""
module \$dff (CLK, D, Q);
  parameter WIDTH = 1, CLK_POLARITY = 1;
  input CLK;
  input [WIDTH-1:0] D;
  output [WIDTH-1:0] Q;
  wire [WIDTH-1:0] at_first, held;
  wire started;
  \$anyseq #(.WIDTH(WIDTH)) \_TECHMAP_REPLACE_.free (.Y(at_first));
  \$ff #(.WIDTH(WIDTH + 1)) state (.D({1'b1, `EDGE ? D : Q}), .Q({started, held}));
  assign Q = started ? held : at_first;
endmodule
"""
# In place of an input: the same, but always high in the first cycle.
_FIRST_HIGH = r"""  wire \{name}
  wire input {place} \{name}_pin
  wire \{name}_free
  cell $ff ${name}_free
    parameter \WIDTH 1
    connect \D 1'1
    connect \Q \{name}_free
  end
  cell $mux ${name}_level
    parameter \WIDTH 1
    connect \A 1'1
    connect \B \{name}_pin
    connect \S \{name}_free
    connect \Y \{name}
  end
"""
# Yosys offers ABC only as a step of synthesis, so ABC puts aside the one gate that it is given.
_SEARCH = f"""setundef -zero
techmap
aigmap
opt_clean -purge
setattr -unset init
setundef -zero -init
write_aiger both.aig
design -reset
read_verilog gate.v
techmap
abc -script +write_blif,gate.blif;read_aiger,both.aig;scorr;write_aiger,left.aig;\
pdr,-T,{SEARCH_S};write_status,status;read_blif,gate.blif;strash;map
"""


def in_any_state(rtlil: str, top: str, fault: str) -> bool:
    """Is every output and next state the same, whatever the registers hold?"""
    with tools.scratch("harmless") as folder:
        (folder / "plain.il").write_text(rtlil)
        script = _TWINS.format(top=top, fault=fault, keep="") + "sat -prove trigger 0 both"
        return "SUCCESS!" in tools.yosys(script, folder)


def after_reset(rtlil: str, top: str, fault: str, kept: Sequence[str]) -> bool:
    """Is it the same for ever, from any state at power-on and then a cycle of `rst`?

    The registers in `kept`, which share a clock, are not cut: they may differ, as long as that
    never shows, and they hold only what they can reach.
    """
    keep = f"techmap -D EDGE=1 -map kept.v {' '.join(f'c:{name}' for name in kept)}"
    return _search(rtlil, top, fault, keep)


def as_a_whole(rtlil: str, top: str, fault: str, clocks: int) -> bool:
    """The same with no register or memory cut, for a small design whose clocks are all inputs.

    With several `clocks`, each one's level says whether it has an edge, so any ratio is covered.
    """
    keep = "memory_map\nrename -wire t:$dff\n"
    keep += f"techmap -D EDGE={'CLK' if clocks > 1 else 1} -map kept.v t:$dff"
    return _search(rtlil, top, fault, keep)


def _search(rtlil: str, top: str, fault: str, keep: str) -> bool:
    rtlil = re.sub(
        r"  wire input (\d+) \\(rst|clk)\n",
        lambda port: _FIRST_HIGH.format(place=port[1], name=port[2]),
        rtlil,
    )
    with tools.scratch("harmless") as folder:
        (folder / "plain.il").write_text(rtlil)
        (folder / "kept.v").write_text(_KEPT)
        (folder / "gate.v").write_text(
            "module gate(input a, b, output y); assign y = a & b; endmodule"
        )
        tools.yosys(_TWINS.format(top=top, fault=fault, keep=keep) + _SEARCH, folder)
        # Once `scorr` has merged all that it proves equal, a constant 0 may be all that is left.
        settled = re.match(rb"aig \d+ \d+ 0 1 0\n0\n", (folder / "left.aig").read_bytes())
        return bool(settled) or (folder / "status").read_text().startswith("snl_UNSAT")
