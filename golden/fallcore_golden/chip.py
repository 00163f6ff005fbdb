"""The whole chip in integers, a chunk of samples at a time."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .config import Config
from .core import svm
from .core.extraction import Extractor, Signals
from .core.frames import Frames
from .core.history import History
from .core.store import Store
from .core.vote import Vote
from .formats import Bools, Ints, Saturation
from .misfit import check_fits
from .profile import Profile, SvmModel
from .record import Record


@dataclass(frozen=True)
class Event:
    """An alarm, timed by the sample that caused it, from the first sample since reset."""

    kind: Literal["risk", "fall"]
    sample: int
    time_s: float


@dataclass(frozen=True)
class Trace:
    """All that one chunk caused. The arrays line up with `signals.decisions` or `.frames`."""

    signals: Signals
    profile: Profile | None
    scores: Ints
    """The predictor's score at each decision, or zero where it is skipped; empty while unarmed."""
    risk: Bools
    """Fall Risk after each decision."""
    codes: Ints
    candidates: Bools
    confirm_scores: Ints
    """The confirmer's score for each candidate; empty without a confirmer."""
    falls: Bools
    """Whether each frame ended in a fall."""
    records: list[Record | None]
    """For each fall, its record, or None if the store was full."""
    saturation: Ints
    """A mask of `Saturation` bits for each sample."""
    events: list[Event]


class GoldenChip:
    """A chip just out of reset. Any division of the samples into chunks gives the same values."""

    def __init__(self, config: Config, profile: Profile | None = None) -> None:
        self.config = config
        self.profile: Profile | None = None
        self.store = Store(config)
        self._extractor = Extractor(config)
        self._vote = Vote(config.design.votes)
        self._frames = Frames(config)
        self._history = History(config)
        self._risk = False
        if profile:
            self.load(profile)

    def load(self, profile: Profile) -> None:
        """Make `profile` live from the next sample. Filters, vote and frames carry on."""
        check_fits(profile.config, self.config)
        self.profile = profile

    def feed(self, samples: ArrayLike, faulty: ArrayLike = False) -> Trace:
        """Take the next rows of x, y and z in counts. `faulty` is as for `Extractor.feed`."""
        signals, profile = self._extractor.feed(samples, faulty), self.profile
        saturation = signals.saturation.copy()

        def score(model: SvmModel, features: Ints, runs: Bools) -> tuple[Ints, Bools]:
            """Each row's score and whether a feature was clipped; zero unless the model runs."""
            values, clipped = np.zeros(len(runs), np.int64), np.zeros(len(runs), bool)
            values[runs], clipped[runs] = svm.scores(self.config, model, features[runs])
            return values, clipped

        scores: Ints = np.zeros(0, np.int64)
        confirm_scores = scores
        positive, above = np.zeros(len(signals.decisions), bool), np.zeros(len(signals.svs), bool)
        if profile:
            scores, clipped = score(profile.predictor, signals.features, signals.predicting)
            saturation[signals.decisions[clipped]] |= np.uint8(Saturation.SCALE)
            positive, above = scores > 0, signals.svs > profile.threshold

        levels = np.append(self._risk, self._vote.feed(positive))
        self._risk = bool(levels[-1])
        risk_by_sample = np.repeat(levels, np.diff([0, *signals.decisions, len(above)]))
        codes, candidates = self._frames.feed(above, risk_by_sample)
        candidates &= signals.confirming
        if profile and profile.confirmer:
            verdicts, clipped = score(profile.confirmer, signals.confirm_features, candidates)
            candidates = self._frames.rest(candidates, verdicts > 0)
            saturation[signals.frames[candidates & clipped]] |= np.uint8(Saturation.SCALE)
            confirm_scores, falls = verdicts[candidates], candidates & (verdicts > 0)
        else:
            verdicts = np.zeros(len(candidates), np.int64)
            falls = candidates = self._frames.rest(candidates, candidates)

        self._history.feed(signals.median, signals.svs, risk_by_sample)
        fell = (signals.first + signals.frames[falls]).tolist()
        rose = (signals.first + signals.decisions[levels[1:] & ~levels[:-1]]).tolist()
        rate = self.config.sample_rate_hz
        events = [Event("risk", n, n / rate) for n in rose]
        events += [Event("fall", n, n / rate) for n in fell]
        return Trace(
            signals=signals,
            profile=profile,
            scores=scores,
            risk=levels[1:],
            codes=codes,
            candidates=candidates,
            confirm_scores=confirm_scores,
            falls=falls,
            records=[
                self._file(signals, frame, int(codes[frame]), int(verdicts[frame]))
                for frame in np.flatnonzero(falls).tolist()
            ],
            saturation=saturation,
            events=sorted(events, key=lambda event: event.sample),
        )

    def _file(self, signals: Signals, frame: int, code: int, score: int) -> Record | None:
        """Store the fall that ends the chunk's frame number `frame`."""
        assert self.profile  # without one no frame is loud
        sample = signals.first + int(signals.frames[frame])
        return self.store.file(
            self._history.rows(sample),
            code=code,
            time=sample,
            threshold=self.profile.threshold,
            profile_id=self.profile.id,
            features=signals.confirm_features[frame],
            score=score,
        )
