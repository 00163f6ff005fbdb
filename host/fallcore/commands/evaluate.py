"""`fallcore evaluate`."""

import argparse
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile
from fallcore_golden.support.files import write_atomic

from ..console import note, print_json
from ..evaluation import rates, wear
from ..methods.catalogue import check_variant
from ..methods.definition import Method
from ..methods.fitting import results
from ..methods.fitting.testing import PROTOCOLS, evaluate_method
from ..training.fit import OPERATING_POINTS
from ..training.scoring import report
from ..training.scoring.folds import Evaluation, evaluate, evaluate_profile
from ..training.scoring.trial import Wear
from ._config import add_config_options, config_from, whole_number
from ._method import add_method_options, method_from
from ._reading import add_reading_options, read_trials
from ._starter import names_a_chip, starter_from


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", nargs="+", metavar="DATA", help="data sets' folders or manifests")
    add(
        "--test",
        action="append",
        metavar="DATA",
        help="take the tested subjects from here; repeatable",
    )
    add("--profile", metavar="FILE", help="score this profile, or `starter`, and fit nothing")
    add("--protocol", choices=PROTOCOLS, help="with --method: also paper; default: unseen")
    add("--operating-point", choices=OPERATING_POINTS, default="balanced")
    add("--upside-down", action="store_true", help="test with the sensor upside down")
    add("--turn", type=int, default=0, metavar="DEGREES", help="test with it turned about the leg")
    add("-o", "--report", metavar="HTML", help="write a report")
    add("--seed", type=whole_number, default=0)
    add("--jobs", type=whole_number, default=0, help="processes; default: one for each core")
    add_config_options(parser)
    add_method_options(parser, "; or all, or several with commas")
    add_reading_options(parser)


def _run_method(args: argparse.Namespace, method: Method) -> None:
    named = args.variant.split(",") if args.variant else method.variants[:1]
    variants = method.variants if named == ["all"] else named
    for variant in variants:
        check_variant(method, variant)
    summaries = []
    for evaluation in evaluate_method(
        read_trials(args.data, args, method.site),
        method.name,
        args.protocol or "unseen",
        variants=variants,
        test=read_trials(args.test, args, method.site) if args.test else None,
        rate_hz=args.sample_rate,
        mounting=args.mounting,
        seed=args.seed,
        jobs=args.jobs or -1,
    ):
        summaries.append(summary := evaluation.summary())
        if args.json:
            print_json(summary)
        else:
            print(results.title(summary), *results.method_lines(summary), sep="\n", flush=True)
    if args.report:
        write_atomic(args.report, results.methods_html(summaries))


def _profile(args: argparse.Namespace) -> Profile:
    if args.protocol or args.test or args.operating_point != "balanced":
        raise FallcoreError(
            "--profile is scored as it is: leave out --protocol, --test and --operating-point"
        )
    if args.profile == "starter":
        return starter_from(args)
    profile = Profile.load(args.profile)
    if names_a_chip(args) and config_from(args).fingerprint != profile.config.fingerprint:
        raise FallcoreError(
            f"{args.profile} is for another chip: leave out --preset, --like and --set"
        )
    return profile


def _evaluation(args: argparse.Namespace) -> Evaluation:
    how: dict[str, Any] = {"wear": Wear(args.upside_down, args.turn), "seed": args.seed}
    if args.profile:
        profile = _profile(args)
        return evaluate_profile(read_trials(args.data, args), profile, sensor_errors=True, **how)
    if args.protocol in (None, "paper"):
        raise FallcoreError("a preset needs --protocol patient, unseen or adapted, or a --profile")
    config = config_from(args)
    return evaluate(
        read_trials(args.data, args),
        config,
        args.protocol,
        test=read_trials(args.test, args) if args.test else None,
        operating_point=args.operating_point,
        jobs=args.jobs or -1,
        sensor_errors=True,
        **how,
    )


def _lines(result: dict[str, Any]) -> list[str]:
    text = rates.lines(result)
    for name, part in result["by_set"].items() if len(result["by_set"]) > 1 else ():
        if part["detection"]["sensitivity"] is not None:
            text += [name, *(f"  {line}" for line in rates.lines(part))]
    text += wear.lines(result)
    for name, part in result["sensor_error"].items():
        cells = (
            f"{task} " + " / ".join(_percent(part[task][r]) for r in ("sensitivity", "specificity"))
            for task in rates.TASKS
        )
        text.append(f"sensor error {name:13} {', '.join(cells)}")
    return text


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.1f} %"


def run(args: argparse.Namespace) -> None:
    if method := method_from(args):
        if args.profile:
            raise FallcoreError("--profile is for the chip's presets, not for a --method")
        return _run_method(args, method)
    evaluation = _evaluation(args)
    if seen := evaluation.seen:
        note(f"these scores may flatter: the profile may have met {len(seen)} of the subjects")
    if args.json:
        print_json(evaluation.summary())
    else:
        print(*_lines(evaluation.summary()), sep="\n")
    if args.report:
        write_atomic(args.report, report.html(evaluation))
