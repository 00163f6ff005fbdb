"""What an update costs in missed falls, and which labels are refused for that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fallcore_golden.core import svm
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Bools, Floats, Ints
from fallcore_golden.profile import Profile

from ..scoring.trial import score_units
from .labels import Label
from .population import Falls
from .update import echoes, updated

AIM_POINTS, MOST_POINTS = 1, 2
"""A point is one fall in a hundred."""
PRICES = (0.015, 0.03, 0.06)
"""Of a false alarm. Labels are admitted at the first, and a higher one is taken if it is cheap."""
BLUR = 0.6
"""The starter has learnt from the population's people, so it is too sure of their falls. With noise
of this many standard deviations on each feature, they come closer to a stranger's."""
SUREST = 0.25
"""A false alarm may outscore this share of the population's detected falls, and no more. Silencing
a surer one digs a hole among the falls, which a few people's falls are too sparse to show."""
MOST_ECHOES = 0.9
"""This share of a real fall's detected echoes must stay so, and of a false alarm's go quiet."""
MOST_TRIES = 40
"""Bounds the time that a folder with very many labels can take."""


def best_scores(profile: Profile, features: Ints) -> Floats:
    """The golden model's score, in log-odds, for the best chance of each line of `features`."""
    rows = features.reshape(-1, features.shape[2])
    scores = svm.scores(profile.config, profile.models[1], rows)[0] / score_units(profile)[1]
    return np.asarray(scores.reshape(features.shape[:2]).max(axis=1))


def detected(profile: Profile, falls: Falls) -> Bools:
    return np.asarray((best_scores(profile, falls.features) > 0) & falls.possible)


@dataclass(frozen=True)
class Change:
    """Of so many `falls`, the percentage detected `before` and `after`, and that of the falls which
    are now `lost`. Falls that are newly detected make up for none of those."""

    falls: int
    before: float
    after: float
    lost: float

    @classmethod
    def of(cls, base: Profile, learnt: Profile, falls: Falls) -> "Change":
        before, after = detected(base, falls), detected(learnt, falls)
        shares = (float(100 * each.mean()) for each in (before, after, before & ~after))
        return cls(len(before), *shares)


