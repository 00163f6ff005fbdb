"""The features of `lean`. None has a window or a quotient.

Each sample only moves one average, *smooth*. All else is worked out from that, at the lowest rate
that serves. *Quick*, *pose* and *gravity* are ever slower averages of it. *Weight* is its length
less that at rest, and *jolt* is how far it moves in a step. `_now`, `_short`, `_medium` and `_long`
are ever slower averages of those. *Leaning* is the distance from pose to gravity, and *vertical* is
quick's acceleration along gravity.

Three more are clipped, so that one violent moment cannot outweigh the rest. *Dip* is weight only
while it is being lost, as in the first part of a fall. *Plunge* is the recent acceleration towards
the floor, and stops at a value that any fall reaches. *Stir* is jolt up to the level of plain
movement, so its average tells how much of the time the wearer has been moving.

What the models take hardly changes when the sensor is turned about the leg or worn upside down.
"""

import math
from collections.abc import Iterator

from ..formats import DECISION_RATE_HZ
from .families import (
    Average,
    Constant,
    Distance,
    Dot,
    Earlier,
    FrameHighest,
    Gap,
    Higher,
    Lagged,
    Length,
    Peak,
    Shortfall,
    Size,
    Sum,
    smoothed,
    vector,
)
from .feature import Feature, Rate
from .paper import MEDIAN

SMOOTH, QUICK, POSE, GRAVITY = map(vector, ("smooth", "quick", "pose", "gravity"))
STEP, FRAME = Rate.STEP, Rate.FRAME


def average(
    name: str, source: str, seconds: float, rate: Rate = Rate.DECISION, unit: str = "g"
) -> Feature:
    """An `Average` whose meaning says no more than that."""
    meaning = f"{source}, averaged over {seconds:g} s"
    return Average(name, source, meaning, seconds, rate=rate, unit=unit)


def _less(name: str, a: str, b: str, meaning: str, unit: str = "g") -> Feature:
    return Sum(name, (a, b), f"{a} − {b}: {meaning}", (1, -1), unit=unit)


def _zero(seconds: float, first_seconds: float) -> Iterator[Feature]:
    """What the sensor reads at rest, less 1 g: its error, which can be as large as a fall's dip.

    This is an average over `seconds`, of readings clipped so that movement hardly counts. It would
    take that long to settle after reset, so its input is at first multiplied by `hurry`. That fades
    to 1 at just the pace which makes the average settle as one over `first_seconds` would.
    """
    keep, first = (math.exp(-1 / (s * DECISION_RATE_HZ)) for s in (seconds, first_seconds))
    extra = (keep - first) / ((1 - keep) * first)
    yield Constant("most_error", (), "The most that a sensor is taken to read high", 0.12)
    yield Constant("least_error", (), "The most that it is taken to read low", -0.12)
    yield Higher("error_cap", ("reading", "most_error"), "reading, up to 0.12 g", lower=True)
    yield Higher("error", ("least_error", "error_cap"), "reading, clipped to ±0.12 g")
    yield Average("awake", "one_g", "It rises from 0 to 1 after reset", first_seconds)
    yield Sum("hurry", "awake", "A factor that fades to 1 after reset", (-extra,), 1 + extra)
    yield Dot("hurried", ("hurry", "error"), "hurry · error")
    yield Average("zero", "hurried", "What the sensor reads at rest, less 1 g", seconds)


_EACH_STEP = (
    *smoothed("smooth", MEDIAN, 0.035, Rate.SAMPLE),
    Constant("one_g", (), "1 g", 1),
    Length("reading", SMOOTH, "The length of smooth, less 1 g", 1, rate=STEP),
    *_zero(1.5, 0.25),
    Sum("weight", ("reading", "zero"), "0 at rest, and −1 g in free fall", (1, -1), rate=STEP),
    *smoothed("quick", SMOOTH, 0.08, STEP),
    Higher("capped", ("weight", "one_g"), "weight, up to 1 g", lower=True, rate=STEP),
    *(Lagged(f"last_{axis}", axis, f"{axis}, a step earlier", rate=STEP) for axis in SMOOTH),
    Gap("jolt", SMOOTH + vector("last_smooth"), "How far smooth moved in a step", rate=STEP),
    average("weight_now", "capped", 0.06, STEP),
    average("weight_short", "capped", 0.2, STEP),
    average("jolt_now", "jolt", 0.06, STEP),
)

