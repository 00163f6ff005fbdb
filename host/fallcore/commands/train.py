"""`fallcore train`."""

import argparse
from pathlib import Path

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import SVS_ONE

from ..console import note, print_json
from ..evaluation import rates, wear
from ..methods import model_file
from ..methods.fitting import results
from ..methods.fitting.training import train_method
from ..recordings import Trial
from ..training import operating_point
from ..training.fit import OPERATING_POINTS
from ..training.patient import train
from ..training.wearer.learning import train_on_events
from ._config import add_config_options, config_from, whole_number
from ._method import add_method_options, method_from
from ._reading import add_reading_options, read_trials


def _numbers(text: str) -> list[float]:
    try:
        return operating_point.budgets([float(part) for part in text.split(",")])
    except (ValueError, FallcoreError):
        raise argparse.ArgumentTypeError(
            f"needs one or two numbers above zero, not {text!r}"
        ) from None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="*", metavar="DATA", help="data sets' folders or manifests")
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="PROFILE")
    parser.add_argument("--subject", metavar="ID", help="the patient; the rest are the population")
    parser.add_argument("--operating-point", choices=OPERATING_POINTS, default="balanced")
    parser.add_argument(
        "--false-alarms-per-day",
        type=_numbers,
        metavar="N",
        help="set the operating point from activity that the fit did not see; "
        "2,1 allows two Fall Risks and one fall",
    )
    parser.add_argument("--seed", type=whole_number, default=0)
    add = parser.add_argument_group("learning from labelled falls, in place of DATA").add_argument
    add("--events", metavar="FOLDER", help="a `home` chip's folder; goes on from its profile")
    add("--insist", action="store_true", help="learn false alarms even if that costs many falls")
    add_config_options(parser)
    add_method_options(parser)
    add_reading_options(parser)


def _run_method(args: argparse.Namespace, trials: list[Trial]) -> None:
    how = {"rate_hz": args.sample_rate, "mounting": args.mounting, "seed": args.seed, "jobs": -1}
    model = train_method(trials, args.method, args.variant, args.subject, **how)
    model_file.save(model, args.output)
    if args.json:
        head = {"model": str(args.output), "method": args.method, "variant": model.setup.variant}
        return print_json(head | {"site": model.site, "cost": model.cost()} | model.provenance)
    scores = model.provenance["cross_validation"]
    print(f"{args.output}: {args.method} {model.setup.variant}, for {', '.join(model.rules)}")
    done = f"not done: {scores['not_done']}" if "not_done" in scores else scores["protocol"]
    print(f"cross-validation: {done}", *results.method_lines(scores), sep="\n")


def _check_for_events(args: argparse.Namespace) -> None:
    """Refuse options that would have no effect, and an output that would harm the folder."""
    if args.data:
        raise FallcoreError("--events learns from a folder's labels alone: give it no DATA")
    configure(plain := argparse.ArgumentParser())
    for name, usual in vars(plain.parse_args(["-o", ""])).items():
        if name not in ("output", "events", "insist") and getattr(args, name) != usual:
            raise FallcoreError(f"--{name.replace('_', '-')} is for DATA, not for --events")
    folder, output = Path(args.events).resolve(), args.output.resolve()
    beside = output.parent == folder and output.suffix == ".json"
    if output.is_relative_to(folder) and (not beside or output.name == "loaded-profile.json"):
        raise FallcoreError(f"{args.output} is among the chip's own files: choose another -o")


def _run_events(args: argparse.Namespace) -> None:
    _check_for_events(args)
    learnt = train_on_events(args.events, insist=args.insist)
    written = str(learnt.profile.save(args.output)) if learnt.profile else None
    if args.json:
        print_json({"profile": written} | learnt.facts())
    else:
        print(*learnt.lines(), sep="\n")
    if not written:
        why = next(str(label) for label in learnt.labels if label.refused)
        advice = "" if args.insist else " Check the label; --insist overrules all but a real fall."
        raise FallcoreError(f"no profile is written. {why}{advice}")
    if not args.json:
        print(f"{written} is written. `fallcore load` puts it on the chip.")


def run(args: argparse.Namespace) -> None:
    if args.events is not None:
        return _run_events(args)
    if args.insist or not args.data:
        raise FallcoreError("--insist needs --events" if args.data else "give DATA, or --events")
    method, config = method_from(args), config_from(args)
    if method and args.false_alarms_per_day:
        raise FallcoreError("--false-alarms-per-day is for the chip's presets, not for a --method")
    trials = read_trials(args.data, args, method.site if method else None)
    inputs = [*map(Path, args.data), *(trial.path for trial in trials if trial.path)]
    if args.output.is_file() and any(map(args.output.samefile, inputs)):
        raise FallcoreError(f"{args.output} is one of the inputs: choose another -o")
    if method:
        return _run_method(args, trials)
    profile = train(
        trials,
        config,
        args.subject,
        operating_point=args.operating_point,
        false_alarms_per_day=args.false_alarms_per_day,
        seed=args.seed,
    )
    profile.save(args.output)
    vectors, threshold = (
        [len(model.vectors) for model in profile.models],
        profile.threshold / SVS_ONE,
    )
    budget = operating_point.lines(profile.provenance.get("false_alarms_per_day", {}))
    if args.json:
        for line in budget:
            note(line)
        head = {"profile": str(args.output), "vectors": vectors, "threshold_g2": threshold}
        return print_json(head | profile.provenance)
    scores = profile.provenance["cross_validation"]
    print(f"{args.output}: {' + '.join(map(str, vectors))} vectors, threshold {threshold:.2f} g²")
    print(f"cross-validation: {scores['method']}")
    if "prediction" in scores:
        print(*rates.lines(scores), *wear.lines(scores), sep="\n")
    for line in budget:
        print(line)
