"""The protocol `paper`: our closest reading of how the published design was scored.

The paper gives no protocol in so many words. The manual's page on it lists each guess made here.
"""

from collections.abc import Sequence
from dataclasses import replace

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError

from ...console import progress
from ...evaluation.protocols import Fold, check_distinct, thirds
from ...evaluation.rates import Outcome
from ...recordings import Trial
from ..examples import Example
from ..fit import is_published
from ..preparation import prepare_all
from .folds import AS_RECORDED, Evaluation, run_folds
from .trial import Wear

CLAIMED_LEAD_S = (0.3, 0.7)
"""The paper says that a fall is predicted between these times before its impact."""


def paper_folds(trials: Sequence[Trial], config: Config, seed: int = 0) -> list[Fold[Example]]:
    """Three folds over each subject's own trials, which teach a vote at the claimed lead."""
    if not is_published(config):
        raise FallcoreError("--protocol paper is for --preset paper, or for a --method")
    examples = prepare_all(trials, config, seed)
    check_distinct((example, example.samples) for example in examples)
    by_subject: dict[str, list[Example]] = {}
    for example in examples:
        views = tuple(replace(view, lead_s=CLAIMED_LEAD_S) for view in example.material or ())
        by_subject.setdefault(example.subject, []).append(replace(example, material=views))
    return [fold for own in by_subject.values() for fold in thirds(own, seed)]


def counted_as_claimed(outcome: Outcome) -> Outcome:
    """A warning that comes outside the claimed lead is a miss."""
    lead_s, (least_s, most_s) = outcome.prediction.timing_s, CLAIMED_LEAD_S
    in_time = lead_s is not None and least_s <= lead_s <= most_s
    # The counts under a shifted bias go by the usual rule, so they are dropped.
    prediction = replace(outcome.prediction, timing_s=lead_s if in_time else None, shifted=())
    return replace(outcome, prediction=prediction)


def evaluate_as_published(
    trials: Sequence[Trial],
    config: Config,
    *,
    operating_point: str = "balanced",
    wear: Wear = AS_RECORDED,
    seed: int = 0,
) -> Evaluation:
    """Score the published design with a profile for each subject, from their own trials alone."""
    outcomes = []
    for fold in progress(paper_folds(trials, config, seed), "folds"):
        try:
            outcomes += run_folds(None, [fold], config, operating_point, wear, seed)
        except FallcoreError as error:
            raise FallcoreError(
                f"--protocol paper learns from {fold.tested[0].subject} alone, and {error}"
            ) from error
    sources = sorted({trial.set_name for trial in trials})
    return Evaluation(config, "paper", list(map(counted_as_claimed, outcomes)), learnt_from=sources)
