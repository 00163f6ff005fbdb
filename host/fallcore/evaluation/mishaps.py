"""Mishaps that no public set records, made up from simple physics.

A device is dropped or knocked, which must raise nothing. A person rolls off a bed or slides slowly
out of a wheelchair, which are falls. Each function draws one `Scene`, whose moment is the blow.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.random import Generator

from fallcore_golden.formats import Floats

from .surroundings import G, Scene, across, ramp, turned, unit, wander

BEFORE_S, AFTER_S = 6, 6
FINE = 4
"""A blow may be shorter than a sample, so each sample is the mean of this many finer ones."""
LEG = np.array([0.0, 1.0, 0.0])


def _times(rate_hz: int) -> Floats:
    return np.arange(-BEFORE_S * rate_hz * FINE, AFTER_S * rate_hz * FINE) / (rate_hz * FINE)


def _blow(time_s: Floats, at_s: float, speed: float, lasting_s: float) -> Floats:
    """Half a sine, in g, that changes the velocity by `speed` metres a second."""
    phase = np.clip((time_s - at_s) / lasting_s, 0, 1)
    return np.asarray(np.sin(np.pi * phase) * np.pi * speed / (2 * G * lasting_s))


def _scene(fine_g: Floats, rate_hz: int, rng: Generator) -> Scene:
    rows = fine_g.reshape(-1, FINE, 3).mean(axis=1)
    return Scene(rows + rng.normal(0, 0.005, rows.shape), BEFORE_S, rate_hz)


def _any_way_up(rng: Generator) -> Floats:
    """A device lies on a face or hangs upright as often as it is held at any other angle."""
    return unit(np.eye(3)[rng.integers(3)] * rng.choice([0, 20]) + rng.normal(size=3))


def dropped(rate_hz: int, rng: Generator) -> Scene:
    """The device falls freely from a hand or a table, perhaps spinning, bounces and lies still."""
    time_s, up = _times(rate_hz), _any_way_up(rng)
    flight_s, lasting_s = np.sqrt(2 * rng.uniform(0.3, 1.5) / G), rng.uniform(0.008, 0.06)
    load = 1 - ramp(time_s, -flight_s - rng.uniform(0.005, 0.08), -flight_s)
    at_s, speed, bounce = 0.0, G * flight_s, rng.uniform(0, 0.45)
    for _ in range(3):
        load += _blow(time_s, at_s, speed * (1 + bounce), lasting_s)
        speed *= bounce
        at_s += lasting_s + 2 * speed / G
    load += time_s > at_s - lasting_s
    spin = ramp(time_s, -flight_s, at_s + rng.uniform(0, 0.2)) * rng.uniform(0, np.pi)
    turns = np.outer(spin, across(up, rng))
    in_hand = (1 - ramp(time_s, -flight_s, 0)) * rng.choice([0, 0.03, 0.12])
    turns += wander(len(time_s), rate_hz * FINE, 1.5, rng) * in_hand[:, None]
    rows = turned(np.outer(load, up), turns, rng.normal(0, 0.01, 3), rate_hz * FINE)
    return _scene(rows, rate_hz, rng)


def knocked(rate_hz: int, rng: Generator) -> Scene:
    """The device, worn or lying, is struck up to three times, and rings. It may tip a little."""
    time_s, up = _times(rate_hz), _any_way_up(rng)
    rows = np.tile(up, (len(time_s), 1))
    for at_s in np.arange(rng.integers(1, 4)) * rng.uniform(0.15, 0.6):
        since = np.maximum(time_s - at_s, 0)
        ring = np.exp(-since / rng.uniform(0.01, 0.08)) * np.sin(since * rng.uniform(50, 250))
        rows += np.outer(ring, unit(rng.normal(size=3)) * rng.uniform(1.5, 8))
    tip = ramp(time_s, 0, rng.uniform(0.1, 0.4)) * rng.exponential(0.25)
    rows = turned(rows, np.outer(tip, across(up, rng)), np.zeros(3), rate_hz * FINE)
    return _scene(rows, rate_hz, rng)


def _descent(
    rate_hz: int, rng: Generator, up: Floats, turn: Floats, height_m: float, drop_s: float
) -> Scene:
    """The thigh drops by `height_m` in `drop_s`, ever faster, and is stopped by the floor.

    At first `up` is up. On the way the thigh turns by `turn`, an axis times an angle in radians.
    """
    time_s = _times(rate_hz)
    # The depth goes as a power of the time. Its acceleration is held below free fall's.
    power, gone = 2 + rng.exponential(0.8), np.clip(1 + time_s / drop_s, 0, 1)
    pull = power * (power - 1) * height_m / drop_s**2 / G * gone ** (power - 2)
    pull = np.minimum(pull, rng.uniform(0.55, 0.9)) * (time_s < 0)
    speed, first = pull.sum() * G / (rate_hz * FINE), min(rng.uniform(0.35, 1.2), 1)
    load = (
        1 - pull + _blow(time_s, 0, speed * first, np.exp(rng.uniform(np.log(0.02), np.log(0.2))))
    )
    load += _blow(time_s, rng.uniform(0.1, 0.3), speed * (1 - first), rng.uniform(0.08, 0.6))
    turning = ramp(time_s, -drop_s - rng.uniform(0.1, 1.2), rng.uniform(-0.3, 0.4))
    shaken = np.exp(-np.abs(time_s - 0.1) / rng.uniform(0.1, 0.3)) * speed * rng.exponential(0.05)
    rows = np.outer(load, up) + wander(len(time_s), rate_hz * FINE, 12, rng) * shaken[:, None]
    return _scene(turned(rows, np.outer(turning, turn), up * 0.07, rate_hz * FINE), rate_hz, rng)


def _from_level(rate_hz: int, rng: Generator, roll: float, drop_s: float) -> Scene:
    """From a seat's height. The thigh rolls about its length, and its knee end rises or dips."""
    up = unit(across(LEG, rng) + LEG * rng.normal(0, 0.15))
    turn = LEG * roll + np.cross(LEG, up) * rng.normal(0, 0.3)
    return _descent(rate_hz, rng, up, turn, rng.uniform(0.4, 0.6), drop_s)


def toppled(rate_hz: int, rng: Generator) -> Scene:
    """The wearer goes down from standing, or from some steps up, with nothing to break the fall."""
    turn, height_m = across(LEG, rng) * rng.uniform(1.2, 1.9), rng.uniform(0.55, 2)
    return _descent(rate_hz, rng, LEG, turn, height_m, rng.uniform(0.5, 1.1))


def rolled_off(rate_hz: int, rng: Generator) -> Scene:
    """The wearer rolls off a bed, or tips sideways out of a chair."""
    roll = rng.uniform(0.5, np.pi) * rng.choice([-1, 1])
    return _from_level(rate_hz, rng, roll, rng.uniform(0.3, 0.9))


def slid(rate_hz: int, rng: Generator) -> Scene:
    """The wearer slides forwards out of a wheelchair, over two to four seconds."""
    return _from_level(rate_hz, rng, rng.normal(0, 0.2), rng.uniform(2, 4))


Mishap = Callable[[int, Generator], Scene]
HARMLESS: Mapping[str, Mishap] = {"device dropped": dropped, "device knocked": knocked}
FALLS: Mapping[str, Mishap] = {
    "toppling like a tree": toppled,
    "rolling off a bed": rolled_off,
    "sliding from a wheelchair": slid,
}
