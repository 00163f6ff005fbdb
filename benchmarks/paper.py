"""The published design on MobiFall, under each protocol, and the paper's three comparisons.

Usage: python benchmarks/paper.py DATA_FOLDER [protocols] [classifiers] [framings] [features]

With no part named it runs all four. docs/paper.md gives the results, and the guesses behind them.
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

from fallcore.evaluation.impact import DETECTION_S
from fallcore.evaluation.rates import Outcome, describe, rates, share
from fallcore.recordings import Kind, Trial, load_trials
from fallcore.synthesis import asic
from fallcore.synthesis.liberty import Library
from fallcore.training import fit
from fallcore.training.examples import SAFE_S, Example, stream
from fallcore.training.scoring.folds import AS_RECORDED, evaluate, run_folds
from fallcore.training.scoring.paper_protocol import CLAIMED_LEAD_S, counted_as_claimed, paper_folds
from fallcore.training.threshold import peaks, threshold
from fallcore_golden.config import Config
from fallcore_golden.features import declare
from fallcore_golden.features.families import Dot
from fallcore_golden.features.paper import HIGH
from fallcore_golden.formats import VOTES

PAPER = Config("paper")
CLASSIFIERS = {
    "RBF-SVM": SVC(),
    "Linear SVM": LinearSVC(),
    "Decision tree": DecisionTreeClassifier(min_samples_leaf=5, random_state=0),
    "Five nearest neighbours": KNeighborsClassifier(),
}
ROUNDS = 4
FRAMINGS = [(2, 2), (1, 1), (2, 0.5), (1, 0.5)]
"""Fig. 6's frames: the length of one and the time from one verdict to the next, in seconds."""


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def cells(outcomes: Sequence[Outcome], task: str) -> Iterator[str]:
    found = rates(outcomes)[task]
    return (describe(found, name) for name in ("sensitivity", "specificity"))


def of_verdicts(falls: Sequence[bool], daily: Sequence[bool]) -> Iterator[str]:
    """Sensitivity and specificity, from whether each trial raised an alarm."""
    for hits, trials in ((sum(falls), falls), (len(daily) - sum(daily), daily)):
        yield describe(share("rate", int(hits), len(trials)), "rate")


def as_published(trials: Sequence[Trial], config: Config) -> list[Outcome]:
    """The outcomes of `--protocol paper`, before a warning's lead is held to the claim."""
    return run_folds(None, paper_folds(trials, config), config, "balanced", AS_RECORDED, 0)


def protocols(trials: Sequence[Trial]) -> None:
    own = as_published(trials, PAPER)
    results = {"paper": list(map(counted_as_claimed, own)), "paper, any lead up to 1 s": own}
    for name in ("patient", "unseen"):
        results[name] = evaluate(trials, PAPER, name, groups=3, jobs=1).outcomes
    row("protocol", "detected", "quiet", "predicted", "quiet")
    for name, outcomes in results.items():
        row(name, *cells(outcomes, "detection"), *cells(outcomes, "prediction"))


def _leads_s(example: Example, view: Any) -> np.ndarray:
    return (np.inf if example.impact_s is None else example.impact_s) - view.decision_s


def _scores(model: Any, rows: np.ndarray) -> np.ndarray:
    if hasattr(model, "decision_function"):
        return model.decision_function(rows)
    return model.predict_proba(rows)[:, 1] - 0.5


def _fitted(classifier: Any, examples: Sequence[Example]) -> Any:
    """Every window at the claimed lead is a fall. The others are drawn, and then each round adds
    those that the model got most wrong, since one false vote spoils a whole recording."""
    views = [(view, _leads_s(example, view)) for example in examples for view in example.material]
    least_s, most_s = CLAIMED_LEAD_S
    falls = np.concatenate([v.features[(lead >= least_s) & (lead <= most_s)] for v, lead in views])
    safe = np.concatenate([view.features[lead > SAFE_S] for view, lead in views])
    chosen = np.random.default_rng(0).permutation(len(safe))[: 2 * len(falls)]
    for _ in range(ROUNDS):
        rows = np.vstack([falls, safe[chosen]])
        model = make_pipeline(StandardScaler(), clone(classifier))
        scores = _scores(model.fit(rows, np.arange(len(rows)) < len(falls)), safe)
        scores[chosen] = -np.inf
        hardest = np.argsort(-scores)[: len(falls)]
        chosen = np.append(chosen, hardest[scores[hardest] > 0])
    return model


