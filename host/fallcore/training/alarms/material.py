"""What the alarm method takes from one trial: the features of its varied copies."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.core.frames import CODE_BITS
from fallcore_golden.formats import Bools, Ints

from ...evaluation.impact import DETECTION_S
from ...evaluation.rates import Setting
from ...recordings import Kind
from ..examples import LEAD_S, SAFE_FRAME_S, SAFE_S, Example, frame_svs
from . import at_home, variation
from .lessons import Lesson
from .variation import Clip

LATENCY_S = (0.8, DETECTION_S)
"""`fall` is taught to rise this long after impact."""
FALL_COPIES = 24
DAILY_COPIES = ((30, 8), (3600, 3), (3 * 3600, 2), (np.inf, 1))
"""For daily activity up to so many seconds long, the varied copies that are learnt from."""
MORE_AT_HOME = 2
"""Copies in surroundings differ in more ways, so staged trials get this many times as many."""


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


def copies_of(
    example: Example, config: Config, patient: bool, rng: np.random.Generator
) -> tuple[int, Iterable[Clip]]:
    """How many times the trial is varied, and the clips. Most of a `patient`'s stay as worn."""
    rate, samples, impact_s = config.sample_rate_hz, example.samples, example.impact_s
    home = at_home.applies(config)
    copies = next(count for most_s, count in DAILY_COPIES if example.duration_s <= most_s)
    copies = FALL_COPIES if example.kind is Kind.FALL else copies
    copies *= MORE_AT_HOME if home and example.setting is Setting.STAGED else 1
    as_worn = [patient and number % 3 < 2 for number in range(copies)]
    if example.kind is Kind.FALL and impact_s is not None:
        of_fall = at_home.of_fall if home else variation.of_fall
        return copies, (of_fall(samples, impact_s, rate, each, rng) for each in as_worn)
    if home:
        worn = example.setting is not Setting.HANDLING
        return copies, at_home.of_daily(samples, as_worn, rate, worn, rng)
    return copies, variation.of_daily(samples, as_worn, rate, rng)


def extracted(config: Config, copies: int, clips: Iterable[Clip]) -> Material:
    """Each clip's features, from a chip just out of reset."""
    lessons, frames = [], []
    for clip in clips:
        signals = Extractor(config).feed(clip.samples)
        time_s = signals.decisions / config.sample_rate_hz
        lead = clip.impact_s - time_s
        timely = (lead >= LEAD_S[0]) & (lead <= LEAD_S[1]) & clip.warns
        labels = signals.predicting, timely, lead > SAFE_S
        lessons.append(Lesson.of_clip(signals.features, time_s, *labels, config.design.votes))
        if len(svs := frame_svs(config, signals)):
            chosen = signals.confirm_features, svs, signals.confirming
            frames.append(ClipFrames(*chosen, clip.impact_s))
    return Material(copies, Lesson.joined(lessons), tuple(frames))


def material(example: Example, config: Config, patient: bool, rng: np.random.Generator) -> Material:
    """Vary the trial, and extract each copy's features."""
    return extracted(config, *copies_of(example, config, patient, rng))
