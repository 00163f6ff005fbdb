"""Varied copies of a recording, as another wearer, sensor or mounting would have given it.

A model that learns only from recordings as they are learns its data sets' sensors too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from fallcore_golden.formats import ONE, Floats, Ints, to_counts

from ...evaluation.impact import DETECTION_S

TILT_DEGREES = 10
"""The standard deviation of the sensor's tilt from the leg, about each level axis."""
AS_WORN_DEGREES = 6
"""The same, about every axis, for a copy that keeps to how its wearer had the sensor."""
GAIN, OFFSET_G = 0.03, 0.05
"""Each axis errs by up to this much, as an MPU-6050's x and y may."""
RANGES_G = (2, 4, 8, 8)
SLOWEST_SENSOR_S = 0.035
"""A slow sensor blurs impacts, as an average with up to this time constant does."""
BLURRED_SHARE = 0.25
RINGING_HZ, RINGING_SHARE = (12, 40), 0.35
"""A fast sensor on soft tissue rings after each jolt, at a frequency in this range."""
SPEED = 0.2
"""The natural logarithm of the speed varies by this much either way."""
FALL_VIGOUR, OWN_VIGOUR = (0.45, 1.15), (0.9, 1.1)
"""The power that the acceleration's length in g is raised to. Volunteers fall harder than the
people who will wear the chip, so falls are mostly made gentler, unless they are as worn."""
WALKING_SHARE = 0.12
"""Nearly all staged falls start from standing still. This share is given a walk before it."""
BEFORE_IMPACT_S = (3, 6)
CLIP_S, OVERLAP_S = 30, 3
"""Daily activity is cut into clips, each starting from reset and each varied in its own way."""
STILL_G = 0.25
"""A clip in which no axis ever moves by this much in 0.1 s teaches nothing."""


@dataclass(frozen=True)
class Clip:
    """Chip samples from reset. Its impact is in seconds from there, or infinite with no fall."""

    samples: Ints
    impact_s: float = np.inf
    warns: bool = True
    """Whether the predictor should learn this fall. A made-up stumble would hide the warning."""


@njit(cache=True)
def played(samples: Ints, start: float, count: int, speed: float, vigour: float) -> Floats:
    """`count` rows in g, from row `start`. Before row 0, that row is held."""
    out = np.empty((count, 3))
    for n in range(count):
        at = min(max(start + n * speed, 0.0), len(samples) - 1.001)
        row, part, square = int(at), at % 1, 1e-4
        for axis in range(3):
            out[n, axis] = (samples[row, axis] * (1 - part) + samples[row + 1, axis] * part) / ONE
            square += out[n, axis] ** 2
        scale = np.float32(square) ** np.float32((vigour - 1) / 2)
        for axis in range(3):
            out[n, axis] *= scale
    return out


def _walk(time_s: Floats, rng: np.random.Generator) -> Floats:
    """What walking adds to gravity: the harmonics of a stride, in g."""
    harmonics = np.arange(1, 11)
    sizes = rng.normal(0, rng.uniform(0.05, 0.2), (len(harmonics), 3)) / np.sqrt(harmonics)[:, None]
    turns = np.outer(time_s, harmonics * rng.uniform(0.7, 1.1)) + rng.random(len(harmonics))
    return np.sin(2 * np.pi * turns) @ sizes


def _averaged(rows: Floats, constant: float) -> Floats:
    """The exponential average from the first row, with a time constant of so many rows."""
    keep = np.exp(-1 / constant)
    return np.asarray(lfilter([1 - keep], [1, -keep], rows, axis=0, zi=keep * rows[:1])[0])


def sensed(
    motion_g: Floats, rate_hz: int, as_worn: bool, rng: np.random.Generator, error: float = 1
) -> Ints:
    """As a sensor with its own errors, bandwidth and range would give it. Unless `as_worn`, it is
    turned any way about the leg, tilted, and perhaps upside down or on the other leg.

    `error` multiplies the errors of gain and offset.
    """
    angles, gains = rng.normal(0, AS_WORN_DEGREES, 3), 1 + error * rng.uniform(-GAIN, GAIN, 3)
    if not as_worn:
        angles = np.append(rng.normal(0, TILT_DEGREES, 2), rng.uniform(0, 360))
        gains *= rng.choice([-1, 1], 3)
    read = motion_g @ (Rotation.from_euler("xzy", angles, degrees=True).as_matrix().T * gains)
    if (chance := rng.random()) < BLURRED_SHARE:
        read = _averaged(read, rng.uniform(1e-3, SLOWEST_SENSOR_S) * rate_hz)
    elif chance < BLURRED_SHARE + RINGING_SHARE:
        jolts = np.abs(read - _averaged(read, 0.08 * rate_hz)).sum(axis=1, keepdims=True)
        turns = np.outer(np.arange(len(read)) / rate_hz, rng.uniform(*RINGING_HZ, 3))
        read += _averaged(jolts, 0.04 * rate_hz) * np.sin(2 * np.pi * turns) * rng.uniform(0, 0.9)
    limit = rng.choice(RANGES_G)
    return to_counts(np.clip(read + error * rng.uniform(-OFFSET_G, OFFSET_G, 3), -limit, limit))


def of_fall(
    samples: Ints, impact_s: float, rate_hz: int, as_worn: bool, rng: np.random.Generator
) -> Clip:
    """The seconds around the impact."""
    walking, speed = rng.random() < WALKING_SHARE, np.exp(rng.uniform(-SPEED, SPEED))
    start_s = impact_s - rng.uniform(*BEFORE_IMPACT_S)
    if not walking:
        start_s = max(start_s, -rng.random())
    end_s = min(len(samples) / rate_hz, impact_s + DETECTION_S * speed)
    count, impact_s = int((end_s - start_s) * rate_hz / speed), (impact_s - start_s) / speed
    vigour = OWN_VIGOUR if as_worn else FALL_VIGOUR
    motion = played(samples, start_s * rate_hz, count, speed, rng.uniform(*vigour))
    if walking:
        time_s = np.arange(count) / rate_hz
        fading = np.clip((impact_s - rng.uniform(0.3, 1) - time_s) / 0.4, 0, 1)
        motion += _walk(time_s, rng) * fading[:, None]
    return Clip(sensed(motion, rate_hz, as_worn, rng), impact_s)


def daily_motions(
    samples: Ints, copies: Sequence[bool], rate_hz: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, bool]]:
    """Copies of the first part of the recording, and of each other in which something moves.

    `copies` says of each whether it is as worn, and that comes back with it.
    """
    overlap, length = OVERLAP_S * rate_hz, CLIP_S * rate_hz
    for first in range(0, max(len(samples) - overlap, 1), length - overlap):
        part = samples[first : first + length]
        if first and np.abs(np.diff(part[:: rate_hz // 10] / ONE, axis=0)).max() < STILL_G:
            continue
        for as_worn in copies:
            start, speed = -rng.random() * rate_hz, np.exp(rng.uniform(-SPEED, SPEED))
            count = int((len(part) - start) / speed)
            yield played(part, start, count, speed, rng.uniform(*OWN_VIGOUR)), as_worn


def of_daily(
    samples: Ints, copies: Sequence[bool], rate_hz: int, rng: np.random.Generator
) -> Iterator[Clip]:
    """`daily_motions`, each as some sensor gives it."""
    for motion, as_worn in daily_motions(samples, copies, rate_hz, rng):
        yield Clip(sensed(motion, rate_hz, as_worn, rng))
