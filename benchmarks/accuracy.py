"""The figures of docs/accuracy.md.

Usage: python benchmarks/accuracy.py DATA_FOLDER [home|sensors|personal|lean|plus|paper ...]
"""

import sys
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from fallcore.evaluation import protocols, wear
from fallcore.evaluation.rates import Outcome, Setting, grouped, rates
from fallcore.recordings import Kind, Trial, load_trials
from fallcore.starters import serving, starter_for
from fallcore.training import fit, starter, starter_making
from fallcore.training.examples import Example
from fallcore.training.preparation import prepare_all
from fallcore.training.scoring import context
from fallcore.training.scoring.folds import AS_RECORDED, SENSOR_ERRORS
from fallcore.training.scoring.trial import Wear, score
from fallcore_golden.config import Config
from fallcore_golden.profile import Profile

CLOSED = ("mobifall", "sfu")
"""Sets that no starter may learn from. tFall is another, and has no daily activity."""
WEAR = ("har70", "harth", "lendt", "motionsense", "tug")
HOME, LEAN = Config("home"), Config("lean")
RECORDED = "as recorded"
Rows = dict[str, list[Outcome]]
"""Outcomes as recorded, and in each context."""


@cache
def trials(name: str) -> list[Trial]:
    return load_trials([Path(sys.argv[1]) / name]).trials


@cache
def examples(name: str, config: Config, use: str) -> list[Example]:
    """One set, prepared for a `population`, as each `patient`'s own, or only to `test`."""
    patients = {trial.person for trial in trials(name)} if use == "patient" else ()
    return prepare_all(trials(name), config, fitted=use != "test", patients=patients)


def pooled(names: Sequence[str], config: Config, use: str = "test") -> list[Example]:
    return [example for name in names for example in examples(name, config, use)]


def held_out(items: Sequence[Example | Outcome]) -> set[str]:
    """Every third subject had no part in choosing features or settings."""
    return {name for name, group in starter_making.groups(items).items() if group % 3 == 2}


def cells(outcomes: Sequence[Outcome]) -> str:
    """For each task: sensitivity, specificity and near-falls with their counts, and the timing."""
    text = []
    for task, row in rates(outcomes).items():
        counts = (row[f"{n}_counts"] for n in ("sensitivity", "specificity", "near_falls_alarmed"))
        shares = [f"{100 * hits / total:.1f} ({hits}/{total})" for hits, total in counts if total]
        timing = row.get("median_lead_ms") or row.get("median_latency_ms") or 0
        text.append(f"{task} {' / '.join(shares)}, {timing:.0f} ms")
    return "; ".join(text)


def show(label: str, rows: Rows) -> None:
    """Each set with falls, and the wear, as recorded; then all staged trials in each context."""
    for name, own in grouped(rows[RECORDED], "set_name").items():
        if any(outcome.kind is Kind.FALL for outcome in own):
            print(f"{label}: {name}: {cells(own)}")
    for line in wear.lines(wear.summary(rows[RECORDED])):
        print(f"{label}: {line}")
    for name, outcomes in rows.items():
        if name != RECORDED:
            print(f"{label}: {name}: {cells(outcomes)}", flush=True)


def show_both(label: str, rows: Rows) -> None:
    show(f"{label}, all", rows)
    held = held_out(rows[RECORDED])
    show(
        f"{label}, held out", {n: [o for o in own if o.subject in held] for n, own in rows.items()}
    )


def scored(profile: Profile | None, tested: Sequence[Example], how: Wear = AS_RECORDED) -> Rows:
    assert profile
    return {RECORDED: [score(profile, example, how) for example in tested]}


def in_context(
    profile: Profile | None, tested: Sequence[Example], rows: Rows | None = None
) -> Rows:
    """The trials as recorded and in each context, added to any earlier `rows`."""
    assert profile
    rows = rows or defaultdict(list)
    for example in tested:
        made = context.in_contexts(example, profile.config.sample_rate_hz)
        for name, each in (RECORDED, example), *made:
            rows[name].append(score(profile, each, AS_RECORDED))
    return rows


