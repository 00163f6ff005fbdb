"""A trial as the chip sees it: samples with the impact marked, and features to learn from."""

import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from fallcore_golden.config import Config
from fallcore_golden.core.extraction import Extractor, Signals
from fallcore_golden.core.frames import CODE_BITS
from fallcore_golden.core.ticks import ticks
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE, SVS_RATE_HZ, Bools, Floats, Ints, to_counts

from ..console import progress
from ..evaluation.impact import DETECTION_S, impact_time
from ..evaluation.protocols import FOLDS
from ..evaluation.rates import Setting
from ..recordings import Kind, Trial
from .alarms import variation
from .alarms.lessons import Lesson

LONG_S = 600
"""Daily activity that lasts this long is wear, whatever set it is in."""
LEAD_S = (0.1, 0.65)
"""Fall Risk is taught to rise this long before impact."""
SAFE_S = 1.3
"""Decisions earlier than this before impact are daily activity."""
LATENCY_S = (0.8, DETECTION_S)
"""`fall` is taught to rise this long after impact."""
SAFE_FRAME_S = 0.5
FALL_COPIES = 24
DAILY_COPIES = ((30, 8), (3600, 3), (3 * 3600, 2), (np.inf, 1))
"""For daily activity up to so many seconds long, the varied copies that are learnt from."""
VIEWS = 4
"""The published design fits a trial as recorded, and with other phases, turns and vigour."""
TURN_DEGREES = 25
BLOCK = 1 << 17
"""Samples fed to the golden model at once, which bounds its memory."""


def is_published(config: Config) -> bool:
    """Does it detect by the published rule alone? Then it keeps the published kind of training."""
    return not (config.design.candidates or config.design.confirmer)


@dataclass(frozen=True)
class View:
    """The predictor's features, at seconds from the recording's first sample."""

    decision_s: Floats
    features: Ints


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
class Example:
    """All that fitting and scoring need of one trial. No number in it depends on another trial."""

    name: str
    subject: str
    activity: str
    kind: Kind
    set_name: str
    setting: Setting
    impact_s: float | None
    samples: Ints
    duration_s: float
    lead_in: int
    """Copies of the first sample that go before it, which sets the frame phase."""
    peak_svs: int = 0
    earlier_svs: int = 0
    """The highest SVS well before the impact."""
    views: tuple[View, ...] = ()
    """For the published design. The others learn from `copies` varied copies, as follows."""
    copies: int = 1
    decisions: Lesson | None = None
    frames: tuple[ClipFrames, ...] = ()


def led_in(samples: Ints, lead_in: int) -> Ints:
    """The samples, starting `lead_in` samples early."""
    return np.pad(samples, ((lead_in, 0), (0, 0)), "edge")


def _frame_svs(config: Config, signals: Signals) -> Ints:
    """The highest SVS that the chip looks at in each frame of a chunk that starts with a frame."""
    svs, rate = signals.svs, config.sample_rate_hz
    if config.svs_mode == "pick":
        svs = svs * ticks(0, len(svs), SVS_RATE_HZ, rate)
    return np.asarray(svs[: len(signals.frames) * rate].reshape(-1, rate).max(axis=1))


def _stream(config: Config, samples: Ints, lead_in: int) -> tuple[View, Ints]:
    """A whole recording's view, and the SVS of each of its frames."""
    rate, extractor, line = config.sample_rate_hz, Extractor(config), led_in(samples, lead_in)
    times, features, svs, block = [], [], [], BLOCK // rate * rate
    for first in range(0, len(line), block):
        signals = extractor.feed(line[first : first + block])
        times.append((first + signals.decisions - lead_in) / rate)
        features.append(signals.features)
        svs.append(_frame_svs(config, signals))
    return View(np.concatenate(times), np.concatenate(features)), np.concatenate(svs)


def _turned(config: Config, acceleration_g: Floats, rng: np.random.Generator) -> View:
    angles = rng.uniform(-1, 1, 3) * [8, TURN_DEGREES, 8]
    turned = acceleration_g @ Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    size = np.linalg.norm(turned, axis=1, keepdims=True) + 1e-6
    turned *= size ** rng.uniform(-0.15, 0.15) * rng.uniform(0.97, 1.03)
    return _stream(config, to_counts(turned), int(rng.integers(config.sample_rate_hz)))[0]


