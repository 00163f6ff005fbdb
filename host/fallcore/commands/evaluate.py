"""`fallcore evaluate`."""

import argparse

from fallcore_golden.files import write_atomic

from ..console import print_json
from ..evaluation import report, scoring
from ..evaluation.protocols import PROTOCOLS
from ..evaluation.run import evaluate
from ..training.fit import OPERATING_POINTS
from ._config import add_config_options, config_from, whole_number
from ._reading import add_reading_options, read_trials


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", nargs="+", metavar="DATA", help="data sets' folders or manifests")
    add("--test", metavar="DATA", help="take the tested subjects from here")
    add("--protocol", choices=PROTOCOLS, required=True)
    add("--operating-point", choices=OPERATING_POINTS, default="balanced")
    add("--upside-down", action="store_true", help="test with the sensor upside down")
    add("--turn", type=int, default=0, metavar="DEGREES", help="test with it turned about the leg")
    add("-o", "--report", metavar="HTML", help="write a report")
    add("--seed", type=whole_number, default=0)
    add("--jobs", type=whole_number, default=0, help="processes; default: one for each core")
    add_config_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    config = config_from(args)
    evaluation = evaluate(
        read_trials(args.data, args),
        config,
        args.protocol,
        test=read_trials([args.test], args) if args.test else None,
        operating_point=args.operating_point,
        wear=scoring.Wear(args.upside_down, args.turn),
        seed=args.seed,
        jobs=args.jobs or -1,
    )
    if args.json:
        print_json(evaluation.summary())
    else:
        print(*scoring.lines(evaluation.summary()), sep="\n")
    if args.report:
        write_atomic(args.report, report.html(evaluation))
