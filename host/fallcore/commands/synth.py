"""`fallcore synth`."""

import argparse

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile
from fallcore_sim import stimulus

from ..console import note, print_json
from ..recordings import open_recording
from ..synthesis import asic, energy, fpga, stretches, xc5v
from ..synthesis.liberty import Library
from ._config import add_config_options, config_from, whole_number
from ._reading import add_reading_options, reading_options

_OWNERS = {"front_end": tuple(fpga.TARGETS)} | dict.fromkeys(
    ("liberty", "netlist", "no_energy", "recording", "profile", "access_pj", "stretches"), ("asic",)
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
    add("--profile", help="for the energy estimate; default: a synthetic one, at capacity")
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
    add_config_options(parser)
    add_reading_options(parser)


def _workload(args: argparse.Namespace, config: Config) -> asic.Workload:
    profile = Profile.load(args.profile) if args.profile else stimulus.profile(config)
    given = {"access_pj": args.access_pj, "drawn": args.stretches}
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
    front_end = args.front_end or "i2c"
    if not args.preset:
        args.like = args.like or args.profile
    config = config_from(args, front_end if args.target in fpga.TARGETS else None)
    starting = "running Yosys (its first call ever compiles it, for about a minute)"
    if args.target == "asic":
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