def _with_clips(
    example: Example, config: Config, patient: bool, rng: np.random.Generator
) -> Example:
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
        if len(svs := _frame_svs(config, signals)):
            chosen = signals.confirm_features, svs, signals.confirming
            frames.append(ClipFrames(*chosen, clip.impact_s))
    return replace(example, copies=copies, decisions=Lesson.joined(lessons), frames=tuple(frames))


def _for_fitting(
    example: Example, config: Config, patient: bool, rng: np.random.Generator
) -> Example:
    """With what the models learn from. Near-falls are neither class, so they give nothing."""
    if example.kind is Kind.NEAR_FALL:
        return example
    if example.kind is Kind.FALL or not config.design.confirmer:
        view, svs = _stream(config, example.samples, example.lead_in)
        end_s = np.arange(1, len(svs) + 1) - (example.lead_in + 1) / config.sample_rate_hz
        earlier = svs[end_s < (example.impact_s or 0) - SAFE_FRAME_S]
        example = replace(example, peak_svs=svs.max(initial=0), earlier_svs=earlier.max(initial=0))
    if not is_published(config):
        return _with_clips(example, config, patient, rng)
    others = (_turned(config, example.samples / ONE, rng) for _ in range(VIEWS - 1))
    return replace(example, views=(view, *others))


def _examples(
    trial: Trial, config: Config, seed: int, staged: bool, fitted: bool, patient: bool
) -> list[Example]:
    rate, name, impact_s = config.sample_rate_hz, trial.recording.name, trial.impact_s
    samples = np.concatenate(list(trial.recording.chip_samples(rate)))
    if len(samples) < rate:
        raise FallcoreError(f"{name} is under a second long, which is too short to learn from")
    if impact_s is None and trial.kind is Kind.FALL:
        impact_s = impact_time(trial.recording.acceleration(rate), rate)
    if impact_s is not None and impact_s * rate > len(samples):
        raise FallcoreError(f"{name} ends before its impact time, {impact_s:g} s")
    setting, long = Setting.STAGED, trial.kind is Kind.DAILY and len(samples) >= LONG_S * rate
    if trial.kind is Kind.DAILY and trial.activity.lower() == Setting.HANDLING:
        setting = Setting.HANDLING
    elif trial.kind is Kind.DAILY and (long or not staged):
        setting = Setting.WEAR

    examples, parts = [], np.array_split(samples, FOLDS if patient and long else 1)
    for number, part in enumerate(parts, 1):
        rng = np.random.default_rng([seed, zlib.crc32(part.tobytes())])
        called = name if len(parts) == 1 else f"{name}, part {number}"
        labels = called, trial.person, trial.activity, trial.kind, trial.set_name, setting
        example = Example(*labels, impact_s, part, len(part) / rate, int(rng.integers(rate)))
        examples.append(_for_fitting(example, config, patient, rng) if fitted else example)
    return examples


def prepare(trial: Trial, config: Config, seed: int = 0) -> Example:
    """Resample one staged trial, mark its impact and extract the features to learn from."""
    return _examples(trial, config, seed, staged=True, fitted=True, patient=False)[0]


def prepare_all(
    trials: Sequence[Trial],
    config: Config,
    seed: int = 0,
    *,
    fitted: bool = True,
    patients: Collection[str] = (),
) -> list[Example]:
    """Prepare trials, for testing alone unless `fitted`. A set with no fall in it is wear.

    Two in three copies of the trials of `patients` keep to how they wore the sensor. A long
    recording of theirs is cut in three, so that each fold has a part to test.
    """
    staged = {trial.set_name for trial in trials if trial.kind is not Kind.DAILY}
    return [
        example
        for trial in progress(trials, "extracting features" if fitted else "resampling")
        for example in _examples(
            trial, config, seed, trial.set_name in staged, fitted, trial.person in patients
        )
    ]
