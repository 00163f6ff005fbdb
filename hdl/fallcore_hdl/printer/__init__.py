"""Prints an Amaranth design as the Verilog-2001 that a person would write.

Amaranth's own back end goes through a netlist, where each operator is a nameless net and the
statements, ports and enums of the source are lost. This one starts from the statements.

| Module | Step |
|---|---|
| `source` | Elaborates, and notes the names that the Python gave to values |
| `lowering` | Turns Amaranth's values into `nodes`, and its statements into `statements` |
| `hierarchy` | Finds each module's ports and names |
| `gating` | For an ASIC, puts clock gates in front of the registers |
| `expressions`, `modules`, `layout` | Write the text |

It reads attributes that are private to Amaranth 0.5. sim/test_verilog.py proves its text equal to
that of Amaranth and Yosys, for our chips and for random designs.
"""
