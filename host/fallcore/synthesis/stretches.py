"""Which seconds of a recording to simulate, so that they stand for the whole of it.

Gates simulate at about the chip's own speed, so an hour's recording is sampled. The golden model
plays all of it, and says how much work the SVM has in each second. The seconds are sorted by that
work and then by motion, and cut into groups of like seconds (strata). Two are drawn from each
stratum, and weighted by its size. The weights are then corrected so that the drawn seconds give
the whole recording's mean work exactly, which is the regression estimator of survey sampling.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats, Ints
from fallcore_golden.profile import Profile

STRETCHES = 24
LEAD_IN_S = 5
"""Played before each drawn second and not counted, for the filters and averages to follow."""
_CHUNK_S = 600


@dataclass(frozen=True)
class Survey:
    """What the golden model does in each whole second."""

    predictions: Ints
    """Decisions at which the predictor runs."""
    work: Ints
    """Cycles that the SVM spends on the vectors of either model."""
    motion: Ints
    """The highest SVS."""

    @classmethod
    def of(cls, profile: Profile, samples: Ints) -> "Survey":
        config, rate = profile.config, profile.config.sample_rate_hz
        cycles = [
            len(model.vectors) * timing.vector_cycles(config, index)
            for index, model in enumerate(profile.models)
        ]
        chip, parts = GoldenChip(config, profile), []
        samples = samples[: len(samples) // rate * rate]
        for start in range(0, len(samples), _CHUNK_S * rate):
            trace = chip.feed(samples[start : start + _CHUNK_S * rate])
            runs = trace.signals.predicting.reshape(len(trace.candidates), -1).sum(axis=1)
            work = runs * cycles[0] + trace.candidates * sum(cycles[1:])
            parts.append([runs, work, trace.signals.svs.reshape(-1, rate).max(axis=1)])
        return cls(*np.hstack(parts))


@dataclass(frozen=True)
class Stretches:
    """Samples to play from reset, and the spans of them to count."""

    samples: Ints
    spans: list[range]
    """In seconds of `samples`, in order."""
    weights: Floats
    """A quantity's sum over each span, times these, gives its mean for a second."""
    whole: Survey
    strata: Ints
    """The stratum of each span; empty if the whole recording is played."""
    shares: Floats
    """The share of the recording that each span stands for, before the correction."""
    work: Ints

    def as_played(self, work: Ints) -> "Stretches":
        """With the weights corrected for the SVM's `work` in each span, as it turned out."""
        if not len(self.strata):
            return self
        missing = self.whole.work[1:].mean() - self.shares @ work
        weights = self.shares + _per_unit_of_work(self.shares, work) * missing
        return replace(self, weights=weights, work=work)

    def error(self, sums: ArrayLike) -> float:
        """Half the 95 % interval of `weights @ sums`, from the differences within strata."""
        twins = [np.flatnonzero(self.strata == stratum) for stratum in np.unique(self.strata)]
        if not (pairs := [pair for pair in twins if len(pair) == 2]):
            return 0.0
        values = np.asarray(sums, float)
        slope = _per_unit_of_work(self.shares, self.work) @ values
        unexplained = self.shares * (values - slope * self.work)
        variance = np.square(np.diff(unexplained[np.array(pairs)])).sum()
        return float(stats.t.ppf(0.975, len(pairs)) * np.sqrt(variance))


def _per_unit_of_work(shares: Floats, work: Ints) -> Floats:
    """Times a quantity, these give the slope of its least-squares line against work."""
    if not np.ptp(work):
        return np.zeros(len(work))
    apart = work - shares @ work
    return shares * apart / (shares @ apart**2)


def _strata(whole: Survey, count: int) -> list[Ints]:
    """The seconds in each. Strata are smaller where there is more work, and so more energy."""
    seconds = 1 + np.lexsort((whole.motion[1:], whole.work[1:]))
    size = np.cumsum(1 + whole.work[seconds] / max(whole.work[seconds].mean(), 1))
    cuts = np.searchsorted(size, size[-1] * np.arange(1, count) / count)
    return [stratum for stratum in np.split(seconds, cuts) if len(stratum)]


def check(count: int) -> None:
    """Refuse a number of stretches that cannot give an estimate with an error."""
    if count < 4 or count % 2:
        raise FallcoreError(f"the number of stretches must be even and at least 4, not {count}")


def choose(profile: Profile, samples: Ints, count: int = STRETCHES, seed: int = 0) -> Stretches:
    """Draw `count` seconds, or take the whole recording if that is no more to play.

    The first second, which fills the windows, is never counted.
    """
    check(count)
    whole, rate = Survey.of(profile, samples), profile.config.sample_rate_hz
    length, rng = len(whole.work), np.random.default_rng(seed)
    by_second = samples[: length * rate].reshape(length, rate, 3)
    if length <= count * (LEAD_IN_S + 1):
        weights, none = np.array([1 / (length - 1)]), np.empty(0, int)
        played = by_second.reshape(-1, 3)
        return Stretches(played, [range(1, length)], weights, whole, none, weights, none)

    drawn = []
    for index, stratum in enumerate(_strata(whole, count // 2)):
        picks = rng.choice(stratum, min(2, len(stratum)), replace=False)
        drawn += [(second, index, len(stratum) / len(picks) / (length - 1)) for second in picks]
    seconds, strata, shares = map(np.array, zip(*sorted(drawn), strict=True))
    kept = np.unique((seconds[:, None] - np.arange(LEAD_IN_S + 1)).clip(0))
    played, places = by_second[kept].reshape(-1, 3), np.searchsorted(kept, seconds)
    work = Survey.of(profile, played).work[places]  # as it is after the joins
    spans = [range(place, place + 1) for place in places.tolist()]
    return Stretches(played, spans, shares, whole, strata, shares, work).as_played(work)
