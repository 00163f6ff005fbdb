"""Varied copies of a recording for `home`, which are also set in made-up surroundings.

A model learns whatever tells its falls from the rest, and staged falls are all much alike. So each
copy of a fall is changed in how it goes, what leads up to it and what follows it. Daily activity
gets the same surroundings about its strongest moment, or the model would learn to know the seams.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from fallcore_golden.config import Config
from fallcore_golden.formats import Floats, Ints

from ...evaluation import surroundings
from ...evaluation.impact import DETECTION_S, impact_time
from ...evaluation.mishaps import Mishap
from ...evaluation.surroundings import Scene, ramp
from . import variation
from .variation import Clip

LEAD_UPS = (
    (0.27, 0.27, surroundings.out_of_a_walk),
    (0.15, 0.20, surroundings.after_getting_up),
    (0.09, 0.04, surroundings.from_a_seat),
)
"""What may come before the moment, with its share of the copies of falls and of daily activity.
Sitting down from a seat is much like falling from one, so few daily copies are given that."""
FROM_RESET = 0.45
"""Of the other copies, this share starts with the recording, while the chip is still settling."""
BEFORE_S = 7
SLOWED_FALLS, SLOWED_DAILY, SLOWNESS = 0.28, 0.15, (1.15, 1.7)
SLOWEST_WARNING = 1.5
"""A fall that is slowed by more than this starts just as sitting down does."""
VIGOUR = (0.6, 1.2)
"""For a fall that is not slowed, the power that the acceleration's length in g is raised to."""
STRUGGLING, STRUGGLE_DEGREES = 0.4, (3, 48)
BROKEN, FLAILING, STUMBLING = 0.2, 0.17, 0.1
"""The shares of falls that are changed by the three functions below."""
SURROUNDED_SHORT, SURROUNDED_LONG = 0.6, 0.25
"""The share of daily clips with surroundings, in recordings of up to one clip and in longer."""
POOR_SENSORS, POOR_SENSOR_ERROR = 0.15, 2.5
"""This share of sensors errs by up to so many times the usual gain and offset."""


def applies(config: Config) -> bool:
    """Does this chip learn in this way? The other presets' features lose more than they gain."""
    return config.preset == "home"


def _broken(scene: Scene, rng: Generator) -> Scene:
    """The fall is partly broken on the way down, so less weight is lost before the same blow."""
    gentle = surroundings.softened(scene, rng.uniform(0.35, 0.9), rng).motion_g
    landed = ramp(scene.time_s, -0.15, 0)[:, None]
    return replace(scene, motion_g=gentle + landed * (scene.motion_g - gentle))


def _during(scene: Scene, start_s: float, end_s: float) -> Floats:
    """A column that rises to 1 from `start_s`, and falls to 0 from `end_s`."""
    time_s = scene.time_s[:, None]
    return ramp(time_s, start_s, start_s + 0.4) - ramp(time_s, end_s, end_s + 0.4)


def _flailing(scene: Scene, rng: Generator) -> Scene:
    """The leg kicks about on the way down."""
    below_hz, rows = rng.uniform(2, 5), scene.motion_g
    kicks = surroundings.wander(len(rows), scene.rate_hz, below_hz, rng)
    kicks *= _during(scene, -rng.uniform(0.5, 1.3), rng.uniform(0.2, 1))
    turns = kicks * np.radians(rng.uniform(9, 30)) / below_hz
    lever_m = np.array([0, rng.uniform(-0.3, 0.3), 0.05])
    return replace(scene, motion_g=surroundings.turned(rows, turns, lever_m, scene.rate_hz))


def _stumbling(scene: Scene, rng: Generator) -> Scene:
    """Quick, hard steps fail to stop the fall."""
    if (leg := scene.leg) is None:
        return scene
    scene, haste = scene.spanning(BEFORE_S, 0), rng.uniform(1.2, 2)
    steps = surroundings.gait(len(scene.motion_g), int(scene.rate_hz / haste), leg, rng) - leg
    steps *= rng.uniform(1, 2.5) * _during(scene, -rng.uniform(0.8, 2.5), rng.uniform(-0.3, 0.6))
    return replace(scene, motion_g=scene.motion_g + steps)


def _perhaps_struggling(scene: Scene, rng: Generator) -> Scene:
    if rng.random() >= STRUGGLING:
        return scene
    degrees = rng.uniform(*STRUGGLE_DEGREES)
    return surroundings.struggling(scene.spanning(0, DETECTION_S), rng, degrees)


