"""How `lib.cdc.FFSynchronizer`, which every block uses for a foreign signal, is exported."""

from amaranth import Module, Signal
from amaranth.lib import cdc

ASYNC_REG = {"ASYNC_REG": "TRUE"}
"""Tells a tool to place these flip-flops side by side, and never to merge, retime or copy them."""


def marked(wanted: cdc.FFSynchronizer) -> Module:
    """The same flip-flops as Amaranth's own, each with the attribute ASYNC_REG."""
    m = Module()
    before = wanted.i
    for index in range(wanted._stages):
        stage = Signal(
            wanted.i.shape(),
            name=f"stage{index}",
            init=wanted._init,
            reset_less=wanted._reset_less,
            attrs=ASYNC_REG,
        )
        m.d[wanted._o_domain] += stage.eq(before)
        before = stage
    m.d.comb += wanted.o.eq(before)
    return m
