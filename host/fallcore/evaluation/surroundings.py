"""Made-up surroundings for a recorded fall, or for the strongest moment of a daily activity.

In a laboratory, a volunteer stands still, falls fast and lies still. At home, people fall out of a
walk, just after getting up or from a seat, go down more slowly, and struggle on the floor. No
public recordings of that were to be had, so the functions here edit staged ones. Each takes a
`Scene` and returns another, so they combine, and each draws its details at random.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numba import njit
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from fallcore_golden.formats import Floats

G = 9.81
"""Metres a second squared in 1 g."""
UPRIGHT = 0.6
"""A thigh is upright while at least this share of gravity lies along y."""
COARSE_HZ = 25
"""Gravity's direction changes slowly, so it is estimated at about this rate."""


@dataclass(frozen=True)
class Scene:
    """Acceleration in g along the chip's axes, and the moment that the surroundings are set about:
    a fall's impact, or the strongest moment of anything else."""

    motion_g: Floats
    moment_s: float
    rate_hz: int

    @property
    def time_s(self) -> Floats:
        """Each row's time from the moment, so it is negative before it."""
        return np.arange(len(self.motion_g)) / self.rate_hz - self.moment_s

    def posture(self, from_s: float, to_s: float) -> Floats:
        """Which way is up, on average between two times from the moment, as a unit vector."""
        first, last = (round((self.moment_s + s) * self.rate_hz) for s in (from_s, to_s))
        first = min(max(first, 0), len(self.motion_g) - 1)
        return unit(self.motion_g[first : max(last, first + 1)].mean(axis=0))

    @property
    def leg(self) -> Floats | None:
        """The direction up the leg, if the wearer was on their feet shortly before the moment."""
        up = self.posture(-3, -1.3)
        return up if abs(up[1]) >= UPRIGHT else None

    def spanning(self, before_s: float, after_s: float) -> Self:
        """Lengthened, if need be, to so long before and after the moment, by holding still."""
        rate, rows = self.rate_hz, self.motion_g
        early = max(round((before_s - self.moment_s) * rate), 0)
        late = max(round((self.moment_s + after_s) * rate) - len(rows), 0)
        first, last = rows[: rate // 5].mean(axis=0), rows[-rate // 5 :].mean(axis=0)
        held = [np.broadcast_to(first, (early, 3)), rows, np.broadcast_to(last, (late, 3))]
        return replace(self, motion_g=np.concatenate(held), moment_s=self.moment_s + early / rate)


def unit(vectors: Floats) -> Floats:
    """Each vector at a length of 1."""
    return np.asarray(vectors / (np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True)) + 1e-9))


def ramp(time_s: Floats, start_s: float, end_s: float) -> Floats:
    """From 0 at `start_s` to 1 at `end_s`, with no jump in speed or acceleration at either end."""
    x = np.clip((time_s - start_s) / (end_s - start_s), 0, 1)
    return np.asarray(x * x * x * (10 - 15 * x + 6 * x * x))


def across(direction: Floats, rng: Generator) -> Floats:
    """A unit vector at right angles to `direction`, pointing any way."""
    other = rng.normal(size=3)
    return unit(other - direction * (other @ direction))


