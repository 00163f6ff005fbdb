"""Read-only tables."""

from amaranth import Array, Const, Value

LOGIC_ROM_WORDS = 128
"""Up to this length a table is smaller in LUTs than a block RAM is worth."""


def look_up(rows: list[int], width: int, index: Value) -> Value:
    """A table as a case statement, which needs no initial values.

    FPGA tools make it a clocked ROM when its index comes straight from a register, by moving that
    register behind the table. That puts a long table in block RAM. But a short one stays in LUTs,
    and would then pay a register for each column in place of one for each bit of the index. So a
    short table is written backwards and indexed by the complement: the same values, with an
    inverter in the way that synthesis later folds into the LUTs.
    """
    table = [Const(row, width) for row in rows + [0] * ((1 << len(index)) - len(rows))]
    if len(rows) <= LOGIC_ROM_WORDS:
        return Array(reversed(table))[~index].as_value()
    return Array(table)[index].as_value()
