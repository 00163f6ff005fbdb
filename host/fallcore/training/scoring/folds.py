"""Runs a protocol: fit, quantise, stream and count."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from joblib import Parallel, delayed

from fallcore_golden.config import Config
from fallcore_golden.profile import Profile

from ...console import progress
from ...evaluation import wear as long_wear
from ...evaluation.activities import spelt_out
from ...evaluation.protocols import SUBJECT_GROUPS, Fold, Group, check_distinct, plan
from ...evaluation.rates import TASKS, Outcome, Setting, grouped, rates
from ...recordings import Kind, Trial
from .. import fit, starter
from ..examples import Example
from ..preparation import prepare_all
from . import context
from .mistakes import ProfileFlags, mistakes
from .trial import Wear, score

AS_RECORDED = Wear()
SENSOR_ERRORS: Mapping[str, dict[str, Any]] = {
    **{
        f"{offset:+} mg, {gain:+} %": {"offset_g": offset / 1000, "gain": 1 + gain / 100}
        for offset in (50, -50)
        for gain in (3, -3)
    },
    "±2 g range": {"range_g": 2},
}
"""Offsets and gains at the ends of an MPU-6050's tolerances, and a range that clips impacts."""


@dataclass(frozen=True)
class Evaluation:
    config: Config
    protocol: str
    """One of `protocols.PROTOCOLS`, or `fixed` for a profile that was given."""
    outcomes: list[Outcome]
    under_error: dict[str, list[Outcome]] = field(default_factory=dict)
    """The staged trials' outcomes under each sensor error."""
    learnt_from: list[str] = field(default_factory=list)
    seen: list[str] = field(default_factory=list)
    """The tested subjects whom a given profile may have learnt from, which would flatter it."""
    in_context: dict[str, list[Outcome]] = field(default_factory=dict)
    """The staged trials' outcomes in each of the made-up surroundings."""
    mishaps: list[Outcome] = field(default_factory=list)
    """A given profile's outcomes on made-up mishaps, each of which is an activity."""

    def summary(self, profile_flags: ProfileFlags | None = None) -> dict[str, Any]:
        """The rates in all and by set, activity, subject, cause and context; long wear; curves;
        sensor error; and each mistake, which has a command if `profile_flags` is given."""
        result: dict[str, Any] = {"preset": self.config.preset, "protocol": self.protocol}
        result |= rates(self.outcomes)
        for key, name in (("set", "set_name"), ("activity", "activity"), ("subject", "subject")):
            parts = grouped(self.outcomes, name)
            result[f"by_{key}"] = {value: rates(part) for value, part in parts.items()}
        staged = [outcome for outcome in self.outcomes if outcome.setting is Setting.STAGED]
        errors = {"none": staged, **self.under_error} if staged and self.under_error else {}
        return result | {
            **long_wear.summary(self.outcomes),
            "curves": {task: long_wear.curve(self.outcomes, task) for task in TASKS},
            "sensor_error": {name: rates(part) for name, part in errors.items()},
            "by_cause": _by_cause(self.outcomes),
            "in_context": {name: rates(part) for name, part in self.in_context.items()},
            "mishaps": {n: rates(part) for n, part in grouped(self.mishaps, "activity").items()},
            "mistakes": mistakes(self.outcomes, profile_flags),
            "data": {
                name: _data(part) for name, part in grouped(self.outcomes, "set_name").items()
            },
            "learnt_from": self.learnt_from,
            "seen_in_fitting": self.seen,
        }


