"""Static timing by OpenSTA, under the SDC that `generate` writes, with ideal clocks."""

import re
from dataclasses import dataclass
from pathlib import Path

from fallcore_golden.support import tools

from ..generation.chip_sources import sdc
from ..generation.silicon import Silicon
from ..rendering import render
from . import liberty
from .mapping import Mapped

_ENDPOINT = re.compile(r"^(\S+) \(\S+\)\s+\S+\s+\S+\s+(-?[\d.]+) \((?:MET|VIOLATED)\)", re.M)


@dataclass(frozen=True)
class Slacks:
    """At one corner, the slack in nanoseconds of each pin and port that is checked."""

    setup: dict[str, float]
    hold: dict[str, float]


def is_installed() -> bool:
    return bool(tools.find("sta"))


def slacks(chip: Mapped, corner: str, folder: Path) -> Slacks:
    """Time the chip at one of its kit's corners."""
    kinds = {cell.kind for cell in chip.cells}
    texts = [
        liberty.read(path) for kind in ("cells", "macros") for path in chip.kit.files(corner, kind)
    ]
    used = [text for text in texts if any(kind in text for kind in kinds)]
    files = {f"{corner}_{n}.lib": text for n, text in enumerate(used)}
    files["timing.tcl"] = render("timing.tcl", libraries=list(files), top=chip.top)
    files["timed.v"] = chip.verilog()
    plain = sdc(chip.clock_hz, chip.front_end, chip.options)
    files["timed.sdc"] = Silicon(chip.kit.process).sdc(plain, files["timed.v"])
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    log = tools.run(["sta", "-no_splash", "-exit", "timing.tcl"], folder, f"{corner}.log")
    parts = re.split(r"^== \w+\n", log, flags=re.M)[1:]
    found = [{pin: float(slack) for pin, slack in _ENDPOINT.findall(part)} for part in parts]
    # It goes on after an error, and ends with status 0.
    if re.search("^Error|black box", log, re.M) or len(found) != 2 or not all(found):
        raise tools.ToolError(f"{tools.failure('sta', log)}; its log is {folder / corner}.log")
    return Slacks(*found)


def corners(chip: Mapped, folder: Path) -> dict[str, Slacks]:
    """The slacks at each corner but the typical one, unless that is the only one."""
    names = [each for each in chip.kit.corners if each != "typical"] or ["typical"]
    return {corner: slacks(chip, corner, folder) for corner in names}
