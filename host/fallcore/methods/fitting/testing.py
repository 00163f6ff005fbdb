"""Runs a protocol on a companion method."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fallcore_golden.errors import FallcoreError

from ...console import progress
from ...evaluation import protocols
from ...evaluation.impact import DETECTION_S
from ...evaluation.rates import Alarms, Outcome, rates
from ...recordings import Kind, Trial
from .. import catalogue
from ..classifiers.task_rule import Rule, thinned
from ..definition import DETECTION, TYPE, Level, Method, Setup
from ..model import Model, decided, first_alarms
from .cases import Case, Study, for_patient, labelled, learn, tasks
from .results import Guess, accuracy

PROTOCOLS = (*protocols.PROTOCOLS, "paper")
_SILENT = Alarms(0, None, 0)


@dataclass(frozen=True)
class MethodEvaluation:
    method: Method
    setup: Setup
    protocol: str
    sites: list[str]
    by_window: bool
    """Whether windows were split and counted, rather than recordings."""
    outcomes: list[Outcome] = field(default_factory=list)
    guesses: dict[str, list[Guess]] = field(default_factory=dict)
    cost: dict[str, dict[str, int]] = field(default_factory=dict)
    """Of the last rules that were fitted."""

    def scores(self, subjects: Sequence[str] | None = None) -> dict[str, Any]:
        """`detection`, the type's `accuracy` and the `activity`, over all subjects or some."""
        result: dict[str, Any] = {}
        for task, guesses in self.guesses.items():
            if own := [g for g in guesses if subjects is None or g.subject in subjects]:
                result |= accuracy(own) if task == TYPE else {task: accuracy(own)}
        if outcomes := [o for o in self.outcomes if subjects is None or o.subject in subjects]:
            result[DETECTION] = self._detection(outcomes)
        return result

    def _detection(self, outcomes: Sequence[Outcome]) -> dict[str, Any]:
        return rates(outcomes)[DETECTION] | ({"median_latency_ms": None} if self.by_window else {})

    def summary(self) -> dict[str, Any]:
        """The setup, the scores and the cost, then the scores by subject and by activity."""
        result = {"method": self.method.name} | asdict(self.setup)
        result |= {"protocol": self.protocol, "sites": self.sites}
        result |= {"unit": "window" if self.by_window else "recording"} | self.scores()
        tested = {guess.subject for guesses in self.guesses.values() for guess in guesses}
        subjects = sorted(
            tested | {o.subject for o in self.outcomes}, key=lambda name: (len(name), name)
        )
        by_activity = {
            name: {DETECTION: self._detection([o for o in self.outcomes if o.activity == name])}
            for name in sorted({outcome.activity for outcome in self.outcomes})
        }
        by_subject = {name: self.scores([name]) for name in subjects}
        return result | {"cost": self.cost, "by_subject": by_subject, "by_activity": by_activity}


def _outcome(case: Case, duration_s: float, kind: Kind, alarms: Alarms) -> Outcome:
    return Outcome(case.name, case.subject, case.activity, kind, duration_s, _SILENT, alarms)


def _detect(level: Level, rule: Rule, case: Case) -> Outcome:
    rows, motion, latency = case.rows[DETECTION], case.motion, None
    alarms = rule.alarms(level, rows.features)
    if case.impact_s is not None:
        after = decided(level, rows.at_s[alarms], motion) - case.impact_s
        latency = min(after[(after >= 0) & (after <= DETECTION_S)].tolist(), default=None)
    found = Alarms(len(first_alarms(rows.at_s, alarms)), latency, float(alarms.any()))
    return _outcome(case, len(motion.acceleration) / motion.rate_hz, case.kind, found)


def _dealt(strata: NDArray, split: float, seed: int) -> list[NDArray]:
    """Masks of what each fold tests, with every stratum shared out evenly."""
    order = np.random.default_rng(seed).permutation(len(strata))
    place = np.argsort(order[np.argsort(strata[order], kind="stable")])
    if split < 1:
        return [np.floor((place + 1) * split) > np.floor(place * split)]
    return [place % split == fold for fold in range(min(int(split), len(strata)))]


