"""`fallcore label`."""

import argparse

from ..console import print_json
from ..device.chip import DEFAULT_FOLDER
from ..device.journal import LABELS, Journal
from ..reports.report import summary

_WORDS = {"real": "a real fall", "false": "a false alarm", None: "not labelled"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "`fallcore train --events` learns from the labels."
    add = parser.add_argument
    add("fall", metavar="FALL_ID", help="as `events --all` lists it, or `last` for the latest")
    add("label", choices=[*LABELS, "none"], help="`none` takes a label back")
    add("--folder", default=DEFAULT_FOLDER, help="the chip's folder; default: %(default)s")


def run(args: argparse.Namespace) -> None:
    with Journal(args.folder, create=False) as journal:
        line = summary(journal.set_label(args.fall, None if args.label == "none" else args.label))
    if args.json:
        return print_json(line)
    whose = f" ({line['patient']})" if line["patient"] else ""
    print(f"Fall {line['id']} at {line['time']}{whose} is now {_WORDS[line['label']]}.")