_EACH_DECISION = (
    *smoothed("pose", QUICK, 0.3),
    *smoothed("gravity", QUICK, 1.2),
    Distance("sway", QUICK + POSE, "The distance from quick to pose"),
    Distance("leaning", POSE + GRAVITY, "The distance from pose to gravity: a change of posture"),
    average("sway_long", "sway", 2),
    average("leaning_long", "leaning", 2),
    Earlier("leaning_1", "leaning", "leaning, 0.1 s ago"),
    _less("toppling", "leaning", "leaning_1", "how fast the posture is changing"),
    average("weight_medium", "weight_now", 0.55),
    average("sinking", "weight_now", 1),
    average("weight_long", "weight_now", 2),
    Sum("weight_0", "weight_short", "weight_short at this decision"),
    *(Earlier(f"weight_{n}", f"weight_{n - 1}", f"weight_short, 0.{n} s ago") for n in (1, 2, 3)),
    Shortfall("dip", "weight_now", "weight_now where it is below zero: the weight that is lost"),
    Peak("push_peak", "weight_short", "The highest weight_short, fading over 1 s", 1),
    average("dip_long", "dip", 2),
    Dot("quick_down", QUICK + GRAVITY, "quick · gravity", unit="g²"),
    Dot("gravity_square", GRAVITY + GRAVITY, "gravity · gravity", unit="g²"),
    _less("vertical", "quick_down", "gravity_square", "the acceleration along gravity", "g²"),
    average("drop", "vertical", 0.33, unit="g²"),
    average("descent", "vertical", 1, unit="g²"),
    Constant("deep", (), "A drop beyond which a fall is no more likely", -0.3),
    Higher("plunge", ("deep", "drop"), "drop, but no lower than −0.3 g²", unit="g²"),
    *(Size(f"y_{name}", f"{name}_y", f"|{name}_y|") for name in ("quick", "pose", "gravity")),
    _less("y_drift", "y_pose", "y_gravity", "below zero as the thigh leaves the vertical"),
    _less("standing", "y_gravity", "zero", "1 g while standing, whatever the sensor's error"),
    _less("borne", "y_quick", "zero", "the weight that the leg bears"),
    Constant("stirring", (), "A jolt above which the wearer is plainly moving", 0.3),
    Higher("stir", ("jolt_now", "stirring"), "jolt_now, but no higher than 0.3 g", lower=True),
    average("jolt_short", "jolt_now", 0.2),
    average("jolt_medium", "jolt_now", 0.55),
    Peak("jolt_peak", "jolt_now", "The highest jolt_now, fading over 1 s", 1),
    average("restless", "stir", 2),
    Sum(
        "steady",
        ("sway", "leaning", "weight_short"),
        "0.3 g − sway − leaning + 2 weight_short: below zero when a fall may be under way",
        (-1, -1, 2),
        0.3,
    ),
)


def _poses() -> Iterator[Feature]:
    """The pose at the end of each of the last four frames, and how it has changed."""
    poses = [POSE, *(vector(f"pose_{back}") for back in (1, 2, 3, 4))]
    for back in (1, 2, 3, 4):
        for kept, newer in zip(poses[back], poses[back - 1], strict=True):
            yield Lagged(kept, newer, f"{newer}, a frame earlier", rate=FRAME)
    yield Distance("moved", POSE + poses[4], "The distance from the pose of 4 s ago", rate=FRAME)
    yield Size("y_before", poses[4][1], "|pose_y|, 4 s ago", rate=FRAME)
    meaning = "y_before − zero: 1 g if the wearer stood then"
    yield Sum("stood", ("y_before", "zero"), meaning, (1, -1), rate=FRAME)


def extremes(source: str, *spans: str, lower: bool = False, unit: str = "g") -> Iterator[Feature]:
    """An extreme of `source` over each span of frames. The span "123" is the three frames before
    this one, and gives the feature `high_SOURCE_123` or, with `lower`, `low_SOURCE_123`."""
    name, extreme = (f"low_{source}", "lowest") if lower else (f"high_{source}", "highest")
    what = f"The {extreme} {source}"
    yield FrameHighest(f"{name}_0", source, f"{what} in this frame so far", lower, unit=unit)
    for back in range(1, int(max("".join(spans))) + 1):
        meaning = f"{what}, {back} s ago"
        yield Lagged(f"{name}_{back}", f"{name}_{back - 1}", meaning, rate=FRAME, unit=unit)
    # The chip chooses between two words at a time, so "123" is the choice between "3" and "12".
    for backs in (span[:length] for span in spans for length in range(2, len(span) + 1)):
        pair = [f"{name}_{n}" for n in (backs if len(backs) == 2 else (backs[-1], backs[:-1]))]
        meaning = f"{what}, or zero, from {backs[0]} to {backs[-1]} frames before this one"
        yield Higher(f"{name}_{backs}", pair, meaning, lower, rate=FRAME, unit=unit)


FEATURES = (
    *_EACH_STEP,
    *_EACH_DECISION,
    *_poses(),
    *extremes("leaning", "123"),
    *extremes("plunge", "123", lower=True, unit="g²"),
    *extremes("jolt_short", "123"),
    *extremes("weight_now", "12"),
)

PREDICTING = (
    *("weight_2", "weight_3", "weight_medium", "sinking", "push_peak", "dip_long"),
    *("drop", "descent", "leaning_long", "toppling"),
    *("borne", "y_drift", "standing", "jolt_now", "jolt_peak"),
)
CONFIRMING = (
    *("high_weight_now_12", "weight_long", "push_peak", "dip_long"),
    *("low_plunge_12", "low_plunge_123", "descent", "sway_long"),
    *("leaning", "leaning_long", "high_leaning_12", "high_leaning_123"),
    *("moved", "stood", "standing"),
    *("jolt_medium", "high_jolt_short_12", "high_jolt_short_123", "restless"),
)
