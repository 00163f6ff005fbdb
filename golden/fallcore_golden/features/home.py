"""The features that `home` adds to those of `lean`, whose module defines the terms."""

from .families import Distance, vector
from .feature import Rate
from .lean import CONFIRMING as LEAN_CONFIRMING
from .lean import POSE, extremes
from .lean import PREDICTING as LEAN_PREDICTING

FEATURES = (
    *(
        Distance(
            f"moved_{back}",
            POSE + vector(f"pose_{back}"),
            f"The distance from the pose of {back} s ago",
            rate=Rate.FRAME,
        )
        for back in (2, 3)
    ),
    *extremes("y_pose"),
    *extremes("weight_short", lower=True),
    *extremes("sinking", lower=True),
    *extremes("sway"),
)

PREDICTING = (
    *(name for name in LEAN_PREDICTING if name != "leaning_long"),
    *("weight_now", "weight_short", "sway", "leaning", "y_pose"),
)
CONFIRMING = (
    *LEAN_CONFIRMING,
    *("y_pose", "high_y_pose_123", "moved_2", "moved_3"),
    *("low_weight_short_12", "low_weight_short_123", "low_sinking_123", "high_sway_123"),
)