def _surrounded(scene: Scene, fall: bool, rng: Generator) -> Scene:
    """With at most one of `LEAD_UPS`, and perhaps a struggle."""
    bounds = np.cumsum([of_falls if fall else of_daily for of_falls, of_daily, _ in LEAD_UPS])
    if (chosen := np.searchsorted(bounds, rng.random())) < len(LEAD_UPS):
        scene = LEAD_UPS[chosen][2](scene.spanning(BEFORE_S, 0), rng)
    elif rng.random() >= FROM_RESET:
        scene = scene.spanning(BEFORE_S, 0)
    return _perhaps_struggling(scene, rng)


def _clip(scene: Scene, fall: bool, as_worn: bool, rng: Generator) -> Clip:
    """As some sensor gives it, at a random frame phase. Of a fall, only the seconds about it."""
    rate, rows = scene.rate_hz, scene.motion_g
    first = max(int((scene.moment_s - rng.uniform(BEFORE_S - 1.5, BEFORE_S)) * rate), 0)
    rows = rows[first : int((scene.moment_s + DETECTION_S) * rate)] if fall else rows
    error = POOR_SENSOR_ERROR if rng.random() < POOR_SENSORS else 1
    samples = variation.sensed(rows, rate, as_worn, rng, error)
    return Clip(samples, scene.moment_s - first / rate if fall else np.inf)


def of_fall(samples: Ints, impact_s: float, rate_hz: int, as_worn: bool, rng: Generator) -> Clip:
    """The seconds around the impact. A copy that is `as_worn` keeps to how its wearer fell."""
    speed, changed = np.exp(rng.uniform(-0.15, 0.15)), 0 if as_worn else 1
    stumbles = rng.random() < STUMBLING * changed
    slow, factor = not stumbles and rng.random() < SLOWED_FALLS, rng.uniform(*SLOWNESS)
    vigour = rng.uniform(*variation.OWN_VIGOUR if slow or stumbles or as_worn else VIGOUR)
    start_s = max(impact_s - rng.uniform(BEFORE_S - 2, BEFORE_S), -rng.random())
    end_s = min(len(samples) / rate_hz, impact_s + DETECTION_S * speed)
    count = int((end_s - start_s) * rate_hz / speed)
    motion = variation.played(samples, start_s * rate_hz, count, speed, vigour)
    scene = Scene(motion, (impact_s - start_s) / speed, rate_hz)
    if rng.random() < BROKEN * changed:
        scene = _broken(scene, rng)
    if flails := rng.random() < FLAILING * changed:
        scene = _flailing(scene, rng)
    if stumbles:
        scene = _stumbling(scene, rng)
    if slow:
        scene = surroundings.slowed(scene, rng, factor)
    clip = _clip(_surrounded(scene, True, rng), True, as_worn, rng)
    return replace(clip, warns=not (flails or stumbles or (slow and factor > SLOWEST_WARNING)))


def of_daily(
    samples: Ints, copies: Sequence[bool], rate_hz: int, worn: bool, rng: Generator
) -> Iterator[Clip]:
    """As `variation.of_daily`. If the sensor was `worn`, some of the copies have surroundings."""
    share = SURROUNDED_SHORT if len(samples) <= variation.CLIP_S * rate_hz else SURROUNDED_LONG
    for motion, as_worn in variation.daily_motions(samples, copies, rate_hz, rng):
        scene = Scene(motion, 0, rate_hz)
        if worn and rng.random() < share:
            scene = replace(scene, moment_s=impact_time(motion, rate_hz))
            if rng.random() < SLOWED_DAILY:
                scene = surroundings.slowed(scene, rng, rng.uniform(*SLOWNESS))
            scene = _surrounded(scene, False, rng)
            # Lengthening may have put the moment at the end of a frame.
            early = int(rng.integers(rate_hz))
            scene = replace(scene, motion_g=np.pad(scene.motion_g, ((early, 0), (0, 0)), "edge"))
        yield _clip(scene, False, as_worn, rng)


def of_mishap(mishap: Mishap, fall: bool, rate_hz: int, rng: Generator) -> Clip:
    """One made-up fall, or one drop or knock of the device."""
    scene = mishap(rate_hz, rng)
    if fall:
        scene = _perhaps_struggling(scene, rng)
    early = int(rng.uniform(0, scene.moment_s - 1.5) * rate_hz)
    scene = Scene(scene.motion_g[early:], scene.moment_s - early / rate_hz, rate_hz)
    return _clip(scene, fall, False, rng)