def _folds(
    method: Method, cases: list[Case], test: list[Case] | None, protocol: str, seed: int
) -> Iterator[tuple[list[Case], list[Case]]]:
    """What is learnt from, and what is then tested."""
    if protocol == "paper":
        types = [c.rows[TYPE].labels[0] if TYPE in c.rows else "" for c in cases]
        strata = [f"{c.kind} {label} {c.activity}" for c, label in zip(cases, types, strict=True)]
        for tested in _dealt(np.array(strata), method.split, seed):
            yield list(compress(cases, ~tested)), list(compress(cases, tested))
        return
    for group in protocols.plan(cases, protocol, test, seed):
        if alike := [case for fold in group.folds if not fold.patient for case in fold.tested]:
            yield group.population, alike
        for fold in group.folds:
            if fold.patient:
                yield for_patient(method, group.population, fold.patient), fold.tested


def _by_recording(
    result: MethodEvaluation,
    task: str,
    level: Level,
    learnt: list[Case],
    tested: list[Case],
    seed: int,
) -> Rule | None:
    if not (tested := [case for case in tested if task in case.rows]):
        return None
    rule = learn(level, task, learnt, seed)
    for case in tested:
        if task == DETECTION:
            result.outcomes.append(_detect(level, rule, case))
            continue
        rows = case.rows[task]
        answer = rule.answer(level, rows.features, rows.familiar)
        guess = Guess(case.subject, str(rows.labels[0]), answer.label, answer.sure)
        result.guesses.setdefault(task, []).append(guess)
    return rule


def _by_window(
    result: MethodEvaluation, task: str, level: Level, cases: list[Case], seed: int
) -> Rule:
    """Split windows at random, as two of the papers do. Neighbours then fall on both sides."""
    rows, labels, owners = labelled(cases, task)
    if np.isfinite(level.most_negatives):
        kept = thinned(level, labels, seed)
        rows, labels, owners = rows[kept], labels[kept], owners[kept]
    for tested in _dealt(labels, result.method.split, seed):
        rule = Rule.fit(level, rows[~tested], labels[~tested], seed)
        said = rule.predict(rows[tested]).tolist()
        for owner, truth, label in zip(owners[tested], labels[tested].tolist(), said, strict=True):
            if task == DETECTION:
                alarms = Alarms(1, 0, 1) if label == Kind.FALL else _SILENT
                result.outcomes.append(_outcome(cases[owner], 0, Kind(truth), alarms))
            else:
                result.guesses.setdefault(task, []).append(
                    Guess(cases[owner].subject, truth, label)
                )
    return rule


def run_protocol(
    method: Method,
    setup: Setup,
    study: Study,
    protocol: str,
    test: Study | None = None,
    seed: int = 0,
) -> MethodEvaluation:
    """`evaluate_method`, on trials whose signals can be shared with other runs."""
    if protocol not in PROTOCOLS:
        raise FallcoreError(f"the protocol must be one of {', '.join(PROTOCOLS)}, not {protocol!r}")
    if protocol == "paper" and test:
        raise FallcoreError("the paper protocol splits DATA itself: --test needs another protocol")
    cases, tested = study.cases(method, setup), test.cases(method, setup) if test else None
    protocols.check_distinct((c, c.motion.acceleration) for c in [*cases, *(tested or [])])
    able, levels = tasks(method, setup, cases), method.build(setup).levels
    if tested is not None and not any(task in case.rows for case in tested for task in able):
        raise FallcoreError(f"the tested trials have no labels that {method.name} can be scored on")
    by_window = protocol == "paper" and DETECTION in levels and bool(levels[DETECTION].hop_s)
    sites = sorted({trial.site for trial in (test or study).trials})
    result, rules = MethodEvaluation(method, setup, protocol, sites, by_window), {}
    if by_window:
        rules = {task: _by_window(result, task, levels[task], cases, seed) for task in able}
    else:
        for fold in progress(list(_folds(method, cases, tested, protocol, seed)), "folds"):
            for task in able:
                if rule := _by_recording(result, task, levels[task], *fold, seed):
                    rules[task] = rule
    return replace(result, cost=Model(method, setup, rules).cost())


def evaluate_method(
    trials: Sequence[Trial],
    method: str,
    protocol: str = "unseen",
    *,
    variants: Sequence[str | None] = (None,),
    test: Sequence[Trial] | None = None,
    rate_hz: float | None = None,
    mounting: str | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> Iterator[MethodEvaluation]:
    """Score each of a method's `variants` on `trials` or, given `test`, on that."""
    chosen, every = catalogue.find(method), [*trials, *(test or [])]
    setups = [catalogue.setup_for(chosen, every, name, rate_hz, mounting) for name in variants]
    study, tested = Study(trials, jobs), None if test is None else Study(test, jobs)
    for setup in setups:
        yield run_protocol(chosen, setup, study, protocol, tested, seed)
