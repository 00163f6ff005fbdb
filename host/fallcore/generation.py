"""The files that a designer takes away."""

import json
from dataclasses import asdict
from pathlib import Path

from fallcore_golden import crc, registers, timing
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.files import write_atomic
from fallcore_hdl import xupv5
from fallcore_hdl.core import Core
from fallcore_hdl.verilog import to_verilog

from .rendering import render

BOARDS = ("xupv5",)


def generate(
    config: Config, folder: str | Path, board: str | None = None, clock_hz: int | None = None
) -> list[Path]:
    """Write the Verilog, C header and driver, constraints and build script, and return their paths.

    A clock too slow for real time is refused before anything is written.
    """
    if board and not board.lower().startswith(BOARDS):
        raise FallcoreError(f"the board must be one of {', '.join(BOARDS)}, not {board!r}")
    if clock_hz is not None:
        timing.check_clock(config, clock_hz)
    if board and clock_hz not in (None, xupv5.CLOCK_HZ):
        raise FallcoreError(f"this board runs the core at {xupv5.CLOCK_HZ} Hz: leave out --clock")
    minimum = timing.minimum_clock_hz(config)
    files = {
        "fallcore.v": to_verilog(Core(config)),
        "fallcore.h": render("fallcore.h", config=config, map=registers, minimum_clock_hz=minimum),
        "fallcore_driver.h": render("fallcore_driver.h"),
        "fallcore_driver.c": render("fallcore_driver.c", crc=crc),
        "config.json": json.dumps(asdict(config), indent=1) + "\n",
    }
    if board:
        top = "fallcore_xupv5"
        files[f"{top}.v"] = to_verilog(xupv5.Xupv5(config), top)
        files["xupv5.ucf"] = render("xupv5.ucf", board=xupv5)
        files["build.sh"] = render("build_ise.sh", board=xupv5, top=top)
    else:
        clock_hz = clock_hz or timing.default_clock_hz(config)
        files["fallcore.sdc"] = render("fallcore.sdc", clock_hz=clock_hz)
        files["build.sh"] = render("build_yosys.sh")
    paths = [write_atomic(Path(folder) / name, text) for name, text in files.items()]
    paths[-1].chmod(0o755)
    return paths


def checked_in() -> dict[str, str]:
    """The generated files that the repository keeps, by their path in it."""
    return {
        "constraints/xupv5.ucf": render("xupv5.ucf", board=xupv5),
        "docs/registers.md": render("registers.md", map=registers),
    }


if __name__ == "__main__":
    for name, text in checked_in().items():
        write_atomic(name, text)
