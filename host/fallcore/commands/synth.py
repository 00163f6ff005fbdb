"""`fallcore synth`."""

import argparse

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd
from fallcore_golden.options import Options
from fallcore_sim import stimulus

from ..console import note, print_json
from ..generation.declarations import find_sensor
from ..recordings import open_recording
from ..starters import starter_for
from ..synthesis import asic, energy, fpga, stretches, whole_chip, xc5v
from ..synthesis.kit import Kit
from ..synthesis.liberty import Library
from ._config import add_config_options, config_from, whole_number
from ._design import profile_named
from ._extras import STARTER
from ._reading import add_reading_options, reading_options
from ._silicon import PDK_HELP

_WITHOUT_PDK = ("liberty", "access_pj", "glitches")
_WITH_PDK = ("sensor", "gravity", "memory_test")
_ASIC = ("pdk", "netlist", "no_energy", "recording", "profile", "stretches")
_OWNERS = {"front_end": tuple(fpga.TARGETS)} | dict.fromkeys(
    _ASIC + _WITHOUT_PDK + _WITH_PDK, ("asic",)
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", choices=["xc5v", *fpga.TARGETS, "asic"], required=True)
    parser.add_argument(
        "--front-end",
        choices=["i2c", "spi-sensor", "uart", "spi"],
        help="ice40, ecp5 and gowin; default: i2c",
    )
    add = parser.add_argument_group("asic").add_argument
    add("--liberty", metavar="FILE", help="cells, as .lib or .lib.gz; default: Debian's osu018")
    add("--netlist", metavar="FILE", help="save the gate-level Verilog")
    add("--recording", metavar="FILE", help="energy is averaged over it; default: a synthetic fall")
    add(
        "--profile",
        help=f"a file or `{STARTER}`, for the energy estimate; default: a synthetic one, at "
        "capacity, or with --pdk the starter if one fits",
    )
    add(
        "--access-pj",
        type=float,
        metavar="PJ",
        help=f"the energy of one read or write of a memory; default: {energy.ACCESS_PJ:g}",
    )
    add(
        "--stretches",
        type=whole_number,
        metavar="N",
        help=f"seconds drawn to stand for a long recording; default: {stretches.STRETCHES}",
    )
    add("--no-energy", action="store_true", default=None, help="count the area alone")
    add("--glitches", action="store_true", default=None, help="simulate with the cells' delays too")
    add = parser.add_argument_group("asic, for a whole chip in a real process").add_argument
    add("--pdk", metavar="DIR", help=PDK_HELP)
    add("--sensor", help="with this sensor's front end, such as adxl362; default: the core alone")
    add("--gravity", action="store_true", default=None, help="with this option of `generate`")
    add("--memory-test", action="store_true", default=None, help="with this option of `generate`")
    add_config_options(parser)
    add_reading_options(parser)


def _workload(args: argparse.Namespace, config: Config) -> asic.Workload:
    named = args.profile or (STARTER if args.pdk and starter_for(config) else None)
    profile = profile_named(named, config) or stimulus.profile(config)
    given = {"access_pj": args.access_pj, "drawn": args.stretches, "glitches": args.glitches}
    options = {name: value for name, value in given.items() if value is not None}
    if not args.recording:
        clip = stimulus.fall_clip(config, duration_s=energy.NEEDED_S)
        return asic.Workload(profile, clip, "a synthetic fall", **options)
    recording = open_recording(args.recording, reading_options(args))
    samples = np.concatenate(list(recording.chip_samples(config.sample_rate_hz)))
    return asic.Workload(profile, samples, args.recording, **options)


def run(args: argparse.Namespace) -> None:
    for option, targets in _OWNERS.items():
        if getattr(args, option) is not None and args.target not in targets:
            raise FallcoreError(
                f"--{option.replace('_', '-')} needs --target {' or '.join(targets)}"
            )
    for option in _WITH_PDK if args.pdk is None else _WITHOUT_PDK:
        if getattr(args, option) is not None:
            reason = "needs --pdk" if args.pdk is None else "has no use with --pdk"
            raise FallcoreError(f"--{option.replace('_', '-')} {reason}")
    front_end = args.front_end or "i2c"
    part = find_sensor(args.sensor) if args.sensor else None
    sensor = FrontEnd(part.front_end, sensor=part) if part else None
    if not args.preset and args.profile != STARTER:
        args.like = args.like or args.profile
    config = config_from(args, front_end if args.target in fpga.TARGETS else sensor)
    starting = "running Yosys (its first call ever compiles it, for about a minute)"
    if args.pdk is not None:
        kit, workload = Kit(args.pdk), None if args.no_energy else _workload(args, config)
        options = Options(gravity=bool(args.gravity), memory_test=bool(args.memory_test))
        note(f"{starting}, then OpenSTA")
        found = whole_chip.synthesise(config, kit, sensor, workload, args.netlist, options)
    elif args.target == "asic":
        library = Library(args.liberty)
        workload = None if args.no_energy else _workload(args, config)
        note(starting)
        found = asic.synthesise(config, library, workload, args.netlist)
    elif args.target in fpga.TARGETS:
        note(f"{starting}, then nextpnr")
        found = fpga.synthesise(config, args.target, front_end)
    else:
        note(starting)
        found = xc5v.synthesise(config)
    if args.json:
        return print_json(found.as_json())
    print(*found.lines(), sep="\n")
