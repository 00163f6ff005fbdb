"""`fallcore vectors`."""

import argparse

from fallcore_golden.profile import Profile
from fallcore_sim import stimulus
from fallcore_sim.vectors import write_vectors

from ..console import note, print_json
from ..recordings import open_recording, summarise
from ._config import add_config_options, config_from
from ._numbers import frequency
from ._profile import STARTER
from ._reading import add_reading_options, hurried_samples, reading_options
from ._starter import starter_from


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="a recording; default: a synthetic fall")
    parser.add_argument("-o", "--output", required=True, metavar="DIR")
    parser.add_argument(
        "--profile", help="or `starter`; default: a made-up one that fills the chip"
    )
    parser.add_argument("--clock", type=frequency, metavar="HZ", help="the core's, such as 12MHz")
    add_config_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.profile == STARTER:
        profile = starter_from(args)
    elif args.profile:
        profile = Profile.load(args.profile)
    else:
        profile = stimulus.profile(config_from(args))
    samples = iter([stimulus.fall_clip(profile.config)])
    if args.file:
        recording = open_recording(args.file, reading_options(args))
        for warning in summarise(recording).warnings:
            note(f"{recording.name}: {warning}")
        samples = hurried_samples(recording, profile.config.sample_rate_hz)
    files = list(map(str, write_vectors(profile, samples, args.output, args.clock)))
    if args.json:
        return print_json({"files": files})
    print(*files, sep="\n")
