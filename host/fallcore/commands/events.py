"""`fallcore events`."""

import argparse

from ..console import print_json
from ..device.collector import save_events
from ..reports.findings import how_sure
from ..reports.report import summary
from ._device import add_device_options, chip_from


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="list the falls saved earlier too")
    add_device_options(parser)


def run(args: argparse.Namespace) -> None:
    with chip_from(args) as chip:
        new, journal = save_events(chip), chip.journal
        lines = [
            summary(fall) | {"file": str(journal.record_path(fall.id)) if fall.record else None}
            for fall in journal.falls()
            if args.all or fall.id in new
        ]
    if args.json:
        return print_json({"events": lines})
    for line in lines:
        record = f"peak {line['peak_g']:.1f} g, {line['file']}" if line["file"] else "no record"
        marks = ["cancelled"] if line["cancelled"] else []
        marks += ["recovered"] if line["outcome"] == "recovered" else []
        marks += [f"labelled {line['label']}"] if line["label"] else []
        when = line["time"] + (f" ({how_sure(line['time_error_s'])})" if line["file"] else "")
        print(f"{when} fall{''.join(f' ({mark})' for mark in marks)}: {record} [{line['id']}]")
    if not lines:
        print("No new falls.")
