"""One call from trials to a profile, with its cross-validated scores."""

import shlex
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile

from ..console import note
from ..evaluation import protocols, wear
from ..evaluation.rates import TASKS, Outcome, rates
from ..recordings import Kind, Trial
from ..recordings.collection import person_called
from ..starters import serving
from . import fit, starter
from . import operating_point as budget
from .preparation import prepare_all
from .scoring.folds import AS_RECORDED, run_folds, run_group


def _patient(trials: Sequence[Trial], subject: str | None) -> set[str]:
    """Whom the profile is for: `subject`, the only subject, or nobody in particular."""
    people = {trial.person for trial in trials}
    if subject is not None:
        return {person_called(subject, trials)}
    return people if len(people) == 1 else set()


def _check_for_falls(trials: Sequence[Trial], config: Config, patients: set[str]) -> None:
    """With no starter to lend its falls, say how to borrow a public set's instead."""
    if not serving(config) and all(trial.kind is not Kind.FALL for trial in trials):
        subject = "".join(f" --subject {shlex.quote(name)}" for name in patients)
        raise FallcoreError(
            "training needs falls, and no starter fits this chip's features and sizes to lend its "
            "own. The patient need not fall: add the folder of a public set of falls to the same "
            f"command, as in `fallcore train DAILY umafall{subject}`. docs/recordings.md says "
            "where to get one"
        )


def train(
    trials: Sequence[Trial],
    config: Config,
    subject: str | None = None,
    *,
    operating_point: str = "balanced",
    false_alarms_per_day: float | Sequence[float] | None = None,
    seed: int = 0,
) -> Profile:
    """Fit the population, then adapt it to `subject` if one is named.

    Where the trials lack falls or long wear, the starter's population helps if it fits `config`.
    The scores in the profile's provenance come from models that never saw the trial, at
    `operating_point`. `false_alarms_per_day`, one number or one for Fall Risk and one for `fall`,
    then moves each model by what those scores say: see `operating_point.choose`.
    """
    fit.check_operating_point(operating_point)
    budgets = [] if false_alarms_per_day is None else budget.budgets(false_alarms_per_day)
    patients = _patient(trials, subject)
    _check_for_falls(trials, config, patients)
    examples = prepare_all(trials, config, seed, patients=patients)
    patient = [example for example in examples if example.subject in patients]
    others = [example for example in examples if example.subject not in patients]
    others_fall = any(example.kind is Kind.FALL for example in others)
    if patient and not others_fall:
        patient, others = patient + others, []
    tested = {example.subject for example in patient or others}
    # With nobody else's falls the starter is needed, even if it has met these people.
    helper = starter.helper(config, trials, others, tested if others_fall else ())

    note(f"fitting {len(trials)} trials")
    population = fit.fit_population(others, config, seed, helper) if others else helper
    fitted = fit.for_patient(population, patient, config, seed)

    note("cross-validating")
    testing = config, operating_point, AS_RECORDED, seed
    outcomes: list[Outcome] = []
    try:
        if helper and not helper.subjects.isdisjoint(tested):
            raise FallcoreError("the starter may have learnt from these very trials")
        if patient:
            method = "three folds over the patient's trials"
            outcomes = run_folds(population, protocols.thirds(patient, seed), *testing)
        else:
            method = "three groups of subjects, each left out in turn"
            planned = protocols.plan(others, "unseen", seed=seed, most_groups=3)
            outcomes = [each for group in planned for each in run_group(group, *testing, helper)]
        scores = {"method": method} | rates(outcomes) | wear.summary(outcomes, by=["set"])
    except FallcoreError as error:
        scores = {"method": f"not done: {error}"}

    shift = fit.OPERATING_POINTS[operating_point]
    chosen = {
        task: budget.choose(outcomes, task, per_day, shift)
        for task, per_day, _ in zip(TASKS, budgets, fitted.models, strict=False)
    }
    notes: dict[str, Any] = {"false_alarms_per_day": chosen} if chosen else {}
    return fitted.profile(
        operating_point,
        [point["shift"] for point in chosen.values()],
        fallcore=version("fallcore"),
        sources=sorted({trial.set_name for trial in trials}) + [starter.SOURCE] * bool(helper),
        patient=sorted({example.subject for example in patient}),
        trials=dict(Counter(trial.kind.value for trial in trials)),
        seed=seed,
        cross_validation=scores,
        **notes,
    )
