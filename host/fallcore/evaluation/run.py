"""Runs a protocol: fit, quantise, stream and count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from joblib import Parallel, delayed

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError

from ..console import progress
from ..recordings import Trial
from ..training import fit
from ..training.examples import Example, prepare
from .protocols import Fold, Group, plan
from .scoring import Outcome, Wear, rates, score

AS_RECORDED = Wear()


@dataclass(frozen=True)
class Evaluation:
    config: Config
    protocol: str
    outcomes: list[Outcome]

    def summary(self) -> dict[str, Any]:
        """The rates over all trials, by activity and by subject."""
        result: dict[str, Any] = {"preset": self.config.preset, "protocol": self.protocol}
        result |= rates(self.outcomes)
        for field in ("activity", "subject"):
            names = sorted({getattr(outcome, field) for outcome in self.outcomes})
            result[f"by_{field}"] = {
                name: rates([o for o in self.outcomes if getattr(o, field) == name])
                for name in names
            }
        return result


def run_folds(
    population: fit.Fitted | None,
    folds: Sequence[Fold],
    config: Config,
    operating_point: str,
    wear: Wear,
    seed: int,
) -> list[Outcome]:
    """Make each fold's profile, and test it."""
    outcomes = []
    for fold in folds:
        profile = fit.for_patient(population, fold.patient, config, seed).profile(operating_point)
        outcomes += [score(profile, example, wear) for example in fold.tested]
    return outcomes


def run_group(
    group: Group, config: Config, operating_point: str, wear: Wear, seed: int
) -> list[Outcome]:
    """Fit a group's population, then run its folds."""
    population = fit.fit_population(group.population, config, seed) if group.population else None
    return run_folds(population, group.folds, config, operating_point, wear, seed)


def prepare_all(trials: Sequence[Trial], config: Config, seed: int = 0) -> list[Example]:
    """Prepare trials. Data sets number their subjects alike, so each name gets its set's."""
    examples = []
    for trial in progress(trials, "extracting features"):
        prefix = "" if trial.dataset == "manifest" else f"{trial.dataset} "
        examples.append(replace(prepare(trial, config, seed), subject=prefix + trial.subject))
    return examples


def _check_distinct(examples: Sequence[Example]) -> None:
    """The same recording under two subjects would be tested on a model that has seen it."""
    seen: dict[int, Example] = {}
    for example in examples:
        twin = seen.setdefault(hash(example.acceleration_g.tobytes()), example)
        if twin.subject != example.subject:
            raise FallcoreError(f"{example.name} repeats {twin.name} under another subject")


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
) -> Evaluation:
    """Score `config` on `trials` or, given `test`, on that after learning from `trials`."""
    examples = prepare_all(trials, config, seed)
    tested = None if test is None else prepare_all(test, config, seed)
    _check_distinct([*examples, *(tested or [])])
    groups = plan(examples, protocol, tested, seed)
    work = (delayed(run_group)(g, config, operating_point, wear, seed) for g in groups)
    results = Parallel(jobs, return_as="generator", max_nbytes=None)(work)
    outcomes = [outcome for part in progress(results, "folds", len(groups)) for outcome in part]
    return Evaluation(config, protocol, outcomes)
