"""One call from trials to a companion method's model, with its cross-validated scores."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from fallcore_golden.errors import FallcoreError

from ...console import note
from ...recordings import Trial
from ...recordings.collection import person_called
from .. import catalogue
from ..model import Model
from .cases import NEEDS, Study, for_patient, learn, tasks
from .testing import run_protocol


def train_method(
    trials: Sequence[Trial],
    method: str,
    variant: str | None = None,
    subject: str | None = None,
    *,
    rate_hz: float | None = None,
    mounting: str | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> Model:
    """Fit each task that the trials have labels for.

    The scores in the provenance are of unseen subjects or, if there is a patient or only one
    subject, of three folds over that subject's trials.
    """
    chosen = catalogue.find(method)
    setup = catalogue.setup_for(chosen, trials, variant, rate_hz, mounting)
    patient = None if subject is None else person_called(subject, trials)
    study, levels = Study(trials, jobs), chosen.build(setup).levels
    cases = study.cases(chosen, setup)
    own = [case for case in cases if case.subject == patient]
    learnt = for_patient(chosen, [case for case in cases if case.subject != patient], own)
    rules = {task: learn(levels[task], task, learnt, seed) for task in tasks(chosen, setup, learnt)}
    for task in levels.keys() - rules.keys():
        note(f"the {task} is left out, since it needs {NEEDS[task]}")

    people = sorted({case.subject for case in learnt}, key=lambda name: (len(name), name))
    protocol = "patient" if patient or len(people) == 1 else "unseen"
    tested = Study([t for t in trials if t.person == patient], jobs) if patient else None
    scores: dict[str, Any] = {"protocol": protocol}
    try:
        scores |= run_protocol(chosen, setup, study, protocol, tested, seed).scores()
    except FallcoreError as error:
        scores["not_done"] = str(error)
    sites = {trial.site for trial in trials} - {"unknown"}
    provenance = {
        "fallcore": version("fallcore"),
        "sources": sorted({trial.dataset for trial in trials}),
        "subjects": people,
        "seed": seed,
        "cross_validation": scores,
    }
    return Model(chosen, setup, rules, sites.pop() if len(sites) == 1 else None, provenance)
