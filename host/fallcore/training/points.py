"""Labelled rows, which the threshold and the published design's predictor are fitted to."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fallcore_golden.formats import Bools, Floats


@dataclass(frozen=True)
class Points:
    """Labelled rows of features, each with its share of the loss."""

    features: NDArray
    positive: Bools
    share: Floats

    @classmethod
    def balanced(cls, positives: NDArray, negatives: NDArray, negative_share: float) -> Self:
        """The classes share a total of 1 as given, if both are there."""
        positive = np.arange(len(positives) + len(negatives)) < len(positives)
        share = np.where(
            positive,
            (1 - negative_share) / max(len(positives), 1),
            negative_share / max(len(negatives), 1),
        )
        return cls(np.concatenate([positives, negatives]), positive, share)

    def joined(self, other: "Points", weight: float) -> "Points":
        return Points(
            np.concatenate([self.features, other.features]),
            np.append(self.positive, other.positive),
            np.append(self.share, weight * other.share),
        )

    def rebalanced(self, negative_share: float) -> "Points":
        """The same points, with the classes sharing a total of 1 as given."""
        totals = np.bincount(self.positive, self.share)
        factors = np.array([negative_share, 1 - negative_share]) / totals
        return Points(self.features, self.positive, self.share * factors[self.positive.astype(int)])

    def draw(self, count: int, rng: np.random.Generator) -> NDArray:
        return rng.choice(len(self.share), count, p=self.share / self.share.sum())
