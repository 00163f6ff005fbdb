"""Read-only tables."""

from amaranth import Array, Const, Value

LOGIC_ROM_WORDS = 128


def look_up(rows: list[int], width: int, index: Value) -> Value:
    """A table as a case statement, which needs no initial values.

    FPGA tools make it a clocked ROM when its index comes straight from a register. That puts a long
    one in block RAM, but costs a short one a register for each column; an inverter prevents it.
    """
    table = [Const(row, width) for row in rows + [0] * ((1 << len(index)) - len(rows))]
    if len(rows) <= LOGIC_ROM_WORDS:
        return Array(reversed(table))[~index].as_value()
    return Array(table)[index].as_value()
