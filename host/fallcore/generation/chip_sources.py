"""The files of a design that has no board: the chip's top level, its timing and a script."""

from collections.abc import Callable

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import NO_OPTIONS, Options
from fallcore_hdl.buses.adapters import find_adapter
from fallcore_hdl.chip import Chip

from ..rendering import render

CHIP_TOP = "fallcore_chip"


def sources(
    config: Config,
    front_end: FrontEnd | None,
    clock_hz: int,
    options: Options,
    export: Callable[..., str],
) -> dict[str, str]:
    """Each file's text, by its name. Without a front end the core is the top level."""
    files = {
        "fallcore.sdc": sdc(clock_hz, front_end, options),
        "build.sh": render("build_yosys.sh", top=CHIP_TOP if front_end else "fallcore"),
    }
    if front_end:
        chip = Chip(config, front_end, clock_hz, options)
        return {f"{CHIP_TOP}.v": export(chip, CHIP_TOP)} | files
    return files


def sdc(clock_hz: int, front_end: FrontEnd | None = None, options: Options = NO_OPTIONS) -> str:
    """The timing constraints of a chip with this front end, or with none of the core."""
    bus = find_adapter(options.bus) if options.bus else None
    return render("fallcore.sdc", clock_hz=clock_hz, front_end=front_end, options=options, bus=bus)
