"""Writes a generated folder: the Verilog, and all that goes with it."""

import json
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

from fallcore_golden import crc, registers
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import NO_OPTIONS, Options, check_profile
from fallcore_golden.profile import Profile
from fallcore_golden.support.files import write_atomic
from fallcore_hdl.boards.board import DEFAULT_FRONT_END, DEFAULT_OPTIONS, Board
from fallcore_hdl.options.extras import core_with
from fallcore_hdl.verilog import settings_of, to_verilog

from ..rendering import render
from ..starters import starter_for
from . import board_scripts, board_sources, chip_sources, register_maps, testbench, wiring
from .clocks import clock_for, minimum_clock_hz
from .contents import Manifest
from .declarations import find_board
from .silicon import MODELS, Silicon

FLASH_IMAGE = "profile.bin"


def generate(
    config: Config,
    folder: str | Path,
    board: Board | str | None = None,
    clock_hz: int | None = None,
    front_end: FrontEnd | str | None = None,
    options: Options | None = None,
    *,
    flash_profile: Profile | None = None,
    silicon: Silicon | None = None,
) -> list[Path]:
    """Write the Verilog, its bench, maps, driver, constraints and scripts, and return their paths.

    `fallcore.v` is the core. A board adds its top level, by default with samples over SPI, and a
    front end without a board adds `fallcore_chip.v`. `options` go into the outermost of these, and
    default to none, or on a board to its `DEFAULT_OPTIONS`; an I²C sensor is always checked. With
    flash boot, `profile.bin` is the image of `flash_profile`, or else of the starter if one fits.
    With `silicon` the Verilog is for an ASIC. Whatever cannot work is refused before anything is
    written. What an earlier call wrote there and this one does not is removed, unless it has been
    edited.
    """
    target = find_board(board) if board and isinstance(board, str) else board or None
    if target:
        target, front_end = target.at_clock(clock_hz), front_end or DEFAULT_FRONT_END
    front = FrontEnd.of(front_end) if front_end else None
    options = options or (DEFAULT_OPTIONS if target else NO_OPTIONS)
    options = replace(options, sensor_check=bool(front and front.has_sensor))
    if target and options.bus:
        raise FallcoreError("a board has no pins for --bus: leave out --board")
    if target and silicon:
        raise FallcoreError("--clock-gates and --pdk are for an ASIC: leave out --board")
    export = silicon.verilog if silicon else partial(to_verilog, initial=False)
    if front:
        options.check_front_end(front.name)
    clock_hz = clock_for(config, target, clock_hz, front, options)
    starter = starter_for(config)
    image = _flash_image(config, target, options, flash_profile, starter)
    if target and front:
        top, settings = target.top, board_scripts.flow_settings(target)
        flow = board_sources.sources(config, target, front, options) | board_scripts.scripts(target)
        flow["wiring.txt"] = wiring.as_text(target, wiring.wiring(target, front.name, options))
    else:
        top, settings = chip_sources.CHIP_TOP if front else "fallcore", {}
        flow = chip_sources.sources(config, front, clock_hz, options, export)
    core_options = NO_OPTIONS if front else options
    core = export(core_with(config, core_options, clock_hz))
    bench = testbench.files(config, core_options, core)
    minimum = minimum_clock_hz(config, front, options)
    sources = [name for name in flow if name.endswith(".v")]
    if silicon:
        flow |= silicon.files(top, flow["fallcore.sdc"], core + flow.get(f"{top}.v", ""))
    models = [MODELS] if MODELS in flow else []
    files = {
        "fallcore.v": core,
        "fallcore.h": render("fallcore.h", config=config, map=registers, minimum_clock_hz=minimum),
        "fallcore_driver.h": render("fallcore_driver.h"),
        "fallcore_driver.c": render("fallcore_driver.c", crc=crc),
        **register_maps.files(config, options),
        "config.json": json.dumps(config.to_dict(), indent=1) + "\n",
        **({"starter.json": starter.to_json()} if starter else {}),
        "fallcore.vlt": render("fallcore.vlt", sources=["fallcore.v", *sources]),
        "fallcore.core": render(
            "fallcore.core",
            top=top,
            board=target,
            files=flow,
            models=models,
            bench=bench,
            verilator_options=testbench.VERILATOR_OPTIONS,
            version=version("fallcore"),
            **settings,
        ),
        **flow,
        **bench,
    }
    manifest = Manifest(folder)
    if bench:
        # A project that already has a Makefile keeps it.
        files["Makefile" if manifest.is_free("Makefile") else "fallcore.mk"] = render(
            "Makefile",
            top=top,
            linted=(sources or ["fallcore.v"]) + models,
            models=models,
            vectors=testbench.VECTORS,
            verilator_options=testbench.VERILATOR_OPTIONS,
        )
    paths = [write_atomic(Path(folder) / name, text) for name, text in files.items()]
    if image:
        paths.append(write_atomic(Path(folder) / FLASH_IMAGE, image, private=True))
    (Path(folder) / "build.sh").chmod(0o755)
    record = {
        "fallcore": version("fallcore"),
        "config": config.to_dict(),
        "fingerprint": f"{config.fingerprint:08x}",
        "board": target.name if target else None,
        "clock_hz": clock_hz,
        "front_end": settings_of(front) if front else None,
        "options": settings_of(options),
        "clock_gates": bool(silicon),
        "process": silicon.process.name if silicon and silicon.process else None,
        "flash_profile": f"{in_flash.id:08x}"
        if image and (in_flash := flash_profile or starter)
        else None,
    }
    return [*paths, manifest.replace(paths, record)]


def _flash_image(
    config: Config,
    board: Board | None,
    options: Options,
    chosen: Profile | None,
    starter: Profile | None,
) -> bytes | None:
    """What to put in the flash, if the chip boots from one and there is a profile for it."""
    if options.flash_offset is None:
        if chosen:
            raise FallcoreError("a profile for the flash needs flash boot")
        return None
    if board and options.flash_offset < board.flash_offset:
        raise FallcoreError(
            f"the {board.title}'s flash holds its bitstream: --flash-offset must be at least "
            f"{board.flash_offset:#x}"
        )
    if not (profile := chosen or starter):
        return None
    check_profile(profile, config)
    return profile.image()
