"""What each preset feeds its models, in the order in which the chip sends it."""

from dataclasses import dataclass

SEVEN = ("mean_x", "mean_z", "std_z", "cov_z", "corr_xz", "mad_x", "sv")
ADDED = (
    *("load", "load_short", "load_long", "along", "speed", "swing", "tilt"),
    *("upright", "upright_slow", "activity", "activity_recent", "activity_lasting"),
)
CONFIRMING = (
    *("turn_1", "turn_2", "turn_3", "turn_4", "upright_0", "upright_2", "upright_4"),
    *("activity_0", "activity_1", "activity_2", "activity_3"),
    *("most_swing", "most_load", "least_load", "least_load_short"),
)
TIME_CONSTANTS_S = {
    "fast": 0.06,
    "activity": 0.1,
    "medium": 0.35,
    "slow": 1.5,
    "load_short": 0.25,
    "load_long": 0.7,
    "speed": 0.35,
    "activity_recent": 0.7,
    "activity_lasting": 2.5,
}
"""Of the averages behind `ADDED`. The first two move with each sample, the rest each decision."""


@dataclass(frozen=True)
class Preset:
    """Feature names. A model's feature count is one less than a multiple of four."""

    predictor: tuple[str, ...]
    confirmer: tuple[str, ...] = ()
    candidates: tuple[int, ...] = ()
    """Codes of the last four frames (newest in bit 0) that go to the confirmer."""


PRESETS = {
    "paper": Preset(SEVEN),
    "plus": Preset(SEVEN + ADDED, CONFIRMING, (0b0010, 0b0110, 0b1010, 0b1110)),
}
DEFAULT_PRESET = "plus"
