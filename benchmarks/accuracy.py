"""The figures of docs/accuracy.md.

Usage: python benchmarks/accuracy.py DATA_FOLDER [starter|trained|plus|paper ...]
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from fallcore.evaluation import protocols, wear
from fallcore.evaluation.rates import Outcome, Setting, grouped, rates
from fallcore.recordings import Kind, Trial, load_trials
from fallcore.starters import serving, starter_for
from fallcore.training import fit, starter
from fallcore.training.examples import Example
from fallcore.training.preparation import prepare_all
from fallcore.training.scoring.folds import AS_RECORDED, SENSOR_ERRORS, evaluate
from fallcore.training.scoring.trial import Wear, score
from fallcore_golden.config import Config
from fallcore_golden.profile import Profile

CLOSED = ("mobifall", "sfu")
"""The sets that no starter may learn from."""
OPEN = tuple(starter.CREDITS)
STAGED = ("mobifall", "umafall", "sfu")
WEAR = ("har70", "harth", "lendt", "motionsense", "tug")
GROUPS = 6
LEAN = Config("lean")


@cache
def trials(name: str) -> list[Trial]:
    return load_trials([Path(sys.argv[1]) / name]).trials


@cache
def examples(name: str, config: Config, use: str = "population") -> list[Example]:
    """One set, prepared for a `population`, as each `patient`'s own, or only to `test`."""
    patients = {trial.person for trial in trials(name)} if use == "patient" else ()
    return prepare_all(trials(name), config, fitted=use != "test", patients=patients)


def pooled(names: Sequence[str], config: Config, use: str = "population") -> list[Example]:
    return [example for name in names for example in examples(name, config, use)]


def places(items: Sequence[Example | Outcome]) -> dict[str, int]:
    """Each subject's place in their set, by number if the set numbers them and else by name."""
    sets: dict[str, set[str]] = {}
    for item in items:
        sets.setdefault(item.set_name, set()).add(item.subject)

    def order(name: str) -> tuple[int, str]:
        return int(name.split()[-1]) if " " in name else 0, name

    return {name: n for own in sets.values() for n, name in enumerate(sorted(own, key=order))}


def is_held_out(place: int) -> bool:
    """Every third subject had no part in choosing features or settings."""
    return place % 3 == 2


def show(label: str, outcomes: Sequence[Outcome]) -> None:
    """For each set with falls and each task: sensitivity, specificity, timing and near-falls."""
    for name, own in grouped(outcomes, "set_name").items():
        for task, row in rates(own).items() if any(o.kind is Kind.FALL for o in own) else ():
            counts = (
                row[f"{n}_counts"] for n in ("sensitivity", "specificity", "near_falls_alarmed")
            )
            cells = [
                f"{100 * hits / total:.1f} ({hits}/{total})" for hits, total in counts if total
            ]
            timing = row.get("median_lead_ms") or row.get("median_latency_ms") or 0
            print(f"{label}: {name} {task} {' / '.join(cells)}, {timing:.0f} ms")
    for line in wear.lines(wear.summary(outcomes)):
        print(f"{label}: {line}", flush=True)


def show_both(label: str, outcomes: Sequence[Outcome]) -> None:
    place = places(outcomes)
    show(f"{label}, all", outcomes)
    show(f"{label}, held out", [o for o in outcomes if is_held_out(place[o.subject])])


def scored(
    profile: Profile | None, tested: Sequence[Example], how: Wear = AS_RECORDED
) -> list[Outcome]:
    assert profile
    return [score(profile, example, how) for example in tested]


def as_starter(fitted: fit.Fitted) -> Profile:
    shipped = serving(fitted.config)
    assert shipped
    return fitted.profile(shifts=shipped.shifts)


def lean_starter() -> None:
    """The shipped one on the closed sets. On the open sets, one made without the tested group."""
    closed, known = pooled(CLOSED, LEAN, "test"), pooled(OPEN, LEAN)
    outcomes, place = scored(starter_for(LEAN), closed), places(known)
    for group in range(GROUPS):
        fitted = fit.fit_population([e for e in known if place[e.subject] % GROUPS != group], LEAN)
        tested = [e for e in known if place[e.subject] % GROUPS == group]
        outcomes += scored(as_starter(fitted), tested)
    show_both("lean starter", outcomes)
    ways = {name: Wear(**error) for name, error in SENSOR_ERRORS.items()}
    for name, how in (ways | {"upside down, turned 45°": Wear(True, 45)}).items():
        show(f"lean starter, {name}", scored(starter_for(LEAN), closed, how))
    for config in (replace(LEAN, sample_rate_hz=rate) for rate in (250, 256)):
        outcomes = scored(starter_for(config), pooled(CLOSED, config, "test"))
        show(f"lean starter, {config.sample_rate_hz} Hz", outcomes)


def lean_trained() -> None:
    """The three protocols, from a population of every set."""
    known, own = pooled(CLOSED + OPEN, LEAN), pooled(STAGED, LEAN, "patient")
    place, outcomes = places(known), {name: list[Outcome]() for name in protocols.PROTOCOLS}
    strangers = {name: list[Outcome]() for name in ("patient", "adapted")}
    for group in range(GROUPS):
        fitted = fit.fit_population([e for e in known if place[e.subject] % GROUPS != group], LEAN)
        tested = [e for e in known if place[e.subject] % GROUPS == group]
        outcomes["unseen"] += scored(fitted.profile(), tested)
        worn = [example for example in tested if example.setting is Setting.WEAR]
        for subject in sorted({e.subject for e in own if place[e.subject] % GROUPS == group}):
            for protocol in strangers:
                for fold in protocols.folds_of(
                    [e for e in own if e.subject == subject], protocol, 0
                ):
                    profile = fit.personalise(fitted, fold.patient).profile()
                    outcomes[protocol] += scored(profile, fold.tested)
                if is_held_out(place[subject]) and fold.patient:
                    strangers[protocol] += scored(profile, worn)
    for protocol, each in outcomes.items():
        show_both(f"lean {protocol}", each)
    for protocol, each in strangers.items():
        show(f"lean {protocol}, held-out subjects' profiles on other people", each)


def plus_starter() -> None:
    """The same as for `lean`, but of the open sets only the held-out subjects are tested."""
    config = Config("plus")
    show_both("plus starter", scored(starter_for(config), pooled(CLOSED, config, "test")))
    known = pooled(OPEN, config)
    held = {subject for subject, place in places(known).items() if is_held_out(place)}
    fitted = fit.fit_population([e for e in known if e.subject not in held], config)
    outcomes = scored(as_starter(fitted), [e for e in known if e.subject in held])
    show("plus starter, held out", outcomes)


def paper() -> None:
    """Each set on its own in three groups; then a MobiFall profile in wear."""
    config = Config("paper")
    for name in STAGED:
        show("paper unseen", evaluate(trials(name), config, "unseen", jobs=1, groups=3).outcomes)
    profile = fit.fit_population(examples("mobifall", config), config).profile()
    show("paper from MobiFall", scored(profile, pooled(WEAR, config, "test")))


PARTS = {"starter": lean_starter, "trained": lean_trained, "plus": plus_starter, "paper": paper}

if __name__ == "__main__":
    for part in sys.argv[2:] or PARTS:
        PARTS[part]()
