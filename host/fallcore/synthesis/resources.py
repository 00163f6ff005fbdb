"""What every target reports: counts in total and for each block."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.support import tools

KINDS = ("luts", "flip_flops", "block_rams", "multipliers")


@dataclass(frozen=True)
class Resources:
    """`total` is of the chip. An FPGA's `blocks` are synthesised apart, and add up to more."""

    config: Config
    total: Mapping[str, float]
    blocks: Mapping[str, Mapping[str, float]]
    target: str = "xc5v"
    details: Mapping[str, Any] = field(default_factory=dict)
    """The target's own figures, which are no sums over blocks."""
    remarks: Sequence[str] = ()
    """The same for people."""

    def as_json(self) -> dict[str, Any]:
        clock = {"minimum_clock_hz": timing.minimum_clock_hz(self.config)}
        clock["cycles_per_decision"] = timing.decision_cycles(self.config)
        head = {"target": self.target, "preset": self.config.preset, **dict.fromkeys(KINDS, 0)}
        return {**head, **self.total, **clock, **self.details, "blocks": self.blocks}

    def lines(self) -> list[str]:
        rows: dict[str, Any] = {"": {k: k for k in self.total}, **self.blocks}
        table = [
            f"{name:12}" + "".join(f"{row[kind]:>13}" for kind in self.total)
            for name, row in (rows | {"whole chip": self.total}).items()
        ]
        clock = timing.minimum_clock_hz(self.config)
        title = f"{self.config.preset} on {self.target}, by Yosys; minimum clock {clock} Hz"
        return [title, *table, *self.remarks]


def cells_by_block(
    folder: Path, top: str, synth: str, blocks: Mapping[str, str]
) -> dict[str, dict[str, int]]:
    """Run `synth` on `TOP.v`, keeping apart each of `blocks`, which maps module to name.

    What lies outside them is `wiring`; with no blocks, that is everything.
    """
    apart = f"setattr -mod -set keep_hierarchy 1 {' '.join(blocks)}" if blocks else ""
    script = f"read_verilog {top}.v\n{apart}\n{synth} -top {top}\ntee -o cells.json stat -json\n"
    tools.yosys(script, folder, "blocks" if blocks else "total")
    modules = json.loads((folder / "cells.json").read_text())["modules"]
    cells = {module.lstrip("\\"): stats["num_cells_by_type"] for module, stats in modules.items()}
    return {
        name: {kind: number for kind, number in cells[module].items() if kind not in blocks}
        for module, name in {**blocks, top: "wiring"}.items()
        if module in cells  # not every chip has every block
    }
