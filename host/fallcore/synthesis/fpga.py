"""The FPGAs that open tools build for: a board's whole top level, placed and routed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.support import tools
from fallcore_hdl.boards import catalogue
from fallcore_hdl.core.top import BLOCKS

from ..generation import bitstream, board_sources
from .resources import Resources, cells_by_block


@dataclass(frozen=True)
class Target:
    """A family, by the board that stands for it."""

    board: str
    kinds: Mapping[str, Mapping[str, int]]
    """For each figure, how the names of the cells start that count in it, and for how many."""

    def tally(self, cells: Mapping[str, int]) -> dict[str, int]:
        return {
            kind: sum(
                number * weight
                for start, weight in starts.items()
                for cell, number in cells.items()
                if cell.startswith(start)
            )
            for kind, starts in self.kinds.items()
        }


TARGETS = {
    "ice40": Target(
        "icebreaker",
        {
            "luts": {"SB_LUT4": 1},
            "flip_flops": {"SB_DFF": 1},
            "block_rams": {"SB_RAM40": 1},
            "sprams": {"SB_SPRAM": 1},
            "multipliers": {"SB_MAC16": 1},
        },
    ),
    # On these two, adders and small memories have cells of their own, which take the place of LUTs.
    "ecp5": Target(
        "ulx3s-12f",
        {
            "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
            "flip_flops": {"TRELLIS_FF": 1},
            "block_rams": {"DP16KD": 1, "PDPW16KD": 1},
            "multipliers": {"MULT": 1},
        },
    ),
    "gowin": Target(
        "tang-nano-9k",
        {
            "luts": {"LUT": 1, "ALU": 1, "RAM16": 6},
            "flip_flops": {"DFF": 1},
            "block_rams": {"DP": 1, "SDP": 1, "SP": 1, "pROM": 1},
            "multipliers": {"MULT": 1},
        },
    ),
}


def synthesise(
    config: Config, target: str, front_end: str = "i2c", *, blocks: bool = True
) -> Resources:
    """Count the resources on one of `TARGETS`. Without its nextpnr, only Yosys's counts are given.

    A design that does not fit is an error; one that is too slow is reported as it is.
    """
    family, front = TARGETS[target], FrontEnd.of(front_end)
    board = catalogue.named(family.board)
    names = {f"{board.top}_chip_core_{name}": name for name in BLOCKS}
    names |= {f"{board.top}_chip_samples": front_end, f"{board.top}_chip_watchdog": "watchdog"}
    front.check(config, board.clock_hz)
    details: dict[str, Any] = {"front_end": front_end}
    with tools.scratch("synth") as folder:
        for name, text in board_sources.sources(config, board, front).items():
            (folder / name).write_text(text)
        if obstacle := bitstream.obstacle(board):
            bitstream.synthesise(folder, board)
            remark = f"not placed and routed, as {obstacle}"
        else:
            report = bitstream.place_and_route(folder, "--timing-allow-fail", board=board)
            used, available = bitstream.logic_cells(report, board)
            fmax = round(bitstream.fmax_mhz(report, board), 2)
            details |= {"logic_cells": used, "fmax_mhz": fmax}
            remark = (
                f"placed and routed on the {board.title}: {used} of {available} logic cells, "
                f"up to {fmax} MHz (the board has {board.clock_hz / 1e6:g})"
            )
        total = family.tally(bitstream.cells(folder, board))
        parts = cells_by_block(folder, board.top, bitstream.synth(board), names) if blocks else {}
    apart = {name: family.tally(found) for name, found in parts.items()}
    return Resources(config, total, apart, target, details, [remark])
