"""`fallcore inspect`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from fallcore_golden.errors import FallcoreError
from fallcore_golden.support.files import write_atomic

from ..console import print_json
from ..recordings import open_recording, summarise
from ._reading import add_reading_options, reading_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file")
    parser.add_argument("--plot", type=Path, metavar="PICTURE", help="a .png, .svg or .pdf to draw")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.plot and args.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise FallcoreError(f"--plot takes a .png, .svg or .pdf file, not {args.plot}")
    recording = open_recording(args.file, reading_options(args))
    summary = summarise(recording)
    if args.plot:
        from .. import plots

        write_atomic(
            args.plot, plots.picture(plots.recording_figure(recording), args.plot.suffix[1:])
        )
    if args.json:
        return print_json(asdict(summary))
    print(f"{summary.samples} samples, {summary.duration_s:.2f} s, {summary.rate_hz:.1f} Hz")
    print("mean: {:.3f}, {:.3f}, {:.3f} g along the file's x, y and z".format(*summary.mean_g))
    for name, value in summary.assumed.items():
        print(f"{name}: {value}")
    for warning in summary.warnings:
        print(f"warning: {warning}")
