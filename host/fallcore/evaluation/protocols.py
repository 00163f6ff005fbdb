"""Which trials are fitted and which are tested."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fallcore_golden.errors import FallcoreError

from ..recordings import Kind
from ..training.examples import Example

PROTOCOLS = ("patient", "unseen", "adapted")
FOLDS = 3
SUBJECT_GROUPS = 6
"""Subjects are left out in this many groups, each sharing one fit of the population."""


@dataclass(frozen=True)
class Fold:
    """One profile: the patient's trials that it may learn from, and those that test it."""

    patient: list[Example]
    tested: list[Example]


@dataclass(frozen=True)
class Group:
    """Folds that start from the same population, which holds none of their subjects."""

    population: list[Example]
    folds: list[Fold]


def thirds(examples: Sequence[Example], seed: int) -> list[Fold]:
    """Deal trials into three folds, each with its share of every class and activity."""
    rng = np.random.default_rng(seed)
    order = sorted(
        rng.permutation(len(examples)), key=lambda i: (examples[i].kind, examples[i].activity)
    )
    dealt = [[examples[i] for i in order[fold::FOLDS]] for fold in range(FOLDS)]
    return [
        Fold([example for other in dealt if other is not tested for example in other], tested)
        for tested in dealt
        if tested
    ]


def _folds(own: list[Example], protocol: str, seed: int) -> list[Fold]:
    if protocol == "unseen" or (protocol == "adapted" and all(e.kind != Kind.DAILY for e in own)):
        return [Fold([], own)]
    folds = thirds(own, seed)
    if protocol == "adapted":
        return [Fold([e for e in f.patient if e.kind is Kind.DAILY], f.tested) for f in folds]
    return folds


def plan(
    examples: Sequence[Example],
    protocol: str,
    test: Sequence[Example] | None = None,
    seed: int = 0,
    most_groups: int = SUBJECT_GROUPS,
) -> list[Group]:
    """Test each trial of `test`, or else of `examples`, exactly once."""
    if protocol not in PROTOCOLS:
        raise FallcoreError(f"the protocol must be one of {', '.join(PROTOCOLS)}, not {protocol!r}")
    by_subject: dict[str, list[Example]] = {}
    for example in examples if test is None else test:
        by_subject.setdefault(example.subject, []).append(example)

    # Dealing in order of daily activity spreads the few subjects who have any over the groups.
    subjects = sorted(
        by_subject, key=lambda s: (sum(e.kind is Kind.DAILY for e in by_subject[s]), s)
    )
    shared = any(example.subject in by_subject for example in examples)
    count = min(most_groups, len(subjects)) if shared else 1
    groups = []
    for left_out in (subjects[index::count] for index in range(count)):
        population = [example for example in examples if example.subject not in left_out]
        if not population and protocol != "patient":
            raise FallcoreError(
                f"the {protocol} protocol needs recordings of at least two subjects"
            )
        folds = [fold for name in left_out for fold in _folds(by_subject[name], protocol, seed)]
        groups.append(Group(population, folds))
    return groups
