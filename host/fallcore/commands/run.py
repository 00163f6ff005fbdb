"""`fallcore run`."""

import argparse
from pathlib import Path

from fallcore_golden.errors import FallcoreError
from fallcore_golden.files import write_atomic
from fallcore_golden.profile import Profile

from .. import STARTER_PROFILE
from ..console import note, print_json
from ..playback import ENGINES, play
from ..recordings import open_recording, summarise
from ._reading import add_reading_options, reading_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument("--profile", help="default: the starter profile, trained on UMAFall")
    parser.add_argument("--engine", choices=ENGINES, default="golden")
    parser.add_argument("--records", type=Path, metavar="DIR", help="save the stored falls here")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    options, status = reading_options(args), 0
    profile = Profile.load(args.profile or STARTER_PROFILE)
    for file in args.files:
        try:
            recording = open_recording(file, options)
            warnings = summarise(recording).warnings
            events, records = play(recording, profile, args.engine)
            for record in records if args.records else []:
                name = f"{Path(file).stem}-{record.sequence}-{record.crc:04x}.bin"
                write_atomic(args.records / name, record.data, private=True)
        except FallcoreError as error:  # the other files still get their turn
            note(f"fallcore: {error}")
            status = 2
            continue
        if args.json:
            found = [{"kind": event.kind, "time_s": event.time_s} for event in events]
            print_json({"file": file, "events": found, "warnings": warnings})
            continue
        for warning in warnings:
            note(f"{file}: {warning}")
        print(
            f"{file}: " + (", ".join(f"{e.kind} at {e.time_s:.2f} s" for e in events) or "no alarm")
        )
    return status