def _by_cause(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """For each set, the rates of each kind of fall that it names."""
    falls = [outcome for outcome in outcomes if outcome.kind is Kind.FALL]
    return {
        name: {
            spelt_out(name, code): rates(part) for code, part in grouped(own, "activity").items()
        }
        for name, own in grouped(falls, "set_name").items()
    }


def _data(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    kinds = Counter(outcome.kind for outcome in outcomes)
    return {
        "subjects": sorted({o.subject for o in outcomes}, key=lambda name: (len(name), name)),
        "trials": {kind.value: kinds[kind] for kind in Kind},
        "hours": 24 * long_wear.days(outcomes),
    }


Tested = list[tuple[str | None, Outcome]]
"""Outcomes, each with the name of its sensor error or its context, if it has one."""


def _test(
    profile: Profile, examples: Sequence[Example], wear: Wear, errors: bool, contexts: bool
) -> Tested:
    tested: Tested = [(None, score(profile, example, wear)) for example in examples]
    for name, error in SENSOR_ERRORS.items() if errors else ():
        staged = (example for example in examples if example.setting is Setting.STAGED)
        tested += [(name, score(profile, example, replace(wear, **error))) for example in staged]
    for example in examples if contexts else ():
        made = context.in_contexts(example, profile.config.sample_rate_hz)
        tested += [(name, score(profile, each, wear)) for name, each in made]
    return tested


def _run(
    group: Group,
    config: Config,
    how: tuple[str, Wear, int],
    population: fit.Fitted | None,
    errors: bool = False,
    contexts: bool = False,
) -> Tested:
    """Fit the group's population, which `population` helps, then make and test each fold."""
    (operating_point, wear, seed), tested = how, []
    if group.population:
        population = fit.fit_population(group.population, config, seed, population)
    for fold in group.folds:
        profile = fit.for_patient(population, fold.patient, config, seed).profile(operating_point)
        tested += _test(profile, fold.tested, wear, errors, contexts)
    return tested


def run_folds(
    population: fit.Fitted | None,
    folds: Sequence[Fold],
    config: Config,
    operating_point: str,
    wear: Wear,
    seed: int,
) -> list[Outcome]:
    """Make each fold's profile, and test it."""
    tested = _run(Group([], list(folds)), config, (operating_point, wear, seed), population)
    return [outcome for _, outcome in tested]


def run_group(
    group: Group,
    config: Config,
    operating_point: str,
    wear: Wear,
    seed: int,
    helper: fit.Fitted | None = None,
) -> list[Outcome]:
    """Fit a group's population, then run its folds."""
    return [outcome for _, outcome in _run(group, config, (operating_point, wear, seed), helper)]


def _gathered(config: Config, protocol: str, tested: Tested, **notes: Any) -> Evaluation:
    parts: dict[Any, list[Outcome]] = {}
    for name, outcome in tested:
        parts.setdefault(name, []).append(outcome)
    errors = {name: parts.pop(name) for name in SENSOR_ERRORS if name in parts}
    return Evaluation(config, protocol, parts.pop(None), errors, in_context=parts, **notes)


def evaluate(
    trials: Sequence[Trial],
    config: Config,
    protocol: str,
    *,
    test: Sequence[Trial] | None = None,
    operating_point: str = "balanced",
    wear: Wear = AS_RECORDED,
    seed: int = 0,
    jobs: int = -1,
    groups: int = SUBJECT_GROUPS,
    sensor_errors: bool = False,
    contexts: bool = False,
) -> Evaluation:
    """Score `config` on `trials` or, given `test`, on that after learning from `trials`.

    Subjects are left out in at most `groups` groups. With `sensor_errors`, the staged trials are
    also tested under each of `SENSOR_ERRORS` and, with `contexts`, in made-up surroundings.
    """
    people, personal = {trial.person for trial in test or trials}, protocol != "unseen"
    patients = people if personal else ()
    examples, tested = prepare_all(trials, config, seed, patients=patients), None
    if test is not None:
        tested = prepare_all(test, config, seed, fitted=personal, patients=patients)
    check_distinct((e, e.samples) for e in [*examples, *(tested or [])])
    planned = plan(examples, protocol, tested, seed, groups)
    helper = starter.helper(config, trials, examples, people)
    how = operating_point, wear, seed
    work = (
        delayed(_run)(_lighter(g), config, how, helper, sensor_errors, contexts) for g in planned
    )
    results = Parallel(jobs, return_as="generator", max_nbytes=None)(work)
    outcomes = [each for part in progress(results, "folds", len(planned)) for each in part]
    sources = sorted({trial.set_name for trial in trials}) + [starter.SOURCE] * bool(helper)
    return _gathered(config, protocol, outcomes, learnt_from=sources)


def _lighter(group: Group) -> Group:
    """Without the population's samples, which fitting does not read and each process would copy."""
    return replace(group, population=[replace(e, samples=e.samples[:0]) for e in group.population])


def _listed(provenance: dict[str, Any], key: str) -> list[str]:
    return list(map(str, value)) if isinstance(value := provenance.get(key), list) else []


def evaluate_profile(
    trials: Sequence[Trial],
    profile: Profile,
    *,
    wear: Wear = AS_RECORDED,
    seed: int = 0,
    sensor_errors: bool = False,
    contexts: bool = False,
) -> Evaluation:
    """Score a profile as it is, such as a starter. Nothing is fitted.

    The options are those of `evaluate`, but `contexts` also adds the made-up mishaps.
    """
    examples, notes = prepare_all(trials, profile.config, seed, fitted=False), profile.provenance
    tested = [
        each
        for example in progress(examples, "scoring")
        for each in _test(profile, [example], wear, sensor_errors, contexts)
    ]
    made_up = context.made_up(profile.config.sample_rate_hz, seed) if contexts else ()
    mishaps = [score(profile, example, wear) for example in made_up]
    # Only a starter lists its subjects. A user's profile names its sets, and no other patient.
    sources = _listed(notes, "sources")
    named = _listed(notes, "subjects") + _listed(notes, "patient")
    seen = sorted({e.subject for e in examples if e.subject in named or e.set_name in sources})
    return _gathered(
        profile.config, "fixed", tested, learnt_from=sources, seen=seen, mishaps=mishaps
    )
