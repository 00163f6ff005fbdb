"""`fallcore evaluate`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.support.files import write_atomic
from fallcore_golden.support.tools import cache_dir

from ..console import note, print_json
from ..evaluation import rates, wear
from ..methods.catalogue import check_variant
from ..methods.definition import Method
from ..methods.fitting import results
from ..methods.fitting.testing import PROTOCOLS, evaluate_method
from ..training.fit import OPERATING_POINTS
from ..training.scoring import mistakes, report
from ..training.scoring.folds import Evaluation, evaluate, evaluate_profile
from ..training.scoring.paper_protocol import evaluate_as_published
from ..training.scoring.trial import Wear
from ._config import add_config_options, config_from, whole_number
from ._method import add_method_options, method_from
from ._profile import STARTER, profile_from
from ._reading import add_reading_options, read_trials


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
    add(
        "--protocol",
        choices=PROTOCOLS,
        help="paper is for --preset paper or a --method; a method's default is unseen",
    )
    add("--operating-point", choices=OPERATING_POINTS, default="balanced")
    add("--upside-down", action="store_true", help="test with the sensor upside down")
    add("--turn", type=int, default=0, metavar="DEGREES", help="test with it turned about the leg")
    add("-o", "--report", metavar="HTML", help="write a report")
    add(
        "--profiles",
        type=Path,
        metavar="DIR",
        help="where to keep the fitted profiles that `explain` needs; default: in the cache",
    )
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


def _evaluation(args: argparse.Namespace) -> tuple[Evaluation, mistakes.ProfileFlags]:
    """The evaluation that was asked for, and how `explain` is to find its profiles."""
    how: dict[str, Any] = {"wear": Wear(args.upside_down, args.turn), "seed": args.seed}
    if args.profile:
        if args.protocol or args.test or args.operating_point != "balanced":
            raise FallcoreError(
                "--profile is scored as it is: leave out --protocol, --test and --operating-point"
            )
        profile = profile_from(args)
        flags = ["--profile", args.profile]
        if args.profile == STARTER:
            flags += ["--preset", profile.config.preset]
            flags += ["--set", f"sample_rate_hz={profile.config.sample_rate_hz}"]
        trials = read_trials(args.data, args)
        scored = evaluate_profile(trials, profile, sensor_errors=True, contexts=True, **how)
        return scored, lambda _: flags
    if not args.protocol:
        raise FallcoreError("a preset needs --protocol patient, unseen or adapted, or a --profile")
    if args.protocol == "paper" and args.test:
        raise FallcoreError("--protocol paper tests each subject on their own: leave out --test")
    config, trials = config_from(args), read_trials(args.data, args)
    how["operating_point"] = args.operating_point
    saved = mistakes.saved_in(args.profiles or cache_dir() / "profiles")
    if args.protocol == "paper":
        return evaluate_as_published(trials, config, **how), saved
    how |= {"test": read_trials(args.test, args) if args.test else None, "jobs": args.jobs or -1}
    return evaluate(trials, config, args.protocol, sensor_errors=True, contexts=True, **how), saved


def _cells(row: dict[str, Any], shown: Sequence[str]) -> str:
    """The `shown` rates of each task."""
    return ", ".join(
        f"{task} " + " / ".join(_percent(row[task][rate]) for rate in shown) for task in rates.TASKS
    )


def _table(title: str, rows: dict[str, Any], shown: Sequence[str]) -> list[str]:
    width = max(map(len, rows), default=0)
    text = [f"  {name:{width}}  {_cells(row, shown)}" for name, row in rows.items()]
    return [title, *text] if text else []


def _lines(result: dict[str, Any]) -> list[str]:
    text, both = rates.lines(result), ("sensitivity", "specificity")
    for name, part in result["by_set"].items() if len(result["by_set"]) > 1 else ():
        if part["detection"]["sensitivity"] is not None:
            text += [name, *(f"  {line}" for line in rates.lines(part))]
    text += wear.lines(result)
    text += [
        f"sensor error {name:13} {_cells(row, both)}"
        for name, row in result["sensor_error"].items()
    ]
    for name, causes in result["by_cause"].items():
        if len(causes) > 1:
            text += _table(f"the falls of {name} by cause: sensitivity", causes, both[:1])
    title = "the staged trials in made-up surroundings: sensitivity / specificity"
    text += _table(title, result["in_context"], both)
    text += _table("made-up mishaps: sensitivity / specificity", result["mishaps"], both)
    return text + mistakes.lines(result["mistakes"])


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.1f} %"


def run(args: argparse.Namespace) -> None:
    if method := method_from(args):
        if args.profile:
            raise FallcoreError("--profile is for the chip's presets, not for a --method")
        return _run_method(args, method)
    evaluation, profile_flags = _evaluation(args)
    if seen := evaluation.seen:
        note(f"these scores may flatter: the profile may have met {len(seen)} of the subjects")
    if args.json:
        print_json(evaluation.summary(profile_flags))
    else:
        print(*_lines(evaluation.summary(profile_flags)), sep="\n")
    if args.report:
        write_atomic(args.report, report.html(evaluation, profile_flags))
