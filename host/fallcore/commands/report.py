"""`fallcore report`."""

import argparse
from pathlib import Path

from fallcore_golden.errors import FallcoreError
from fallcore_golden.support.files import write_atomic

from ..console import print_json
from ..device.chip import DEFAULT_FOLDER
from ..reports.circumstances import SITES, Describer
from ..reports.report import falls_csv, page, read_falls, signals_csv, summary


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sources", nargs="*", metavar="SOURCE", help="chips' folders or record files")
    add("--folder", default=DEFAULT_FOLDER, help="read if no SOURCE is; default: %(default)s")
    add("-o", "--output", type=Path, default=Path("report.html"), metavar="HTML")
    add("--csv", type=Path, metavar="FILE", help="also write a line for each fall")
    add("--signals", type=Path, metavar="FILE", help="also write the records' rows as CSV")
    add("--patient", metavar="NAME", help="needed if the sources hold several patients")
    worn = parser.add_mutually_exclusive_group().add_argument
    worn("--site", choices=SITES, default="thigh", help="where it is worn; default: %(default)s")
    worn("--model", metavar="FILE", help="your own, from `fallcore train --method record`")


def run(args: argparse.Namespace) -> None:
    outputs = [path for path in (args.output, args.csv, args.signals) if path]
    for path in outputs:
        wanted = (".html", ".htm") if path is args.output else (".csv",)
        if path.suffix.lower() not in wanted:
            raise FallcoreError(f"the name {path} must end in {wanted[0]}")
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise FallcoreError("--csv and --signals need different files")
    describer = Describer.load(args.model) if args.model else Describer.shipped(args.site)
    falls = read_falls(args.sources or [args.folder], args.patient)
    write_atomic(args.output, page(falls, args.patient, describer), private=True)
    if args.csv:
        write_atomic(args.csv, falls_csv(falls, describer), private=True)
    if args.signals:
        write_atomic(args.signals, signals_csv(falls), private=True)
    if args.json:
        events = [summary(fall, describer) for fall in falls]
        return print_json({"files": list(map(str, outputs)), "events": events})
    print(f"Wrote {', '.join(map(str, outputs))}: {len(falls)} fall{'s' * (len(falls) != 1)}")