def wander(count: int, rate_hz: int, below_hz: float, rng: Generator, order: float = 8) -> Floats:
    """Three columns of random movement, each of 1 rms, whose spectrum falls off above `below_hz`
    with the power `order` of the frequency. The lower that is, the jerkier the movement."""
    length = 1 << max(count, 8 * rate_hz).bit_length()
    relative = np.arange(1, length // 2) * rate_hz / length / below_hz
    sizes = (1 + relative[relative < 8] ** (2 * order)) ** -0.5
    spectrum = rng.normal(size=(len(sizes), 6)).view(complex) * sizes[:, None]
    waves = np.fft.irfft(np.vstack([np.zeros(3), spectrum]), length, axis=0)[:count]
    return waves * (length / 2 / np.linalg.norm(sizes))


@njit(cache=True)
def turned(motion_g: Floats, turns: Floats, lever_m: Floats, rate_hz: int) -> Floats:
    """What the sensor would read if the limb were also turned by `turns` about a joint.

    A row of `turns` is an axis times an angle in radians. The sensor lies at `lever_m` from the
    joint, so besides seeing gravity turn, it feels its own path's tangential and centripetal
    acceleration.
    """

    def cross(a: tuple[float, ...], b: tuple[float, ...]) -> tuple[float, float, float]:
        return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]

    def row(rows: Floats, n: int) -> tuple[float, float, float]:
        n = min(max(n, 0), len(rows) - 1)
        return rows[n, 0], rows[n, 1], rows[n, 2]

    out, lever = np.empty(motion_g.shape), (lever_m[0], lever_m[1], lever_m[2])
    for n in range(len(out)):
        turn, middle = row(turns, n), min(max(n, 1), len(out) - 2)
        a, b, c = row(turns, middle - 1), row(turns, middle), row(turns, middle + 1)
        step = (c[0] - a[0]) / 2, (c[1] - a[1]) / 2, (c[2] - a[2]) / 2
        bend = a[0] - 2 * b[0] + c[0], a[1] - 2 * b[1] + c[1], a[2] - 2 * b[2] + c[2]
        tangential, centripetal = cross(bend, lever), cross(step, cross(step, lever))
        # Rodrigues' formula, backwards: as the sensor turns one way, the world turns the other.
        angle = np.sqrt(turn[0] ** 2 + turn[1] ** 2 + turn[2] ** 2) + 1e-6
        once = cross(turn, row(motion_g, n))
        twice, sine, versine = cross(turn, once), np.sin(angle), 1 - np.cos(angle)
        for k in range(3):
            seen = motion_g[n, k] - once[k] * sine / angle + twice[k] * versine / angle**2
            out[n, k] = seen + (tangential[k] + centripetal[k]) * rate_hz**2 / G
    return out


def _rows_at(rows: Floats, places: Floats) -> Floats:
    """Rows at fractional places, along straight lines between their neighbours."""
    known = np.arange(len(rows))
    return np.column_stack([np.interp(places, known, column) for column in rows.T])


