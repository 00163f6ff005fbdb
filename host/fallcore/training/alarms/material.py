"""What the alarm method takes from one trial: the features of its varied copies."""

from dataclasses import dataclass

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.core.frames import CODE_BITS
from fallcore_golden.formats import Bools, Ints

from ...evaluation.impact import DETECTION_S
from ...recordings import Kind
from ..examples import LEAD_S, SAFE_FRAME_S, SAFE_S, Example, frame_svs
from . import variation
from .lessons import Lesson

LATENCY_S = (0.8, DETECTION_S)
"""`fall` is taught to rise this long after impact."""
FALL_COPIES = 24
DAILY_COPIES = ((30, 8), (3600, 3), (3 * 3600, 2), (np.inf, 1))
"""For daily activity up to so many seconds long, the varied copies that are learnt from."""


@dataclass(frozen=True)
class ClipFrames:
    """One clip's frames. Which are candidates depends on the threshold, which is fitted later."""

    features: Ints
    svs: Ints
    """The highest SVS that the chip looks at in each."""
    settled: Bools
    impact_s: float

    def lesson(self, config: Config, threshold: float) -> Lesson:
        """Daily activity's loudest frame counts as loud, so that even a calm patient teaches."""
        end_s = np.arange(1, len(self.svs) + 1, dtype=np.float64)
        if self.impact_s == np.inf:
            threshold = min(threshold, self.svs.max() - 1)
        codes = np.convolve(self.svs > threshold, 1 << np.arange(CODE_BITS))[: len(end_s)]
        triggers = np.array([code in config.design.triggers for code in range(1 << CODE_BITS)])
        after = end_s - self.impact_s
        timely = (after >= LATENCY_S[0]) & (after <= LATENCY_S[1])
        runs = triggers[codes] & self.settled
        return Lesson.of_clip(self.features, end_s, runs, timely, after < -SAFE_FRAME_S, 1)


@dataclass(frozen=True)
class Material:
    """So many `copies` of a trial, as the predictor and the confirmer saw them."""

    copies: int
    decisions: Lesson
    frames: tuple[ClipFrames, ...]


def material(example: Example, config: Config, patient: bool, rng: np.random.Generator) -> Material:
    """Vary the trial, and extract each copy's features. Most of a `patient`'s stay as worn."""
    rate, samples, impact_s = config.sample_rate_hz, example.samples, example.impact_s
    copies = next(count for most_s, count in DAILY_COPIES if example.duration_s <= most_s)
    copies = FALL_COPIES if example.kind is Kind.FALL else copies
    as_worn = [patient and number % 3 < 2 for number in range(copies)]
    clips = variation.of_daily(samples, as_worn, rate, rng)
    if example.kind is Kind.FALL and impact_s is not None:
        clips = (variation.of_fall(samples, impact_s, rate, each, rng) for each in as_worn)
    lessons, frames = [], []
    for clip in clips:
        signals = Extractor(config).feed(clip.samples)
        time_s = signals.decisions / rate
        lead = clip.impact_s - time_s
        labels = signals.predicting, (lead >= LEAD_S[0]) & (lead <= LEAD_S[1]), lead > SAFE_S
        lessons.append(Lesson.of_clip(signals.features, time_s, *labels, config.design.votes))
        if len(svs := frame_svs(config, signals)):
            chosen = signals.confirm_features, svs, signals.confirming
            frames.append(ClipFrames(*chosen, clip.impact_s))
    return Material(copies, Lesson.joined(lessons), tuple(frames))