def _best_vote(model: Any, example: Example) -> float:
    """The highest score that three decisions in a row reach: for a fall, by the claimed lead."""
    view = example.material[0]  # the trial as it was recorded
    votes = sliding_window_view(_scores(model, view.features), VOTES).min(axis=1)
    if example.kind is Kind.FALL:
        leads_s = _leads_s(example, view)[VOTES - 1 :]
        votes = votes[(leads_s >= CLAIMED_LEAD_S[0]) & (leads_s <= CLAIMED_LEAD_S[1])]
    return float(votes.max(initial=-1e3))


def classifiers(trials: Sequence[Trial]) -> None:
    """Fig. 5. All four learn in the same way, in floating point, with no tuning."""
    folds = paper_folds(trials, PAPER)
    fell = np.array([example.kind is Kind.FALL for fold in folds for example in fold.tested])
    row("classifier", "area under the ROC curve", "predicted", "quiet")
    for name, classifier in CLASSIFIERS.items():
        best = []
        for fold in folds:
            model = _fitted(classifier, fold.patient)
            best += [_best_vote(model, example) for example in fold.tested]
        voted = np.array(best) > 0
        row(name, f"{roc_auc_score(fell, best):.2f}", *of_verdicts(voted[fell], voted[~fell]))


def _framed_alarm(example: Example, loud: np.ndarray, length_s: float, step_s: float) -> bool:
    """Whether three frames side by side ever read quiet, loud, quiet: for a fall, in time."""
    rate = PAPER.sample_rate_hz
    length, step = round(length_s * rate), round(step_s * rate)
    before = np.pad(loud, (3 * length, 0))  # the frames before the first are quiet
    for end in range(step, len(loud) + 1, step):
        code = before[end : end + 3 * length].reshape(3, length).any(axis=1).tolist()
        after_s = (end - example.lead_in) / rate - (example.impact_s or 0)
        timely = example.kind is not Kind.FALL or 0 <= after_s <= DETECTION_S
        if code == [False, True, False] and timely:
            return True
    return False


def framings(trials: Sequence[Trial]) -> None:
    """Fig. 6, with each patient's threshold and with no help from Fall Risk."""
    tested = []
    for fold in paper_folds(trials, PAPER):
        own = threshold(PAPER, peaks(fold.patient))
        for example in fold.tested:
            blocks = stream(PAPER, example.samples, example.lead_in)
            tested.append((example, np.concatenate([signals.svs for signals in blocks]) > own))
    fell = np.array([example.kind is Kind.FALL for example, _ in tested])
    row("frame (s)", "step (s)", "accuracy", "detected", "quiet")
    for framing in FRAMINGS:
        alarms = np.array([_framed_alarm(example, loud, *framing) for example, loud in tested])
        accuracy = f"{100 * np.mean(alarms == fell):.0f} %"
        row(*framing, accuracy, *of_verdicts(alarms[fell], alarms[~fell]))


def features(trials: Sequence[Trial]) -> None:
    """Table II. The energy is that of the first subject's profile, on their longest trial."""
    declare(Dot("svs", (*HIGH, *HIGH), "The latest sample's SVS", unit="g²"))
    own = [trial for trial in trials if trial.person == trials[0].person]
    row("features", "gates", "nJ a prediction", "vectors", "predicted", "at any lead", "quiet")
    for name, config in {"SVS alone": Config("paper", predictor=["svs"]), "seven": PAPER}.items():
        outcomes, fold = as_published(trials, config), paper_folds(own, config)[0]
        profile = fit.fit_population(fold.patient, config).profile()
        longest = max(fold.tested, key=lambda example: example.duration_s)
        workload = asic.Workload(profile, longest.samples, longest.name, drawn=8)
        found = asic.synthesise(config, Library(None), workload).as_json()
        predicted, _ = cells(list(map(counted_as_claimed, outcomes)), "prediction")
        costs = (found[key] for key in ("predictor_gates", "energy_nj", "vectors"))
        row(name, *costs, predicted, *cells(outcomes, "prediction"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (protocols, classifiers, framings, features)}
    if len(sys.argv) < 2 or not parts.keys() >= set(sys.argv[2:]):
        sys.exit(__doc__)
    mobifall = load_trials([Path(sys.argv[1]) / "mobifall"]).trials
    for chosen in sys.argv[2:] or parts:
        print(f"\n{chosen}")
        parts[chosen](mobifall)