def softened(scene: Scene, share: float, rng: Generator) -> Scene:
    """With all but gravity shrunk to `share`. Gravity's direction is that of a smoothed copy."""
    rows, every = scene.motion_g, max(scene.rate_hz // COARSE_HZ, 1)
    coarse = rows[: len(rows) // every * every].reshape(-1, every, 3).mean(axis=1)
    width = rng.uniform(0.1, 0.3) * scene.rate_hz / every
    up = unit(gaussian_filter1d(coarse, width, axis=0, mode="nearest"))
    gravity = _rows_at(up, (np.arange(len(rows)) - (every - 1) / 2) / every)
    return replace(scene, motion_g=gravity + share * (rows - gravity))


def slowed(scene: Scene, rng: Generator, factor: float = 1.5) -> Scene:
    """The same path in `factor` times as long, so all but gravity shrinks by the square of that."""
    rows = softened(scene, factor**-2, rng).motion_g
    rows = _rows_at(rows, np.arange(int(len(rows) * factor)) / factor)
    return Scene(rows, scene.moment_s * factor, scene.rate_hz)


def gait(count: int, rate_hz: int, leg: Floats, rng: Generator) -> Floats:
    """A made-up walk, from a shuffle to a brisk stride, in which `leg` is up on average.

    The thigh swings about the hip once a stride, the body bobs once a step, and each heel strike
    sets the sensor ringing.
    """
    pace, time_s = rng.uniform(0.2, 1.7), np.arange(count) / rate_hz
    strides = time_s * (0.65 + 0.2 * pace + rng.normal(0, 0.07)) + rng.random()
    strides += 0.02 * np.sin(time_s * rng.uniform(0.5, 2))  # no two strides take just as long
    harmonics = np.arange(1, 8)
    waves = np.sin(2 * np.pi * (np.outer(strides, harmonics) + rng.random(len(harmonics))))
    sizes = rng.normal(0, 0.2, (len(harmonics), 3)) / np.sqrt(harmonics + 1)[:, None]
    sizes[1] += leg * rng.uniform(0.15, 0.4)
    body = leg + waves @ sizes * pace
    for foot, strength in ((0, 0.9), (rng.uniform(0.3, 0.6), 0.4)):
        since = (strides + foot) % 1
        ring = np.exp(-since / rng.uniform(0.03, 0.12)) * np.sin(since * rng.uniform(30, 110))
        body += np.outer(ring, rng.normal(0, strength, 3)) * pace
    swing = (waves[:, 0] + 0.3 * waves[:, 1]) * rng.uniform(0.2, 0.4) * pace**0.5
    return turned(body, np.outer(swing, across(leg, rng)), -leg * rng.uniform(0.1, 0.45), rate_hz)


def out_of_a_walk(scene: Scene, rng: Generator) -> Scene:
    """Walking, which fades into the recording about a second before the moment."""
    if (leg := scene.leg) is None:
        return scene
    end_s, fade_s = -rng.uniform(0.4, 1.2), rng.uniform(0.2, 0.7)
    rows, count = scene.motion_g.copy(), int((scene.time_s < end_s).sum())
    if count > 2:
        walking = 1 - ramp(scene.time_s[:count, None], end_s - fade_s, end_s)
        rows[:count] += walking * (gait(count, scene.rate_hz, leg, rng) - rows[:count])
    return replace(scene, motion_g=rows)


def after_getting_up(scene: Scene, rng: Generator) -> Scene:
    """The thigh is level, and turns upright about the knee shortly before the moment."""
    if (leg := scene.leg) is None:
        return scene
    end_s = -0.5 - rng.exponential(0.7)
    seated = 1 - ramp(scene.time_s, end_s - rng.uniform(1.1, 2.8), end_s)
    turns = np.outer(seated, across(leg, rng) * np.radians(rng.uniform(60, 100)))
    rows = turned(scene.motion_g, turns, leg * rng.uniform(0, 0.35), scene.rate_hz)
    return replace(scene, motion_g=rows)


def from_a_seat(scene: Scene, rng: Generator) -> Scene:
    """The thigh is nearly level until the fall begins, and has less far to drop.

    Half the time it starts much as it will end, so that its posture hardly changes. Otherwise it
    rolls about its own length on the way.
    """
    if (leg := scene.leg) is None:
        return scene
    axis = unit(np.cross(scene.posture(1, 2), leg) + rng.normal(0, 0.15, 3))
    axis = axis if rng.random() < 0.5 else across(leg, rng)
    seated = 1 - ramp(scene.time_s, -rng.uniform(0.5, 1.2), rng.uniform(-0.1, 0.4))
    turns = np.outer(seated, axis * np.radians(rng.uniform(60, 95)))
    lower = softened(scene, min(rng.uniform(0.7, 1.2), 1), rng)
    rows = turned(lower.motion_g, turns, leg * rng.uniform(0, 0.05), scene.rate_hz)
    return replace(scene, motion_g=rows)


def struggling(scene: Scene, rng: Generator, degrees: float = 30) -> Scene:
    """Soon after the moment and for several seconds, the thigh swings at random about the hip,
    by `degrees` rms in all."""
    time_s, start_s = scene.time_s, rng.uniform(0.3, 1.2)
    end_s = start_s + rng.uniform(3, 9)
    effort = ramp(time_s, start_s, start_s + rng.uniform(0.5, 1)) - ramp(time_s, end_s, end_s + 1)
    swings = wander(len(time_s), scene.rate_hz, rng.uniform(0.7, 1.5), rng, rng.uniform(2.5, 6))
    turns = swings * effort[:, None] * np.radians(degrees) * unit(rng.uniform(0.3, 1, 3))
    lever_m = np.array([0, rng.uniform(0.1, 0.4) * rng.choice([-1, 1]), 0.05])
    return replace(scene, motion_g=turned(scene.motion_g, turns, lever_m, scene.rate_hz))


CONTEXTS: Mapping[str, Callable[[Scene, Generator], Scene]] = {
    "standing": lambda scene, rng: scene,
    "out of a walk": out_of_a_walk,
    "just after getting up": after_getting_up,
    "from a chair or a bed": from_a_seat,
    "slower and softer": slowed,
    "struggling afterwards": struggling,
}
"""The rows that `evaluate` gives, each with one of the surroundings."""
