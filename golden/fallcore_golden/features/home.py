"""The features that `home` adds to those of `lean`, whose module defines the terms.

`lean` compares the posture with that of exactly 4 s ago, and expects stillness after the blow.
`home` asks neither. It keeps extremes over spans of frames, whose digits count the frames back:
`high_y_pose_345` is the highest `y_pose` three to five frames before this one. Its confirmer looks
for weight lost and a blow in frames 1 to 3, at what led up to them in frames 3 to 5, and at whether
the thigh has come upright since.
"""

from .families import Constant, Earlier, Higher, Sum
from .feature import Rate
from .lean import average, extremes

FEATURES = (
    Earlier("weight_4", "weight_3", "weight_short, 0.4 s ago"),
    average("sway_short", "sway", 0.4),
    average("drop_long", "drop", 0.4, unit="g²"),
    Constant("fidgeting", (), "A jolt above which the wearer is not quite still", 0.05),
    Higher("fidget", ("jolt_now", "fidgeting"), "jolt_now, up to 0.05 g", lower=True),
    average("unsettled", "fidget", 1.5),
    *extremes("weight_now", "34"),
    *extremes("weight_now", "123", lower=True),
    *extremes("weight_short", "12"),
    *extremes("weight_medium", "123", lower=True),
    *extremes("descent", "12", lower=True, unit="g²"),
    *extremes("y_pose", "123", "345"),
    Sum("jolt_since", "high_jolt_short_0", "The highest jolt_short in this frame", rate=Rate.FRAME),
)

PREDICTING = (
    *("weight_now", "weight_2", "weight_4", "weight_medium", "dip_long", "drop_long", "descent"),
    *("sway", "sway_short", "sway_long", "leaning", "leaning_long", "gravity_square"),
    *("y_pose", "standing"),
    *("jolt_now", "jolt_short", "restless", "unsettled"),
)
CONFIRMING = (
    *("low_weight_now_123", "low_weight_medium_123", "low_plunge_123", "low_descent_12"),
    *("high_weight_now_12", "high_weight_short_12", "high_jolt_short_12"),
    *("high_leaning_12", "leaning_long", "sway_long", "gravity_square"),
    *("high_y_pose_345", "high_y_pose_123", "y_pose"),
    *("high_weight_now_34", "dip_long", "weight_medium", "jolt_since", "restless"),
)
