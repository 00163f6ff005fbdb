"""The companion methods' scores: the tables of docs/methods.md, then every baseline and cost."""

import argparse
import itertools
import time
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from fallcore.evaluation.rates import describe, rates, share
from fallcore.methods import catalogue
from fallcore.methods.fitting.cases import Study
from fallcore.methods.fitting.testing import MethodEvaluation, run_protocol
from fallcore.recordings import ReadOptions, load_trials
from fallcore.reports import held_out as shipped
from fallcore.reports.circumstances import Measured
from fallcore.training.scoring.folds import evaluate
from fallcore_golden.config import Config
from fallcore_golden.presets import PRESETS

Place = tuple[str, str]
"""A data set's folder and a body site."""
TYPES = ("mobifall", "pocket"), ("sfu", "sternum")
DIRECTIONS = ("umafall", "waist"), ("umafall", "pocket"), ("mobifall", "pocket")
WRISTS = ("weda", "wrist"), ("umafall", "wrist")
ELDERLY = [f"WEDA-FALL {number}" for number in range(21, 40)]
CLAIMS = (
    ("tsam", "type", TYPES[0], "93.3"),
    ("tsam", "type", TYPES[1], "93.3"),
    ("cumulants", "detection", DIRECTIONS[0], "92.4 / 99.0"),
    ("cumulants", "type", DIRECTIONS[0], "96.1"),
    ("cumulants", "activity", DIRECTIONS[0], "95.6"),
    ("decomposition", "detection", WRISTS[0], "100 / 97.9"),
    ("statistical", "detection", WRISTS[0], "97.2"),
)
"""A method, a task, where we test it, and what its paper reports on its own recordings."""


@cache
def study(place: Place) -> Study:
    return Study(load_trials([args.data / place[0]], ReadOptions(site=place[1])).trials)


def held_out(place: Place) -> list[str]:
    """Every third subject, as in accuracy.py. None had a part in choosing features or settings."""
    people = {trial.person for trial in study(place).trials}
    return sorted(people, key=lambda name: int(name.split()[-1]))[2::3]


@cache
def run(
    name: str, variant: str, place: Place, protocol: str, rate_hz: float | None = None
) -> MethodEvaluation:
    method = catalogue.find(name)
    setup = catalogue.setup_for(method, study(place).trials, variant, rate_hz)
    return run_protocol(method, setup, study(place), protocol)


def rate(scores: dict[str, Any], name: str) -> str:
    return describe(scores, name).replace(" %", "")


def cell(scores: dict[str, Any], task: str, counts: bool = False) -> str:
    """Accuracy, or sensitivity / specificity."""
    names = ["sensitivity", "specificity"] if task == "detection" else ["accuracy"]
    own = scores.get(task, scores)
    if counts:
        return " / ".join(rate(own, name) for name in names)
    return " / ".join(f"{100 * own[name]:.0f}" for name in names)


def cost(evaluation: MethodEvaluation, task: str) -> list[str]:
    own = evaluation.cost[task]
    return [f"{own['operations']:,}", f"{own['model_words']:,}"]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("", "| " + " | ".join(header) + " |", "|---" * len(header) + "|", sep="\n")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def label(place: Place) -> str:
    return f"{study(place).trials[0].dataset} {place[1]}"


def both_variants(name: str, places: Sequence[Place], tasks: Sequence[str]) -> None:
    def row(task: str, place: Place, variant: str) -> list[str]:
        split, unseen = (run(name, variant, place, protocol) for protocol in ("paper", "unseen"))
        held = cell(unseen.scores(held_out(place)), task, True)
        first = [task] * (len(tasks) > 1) + [label(place), f"`{variant}`"]
        return [*first, cell(split.scores(), task), held, cell(unseen.scores(), task, True)]

    header = ["Set", "Variant", "Paper's split", "Unseen, held out", "Unseen, all"]
    rows = itertools.product(tasks, places, ("paper", "plus"))
    table(["Task"] * (len(tasks) > 1) + header, itertools.starmap(row, rows))


def variants(name: str, places: Sequence[Place], task: str, protocols: Sequence[str]) -> None:
    """The variants over all subjects, with their cost on the first set."""
    told = () if "patient" in protocols else ("plus", "paper")  # by `both_variants` and `costs`
    columns = list(itertools.product(places, protocols))
    header = ["Variant", *(f"{label(place)}, `{protocol}`" for place, protocol in columns)]
    rows = (
        [
            f"`{variant}`",
            *(cell(run(name, variant, *column).scores(), task) for column in columns),
            *cost(run(name, variant, places[0], "unseen"), task),
        ]
        for variant in catalogue.find(name).variants
        if variant not in told
    )
    table([*header, "Operations", "Words"], rows)


def tsam() -> None:
    both_variants("tsam", TYPES, ["type"])
    variants("tsam", TYPES, "type", ("paper", "patient", "unseen"))
    speeds = 200, 100, 66.7, 50, 40, 30.3, 20, 10
    rows = (
        [label(place), f"`{variant}`"]
        + [cell(run("tsam", variant, place, "patient", hz).scores(), "type") for hz in speeds]
        for place in TYPES
        for variant in ("plus", "paper", "svm", "knn", "forest")
    )
    table(["Set", "Variant", *(f"{hz} Hz" for hz in speeds)], rows)


def cumulants() -> None:
    tasks = "detection", "type", "activity"
    both_variants("cumulants", DIRECTIONS, tasks)
    kinds = "svm", "bayes", "mlp", "tree"

    def three(variant: str, protocol: str) -> str:
        scores = run("cumulants", variant, DIRECTIONS[0], protocol).scores()
        return "; ".join(cell(scores, task) for task in tasks)

    rows = (
        [f"`{protocol}`", f"`{name}`", *(three(f"{name}-{kind}", protocol) for kind in kinds)]
        for protocol in ("paper", "unseen")
        for name in ("c2", "c3", "c4", "c5", "sma")
    )
    table(["Protocol", "Features", *(f"`{kind}`" for kind in kinds)], rows)