class Guard:
    """Admits labels to an update of `base`, which is fitted to half of the people of `falls` and
    measured on the others. `profile` has learnt the `admitted` ones, and `refused` says by fall id
    why each other was not. A label that says `real` is never refused."""

    def __init__(self, base: Profile, falls: Falls, others: Ints, real: Sequence[Label]) -> None:
        self.base, self._others, self._real, self._tries = base, others, real, 0
        self._fitted, self._unseen = falls.halves()
        self._blurred = self._unseen.blurred(BLUR, np.random.default_rng(0))
        self._fall_scores = best_scores(base, falls[detected(base, falls)].features)
        self._known_echoes: dict[str, Ints] = {}
        self.admitted: list[Label] = []
        self.refused: dict[str, str] = {}
        # A real fall may have been caught by another profile, and be missed by this one.
        self.profile = self._fit([], 0) if self._lost_real(base) else base
        if lost := self._lost_real(self.profile):
            raise FallcoreError(
                f"fall {lost.fall_id} is labelled real, and this profile cannot be taught to "
                "detect it: `fallcore load --history` lists the profile that did"
            )

    def score(self, profile: Profile, label: Label) -> float:
        """Of the very frame that the chip decided on, in log-odds."""
        return float(best_scores(profile, np.array([[label.features]]))[0])

    def changes(self, learnt: Profile) -> dict[str, Change]:
        """On the unseen falls: in each context, in all, and in all when blurred."""
        falls = self._unseen
        groups = {name: falls[falls.contexts == name] for name in dict.fromkeys(falls.contexts)}
        groups |= {"all": falls, "all, blurred": self._blurred}
        return {str(name): Change.of(self.base, learnt, own) for name, own in groups.items()}

    def cost(self, learnt: Profile) -> float:
        """The points lost in all, plain or blurred, whichever is more."""
        return max(Change.of(self.base, learnt, f).lost for f in (self._unseen, self._blurred))

    def _echoes(self, label: Label) -> Ints:
        if label.fall_id not in self._known_echoes:
            self._known_echoes[label.fall_id] = echoes(label.features, self._fitted)
        return self._known_echoes[label.fall_id]

    def may_return(self, label: Label) -> bool:
        """Whether `profile` still takes many of a false alarm's echoes for falls."""
        return bool(np.mean(best_scores(self.profile, self._echoes(label)) <= 0) < MOST_ECHOES)

    def _fit(self, false: Sequence[Label], price: float) -> Profile:
        false_echoes, real_echoes = (list(map(self._echoes, side)) for side in (false, self._real))
        return updated(self.base, self._fitted, self._others, false_echoes, real_echoes, price)

    def _lost_real(self, learnt: Profile) -> Label | None:
        for label in self._real:
            lines = self._echoes(label)
            before, after = (best_scores(each, lines) > 0 for each in (self.base, learnt))
            if not after[0] or after[before].sum() < MOST_ECHOES * before.sum():
                return label
        return None

    def _real_like(self, false: Label) -> Label | None:
        """A real fall whose features are on average within half a standard deviation of these."""
        for label in self._real:
            if (
                np.mean(abs(np.subtract(label.features, false.features)) / self._fitted.spread)
                < 0.5
            ):
                return label
        return None

    def _objection(self, learnt: Profile, false: Sequence[Label]) -> str:
        """Why the last of `false` may not join the others, given an update with all of them."""
        stuck = [label for label in false if self.score(learnt, label) > 0]
        if lost := self._lost_real(learnt) or (stuck and self._real_like(stuck[-1])):
            return f"it contradicts fall {lost.fall_id}, which is labelled real and is too like it"
        if not false[-1].insisted and (cost := self.cost(learnt)) > MOST_POINTS:
            together = " together with the labels before it" * (len(false) > 1)
            return f"it would cost {cost:.2f} points{together}, and the limit is {MOST_POINTS}"
        if stuck:
            return "the confirmer could not be taught to pass over it and keep the other labels"
        return ""

    def _too_sure(self, label: Label) -> str:
        share = np.mean(self._fall_scores < self.score(self.base, label))
        if label.insisted or share <= SUREST:
            return ""
        return (
            f"it looks more like a fall than {share:.0%} of the population's detected falls do, "
            "so a chip that passed over it would miss falls like it"
        )

    def admit(self, labels: Sequence[Label]) -> None:
        """Learn as many of these false alarms as may be: all at once, or else half at a time."""
        self.refused |= {label.fall_id: why for label in labels if (why := self._too_sure(label))}
        if not (labels := [label for label in labels if not self._too_sure(label)]):
            return
        if self._tries >= MOST_TRIES and not labels[0].insisted:
            why = "so many labels before it were refused that it was not tried"
            self.refused |= {label.fall_id: why for label in labels}
            return
        self._tries += 1
        learnt = self._fit(false := [*self.admitted, *labels], PRICES[0])
        if not (why := self._objection(learnt, false)):
            self.profile, self.admitted = learnt, false
            for label in labels:
                self.refused.pop(label.fall_id, None)
        elif len(labels) == 1:
            self.refused[labels[0].fall_id] = why
        else:
            self.admit(labels[: len(labels) // 2])
            self.admit(labels[len(labels) // 2 :])

    def strengthen(self) -> None:
        """Push the admitted false alarms further away, for as long as that costs under the aim,
        or one of them may still return. The limit holds as before."""
        for price in PRICES[1:] if self.admitted else ():
            learnt = self._fit(self.admitted, price)
            needed = any(map(self.may_return, self.admitted))
            cheap = Change.of(self.base, learnt, self._unseen).lost < AIM_POINTS
            if not (needed or cheap) or self._objection(learnt, self.admitted):
                return
            self.profile = learnt