def shipped(config: Config) -> None:
    """A shipped starter on the sets that it never met, and on made-up mishaps."""
    profile, label = starter_for(config), f"{config.preset} starter"
    rows = in_context(profile, pooled(CLOSED, config))
    show_both(label, rows)
    falls = [o for o in rows[RECORDED] if o.set_name == "SFU" and o.kind is Kind.FALL]
    for cause, own in grouped(falls, "activity").items():
        print(f"{label}: SFU {cause}: {cells(own)}")
    show(f"{label}, tFall", in_context(profile, pooled(["tfall"], config)))
    mishaps = scored(profile, list(context.made_up(config.sample_rate_hz, 0)))[RECORDED]
    for name, own in grouped(mishaps, "activity").items():
        print(f"{label}: {name}: {cells(own)}")


def own_examples(config: Config) -> list[Example]:
    """What the starter for this chip learns from."""
    ours = serving(config)
    assert ours
    return pooled([n for n in starter_making.CREDITS if n not in ours.unused], config, "population")


def as_starter(fitted: fit.Fitted) -> Profile:
    """At the shipped starter's operating point."""
    ours = serving(fitted.config)
    assert ours
    return fitted.profile(shifts=ours.shifts or Profile.load(ours.path).provenance["chosen_shifts"])


def cross_validated(config: Config) -> None:
    """A starter on its own sets: for each group of subjects, one that is made without them."""
    rows = Rows()
    for fitted, tested in starter_making.left_out(own_examples(config), config):
        rows = in_context(as_starter(fitted), tested, rows)
    show_both(f"{config.preset} starter, cross-validated", rows)


def home() -> None:
    shipped(HOME)
    cross_validated(HOME)


def sensors() -> None:
    """`home`'s starter with a sensor that errs, is worn otherwise, or samples faster."""
    ways = {name: Wear(**error) for name, error in SENSOR_ERRORS.items()}
    for name, how in (ways | {"upside down, turned 45°": Wear(True, 45)}).items():
        show(f"home starter, {name}", scored(starter_for(HOME), pooled(CLOSED, HOME), how))
    for config in (Config("home", rate) for rate in (250, 256)):
        rows = scored(starter_for(config), pooled(CLOSED, config))
        show(f"home starter, {config.sample_rate_hz} Hz", rows)


def personal() -> None:
    """`home`'s starter, personalised for each subject of the closed sets.

    No subject gave both falls and wear, so some of the profiles also meet other people's wear.
    """
    population, own = starter.population(HOME), pooled(CLOSED, HOME, "patient")
    worn = [e for e in pooled(WEAR[:3], HOME) if e.setting is Setting.WEAR]
    strangers, held = held_out(worn), held_out(own)
    worn = [example for example in worn if example.subject in strangers]
    show("home starter, in that wear", scored(starter_for(HOME), worn))
    for protocol in ("adapted", "patient"):
        rows = Rows()
        for subject in sorted({example.subject for example in own}):
            for fold in protocols.folds_of([e for e in own if e.subject == subject], protocol, 0):
                personalised = fit.personalise(population, fold.patient).profile()
                profile = personalised if fold.patient else starter_for(HOME)
                rows = in_context(profile, fold.tested, rows)
            if subject in held and fold.patient:
                rows[RECORDED] += scored(profile, worn)[RECORDED]
        show(f"home {protocol}", rows)


def lean() -> None:
    shipped(LEAN)
    as_fitted = starter.population(LEAN).profile()
    show("lean starter, without its shifts", scored(as_fitted, pooled(CLOSED, LEAN)))
    cross_validated(LEAN)


def plus() -> None:
    """It is slow to fit, so of its own sets only the held-out subjects are tested."""
    config = Config("plus")
    shipped(config)
    known = own_examples(config)
    held = held_out(known)
    fitted = fit.fit_population([e for e in known if e.subject not in held], config)
    tested = [example for example in known if example.subject in held]
    show("plus starter, held out", scored(as_starter(fitted), tested))


def paper() -> None:
    """It has no starter, so a profile from MobiFall meets the wear."""
    config = Config("paper")
    profile = fit.fit_population(examples("mobifall", config, "population"), config).profile()
    show("paper from MobiFall", scored(profile, pooled(WEAR, config)))


PARTS = {part.__name__: part for part in (home, sensors, personal, lean, plus, paper)}

if __name__ == "__main__":
    for part in sys.argv[2:] or PARTS:
        PARTS[part]()