def wrist_method(name: str) -> None:
    both_variants(name, WRISTS, ["detection"])
    variants(name, WRISTS, "detection", ("paper", "unseen"))


def _elderly(detection: dict[str, Any]) -> list[str]:
    hours, per_hour = detection["daily_hours"], detection["false_alarms_per_hour"]
    quiet = rate(detection, "specificity")
    return [quiet, f"{per_hour * hours:.0f} in {hours:.2f} h", f"{per_hour:.0f}"]


def wrist_chip() -> None:
    rows, elderly = [], []
    for place, protocol in itertools.product(WRISTS, ("unseen", "adapted")):
        outcomes = evaluate(study(place).trials, Config("plus"), protocol, jobs=1).outcomes
        held, every = rates([o for o in outcomes if o.subject in held_out(place)]), rates(outcomes)
        warning = cell({"detection": every["prediction"]}, "detection")
        found = [cell(scores, "detection", True) for scores in (held, every)]
        hourly = f"{every['detection']['false_alarms_per_hour']:.0f}"
        rows.append([label(place), f"`{protocol}`", *found, hourly, warning])
        if old := [outcome for outcome in outcomes if outcome.subject in ELDERLY]:
            for task, alarm in (("detection", "fall"), ("prediction", "fall_risk")):
                elderly.append([f"The chip's `{alarm}`, `{protocol}`", *_elderly(rates(old)[task])])
    header = ["Set", "Protocol", "Detection, held out", "Detection, all", "False an hour"]
    table([*header, "Prediction, all"], rows)
    for name, variant in itertools.product(("decomposition", "statistical"), ("paper", "plus")):
        scores = run(name, variant, WRISTS[0], "unseen").scores(ELDERLY)
        elderly.append([f"`{name}` `{variant}`, `unseen`", *_elderly(scores["detection"])])
    table(["Alarm", "Recordings with none", "False alarms", "An hour"], elderly)


@cache
def on_new_people(name: str, variant: str, place: Place) -> dict[str, Any]:
    """The held-out subjects' scores, under one model that learnt from all the others."""
    method, trials, new = catalogue.find(name), study(place).trials, held_out(place)
    learnt = Study([trial for trial in trials if trial.person not in new])
    tested = Study([trial for trial in trials if trial.person in new])
    setup = catalogue.setup_for(method, trials, variant)
    return run_protocol(method, setup, learnt, "unseen", tested).scores()


def claims() -> None:
    rows = (
        [
            f"`{name}` {task}",
            label(place),
            claim,
            cell(run(name, "paper", place, "paper").scores(), task),
            *(cell(on_new_people(name, v, place), task, True) for v in ("paper", "plus")),
        ]
        for name, task, place, claim in CLAIMS
    )
    table(["Task", "Set", "Claim", "`paper`, its split", "`paper`, new", "`plus`, new"], rows)


def report() -> None:
    """The physician's report: direction from each preset's records, and activity."""

    def counted(score: Measured) -> list[str]:
        right = share("right", score.right, score.named)
        unsure = share("uncertain", score.total - score.named, score.total)
        return [rate(unsure, "uncertain"), rate(right, "right")]

    rows = []
    for site, places in shipped.FALLS.items():
        # The sets that the page's figure is of, then each alone. Özdemir's is in no such figure:
        # its sensor reads upright after a fall into sitting, as one on the chest would.
        groups = [places, *([place] for place in places if len(places) > 1)]
        groups += [[("ozdemir", None)]] if site == "thigh" else []
        for group, preset in itertools.product(groups, PRESETS):
            score = shipped.direction(args.data, site, preset, group)
            sets = ", ".join(folder for folder, _ in group)
            rows.append([site, sets, f"direction, `{preset}`", *counted(score)])
        sets = ", ".join(folder for folder, _ in places)
        rows.append([site, sets, "activity", *counted(shipped.activity(args.data, site))])
    table(["Site", "Sets", "Estimate", "Uncertain", "Right otherwise"], rows)


def costs() -> None:
    """As `Model.cost` counts them. Models that keep training rows grow with the set."""
    places = {"tsam": TYPES[0], "cumulants": DIRECTIONS[0], "record": DIRECTIONS[1]}
    rows = (
        [f"`{name}` `{variant}`", task, *(f"{value:,}" for value in own.values())]
        for name, method in catalogue.METHODS.items()
        for variant in method.variants[1::-1]
        for task, own in run(name, variant, places.get(name, WRISTS[0]), "unseen").cost.items()
    )
    header = ["Operations a decision", "Operations a second", "Model (words)", "Window (words)"]
    table(["Method", "Task", *header], rows)


PARTS = {
    "claims": claims,
    "report": report,
    "tsam": tsam,
    "cumulants": cumulants,
    "decomposition": lambda: wrist_method("decomposition"),
    "statistical": lambda: wrist_method("statistical"),
    "chip": wrist_chip,
    "cost": costs,
}
HEADLINE = ["claims", "report"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--headline", action="store_true", help="the parts in docs/methods.md")
    args = parser.parse_args()
    if unknown := set(args.parts) - PARTS.keys():
        parser.error(f"no part is called {min(unknown)}")
    for part in HEADLINE * args.headline + args.parts or PARTS:
        start = time.process_time()
        print(f"\n## {part}")
        PARTS[part]()
        print(f"\n{time.process_time() - start:.0f} s of CPU", flush=True)
