"""A fall's direction and the activity before it, estimated from its record.

`python -m fallcore.reports.circumstances UMAFALL_FOLDER` makes the shipped models again, and
`held_out` measures them.
"""

import json
import sys
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats
from fallcore_golden.record import Record
from fallcore_golden.support.files import write_atomic

from ..evaluation.rates import share
from ..methods import chip_record, model_file
from ..methods.classifiers.task_rule import UNCERTAIN
from ..methods.definition import ACTIVITY, TYPE
from ..methods.model import Model
from ..recordings import ReadOptions, load_trials
from .findings import Findings

SITES = {
    "thigh": "pocket",
    "pocket": "pocket",
    "waist": "waist",
    "chest": "chest",
    "wrist": "wrist",
}
"""The UMAFall sensor that each site's model learnt from."""
HELD_OUT = {
    "UMAFall": ("3", "7", "10", "17"),
    "MobiFall": ("3", "7", "13", "17", "21"),
    "SFU": ("4", "6", "8"),
    "manifest": ("ozdemir-F3", "ozdemir-M3"),
}
"""The subjects on whom the shipped models are measured. Learn and choose nothing on them."""
SURE_IN_A_POCKET = 0.99
"""The probability that a direction needs there. At 0.95 or 0.8, one answer in nine was wrong for
UMAFall's other subjects, each left out in turn."""
FEWEST_CASES = 10
"""The report prints no figure from fewer tests than this: it would mostly show chance."""
SHIPPED = Path(__file__).with_name("models")
SCORES = SHIPPED / "scores.json"
CREDIT = "volunteers' recordings in UMAFall (University of Málaga; reported as CC BY 4.0)"
_KEYS = {
    TYPE: ("direction", "direction_accuracy"),
    ACTIVITY: ("activity_before", "activity_accuracy"),
}


@dataclass(frozen=True)
class Measured:
    """Of `total` tests, `named` got an answer other than "uncertain", and `right` the true one."""

    right: int
    named: int
    total: int
    tested_on: str
    """Words for whose recordings the tests were."""
    by_answer: dict[str, list[int]] | None = None
    """For each answer that was given: how often it was right, and how often given. One figure for
    all would lend a rare, poor answer the credit of a common, good one."""

    @staticmethod
    def enough(cases: int) -> bool:
        """Whether a figure from this many tests is worth printing."""
        return cases >= FEWEST_CASES

    @property
    def accuracy(self) -> float | None:
        """The share of the named answers that were right; None if there were none."""
        return self.right / self.named if self.named else None

    @property
    def interval(self) -> list[float] | None:
        """The 95 % Wilson interval of `accuracy`."""
        return share("right", self.right, self.named)["right_interval"]


def _cross_validated(model: Model, task: str) -> Measured | None:
    """The scores that training left in a model's file; None if they are missing or damaged."""
    try:
        scores = model.provenance["cross_validation"]
        who = "people" if scores.get("protocol") == "unseen" else "trials"
        scores = scores if task == TYPE else scores[task]
        right, named = map(int, scores["accuracy_when_sure_counts"])
        total = int(scores["accuracy_counts"][1])
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
        return None
    if not (0 <= right <= named <= total and 0 < total < 2**31):
        return None
    return Measured(right, named, total, f"{who} that it had not learnt from")


@dataclass(frozen=True)
class Describer:
    """A model of the `record` method, applied to records."""

    model: Model
    site: str
    scores: dict[str, Measured | None] = field(default_factory=dict)
    """By task."""
    least_probability: float = 0.0
    """A direction is uncertain below this, as well as where the method itself says so."""
    strapped: Model | None = None
    """A model that takes z for forward. If given, it names the direction, and `model` must agree.

    This is for the thigh, of which there are no falls to learn from. The waist's model reads which
    side ends up underneath, so it takes a trip that rolls over for a sideways fall. The pocket's
    knows how a thigh moves but not which way it faces. Each holds back some of the other's errors.
    """

    @classmethod
    def load(cls, path: str | Path) -> "Describer":
        """A user's own model."""
        model = model_file.load(path)
        if model.method is not chip_record.METHOD:
            raise FallcoreError(
                f"{path} is a model of {model.method.name}, which needs more than a record holds: "
                "train one with --method record"
            )
        scores = {task: _cross_validated(model, task) for task in _KEYS}
        return cls(model, model.site or "the site of the training recordings", scores)

    @staticmethod
    @cache
    def shipped(site: str = "thigh") -> "Describer":
        """The model that comes with fallcore for a body site."""
        if site not in SITES:
            raise FallcoreError(f"the site must be one of {', '.join(SITES)}, not {site!r}")
        scores = json.loads(SCORES.read_text(encoding="utf-8"))[site]
        return Describer(
            model_file.load(SHIPPED / f"{SITES[site]}.json"),
            site,
            {task: Measured(**score) for task, score in scores.items()},
            least_probability=SURE_IN_A_POCKET if site == "pocket" else 0.0,
            strapped=Describer.shipped("waist").model if site == "thigh" else None,
        )

    @property
    def source(self) -> str:
        return str(self.model.provenance.get("credit", "recordings chosen by whoever trained it"))

    def measured(self, task: str) -> Measured | None:
        """How well a task was done in tests; None if that is not known."""
        return self.scores.get(task)

    def _direction(self, rows: Floats, impact_s: float) -> str:
        answer = self.model.answer(TYPE, rows, impact_s)
        if answer is None or answer.probability < self.least_probability:
            return UNCERTAIN
        if self.strapped is None:
            return str(answer)
        named = str(self.strapped.answer(TYPE, rows, impact_s))
        return named if named == answer.label else UNCERTAIN

    def __call__(self, record: Record | None) -> dict[str, Any]:
        """The two estimates, each with its `Measured.accuracy` if enough tests stand behind it."""
        if record is None:
            return dict.fromkeys(key for keys in _KEYS.values() for key in keys)
        rows, answers = chip_record.record_rows(record), dict.fromkeys(_KEYS, UNCERTAIN)
        if len(rows):
            impact_s = (len(rows) - 1) / chip_record.ROW_HZ + Findings.of(record).impact_s
            answers[TYPE] = self._direction(rows, impact_s)
            answers[ACTIVITY] = str(self.model.answer(ACTIVITY, rows, impact_s) or UNCERTAIN)
        result: dict[str, Any] = {}
        for task, (answer_key, accuracy_key) in _KEYS.items():
            score = self.measured(task)
            accuracy = score.accuracy if score and score.enough(score.named) else None
            result[answer_key] = answers[task]
            result[accuracy_key] = None if accuracy is None else round(accuracy, 3)
        return result


def make(folder: str, into: Path = SHIPPED) -> None:
    """Fit and write the model of each site, from all subjects but those held out."""
    # A report does without the evaluation's imports.
    from ..methods.fitting.training import train_method

    for site in sorted(set(SITES.values())):
        trials = load_trials([folder], ReadOptions(site=site)).trials
        if {trial.dataset for trial in trials} != {"UMAFall"}:
            raise FallcoreError("the shipped models may learn from UMAFall alone")
        learnt = [trial for trial in trials if trial.subject not in HELD_OUT["UMAFall"]]
        model = train_method(learnt, chip_record.METHOD.name)
        del model.provenance["cross_validation"]  # it flatters: the method was designed on them
        model.provenance["credit"] = CREDIT
        write_atomic(into / f"{site}.json", model_file.to_json(model))


if __name__ == "__main__":
    make(sys.argv[1])
