"""The designs on offer. A preset is data: nothing else asks which one a chip is."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .features import home, lean
from .formats import VOTES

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


@dataclass(frozen=True)
class Preset:
    """What a chip's models take, and when they run. The defaults are the published design's."""

    predictor: tuple[str, ...]
    """Declared features, in the order in which the model takes them."""
    confirmer: tuple[str, ...] = ()
    """With none, each candidate is a fall."""
    candidates: tuple[int, ...] = ()
    """Codes of the last four frames (newest in bit 0) that may be a fall. See `triggers`."""
    votes: int = VOTES
    """Positive decisions in a row that raise Fall Risk."""
    gate: str | None = None
    """A feature. Unless it is below zero, the predictor is skipped and its decision is negative."""
    settling: int = 0
    """Decisions for which neither model runs, after reset or a sensor fault. With any, the features
    also start afresh after a fault."""
    rest_frames: int = 0
    """Frames after a fall that are not candidates, so that one fall is not counted twice."""
    keeps_decision: bool = False
    """Whether a fall's record also holds the features and the score on which the confirmer decided.
    Such a record is of version 2, and has a few rows less."""
    defaults: Mapping[str, int] = field(default_factory=dict, compare=False)
    """Its own defaults for the rate, the widths and the capacities in `Config`."""

    @property
    def triggers(self) -> dict[int, bool]:
        """Each candidate's code, and whether it needs Fall Risk at the end of the frame before.

        With no `candidates`, this is the published rule: one loud frame between quiet ones, or two
        after Fall Risk.
        """
        return dict.fromkeys(self.candidates, False) or {0b0010: False, 0b1010: False, 0b0110: True}


PRESETS = {
    "paper": Preset(SEVEN),
    "plus": Preset(SEVEN + ADDED, CONFIRMING, (0b0010, 0b0110, 0b1010, 0b1110)),
    "lean": Preset(
        lean.PREDICTING,
        lean.CONFIRMING,
        candidates=(0b0010, 0b0110, 0b1010, 0b1110, 0b0100, 0b1100),
        votes=1,
        gate="steady",
        settling=10,
        rest_frames=4,
        defaults={
            "sample_rate_hz": 100,
            "highpass_shift": 7,
            "max_vectors": 24,
            "max_confirm_vectors": 24,
            "vector_bits": 10,
            "kernel_bits": 6,
        },
    ),
    "home": Preset(
        home.PREDICTING,
        home.CONFIRMING,
        # A loud frame one or two back, whatever follows: someone who struggles is never quiet.
        candidates=tuple(code for code in range(16) if code & 0b0110),
        votes=1,
        gate="steady",
        settling=10,
        rest_frames=4,
        keeps_decision=True,
        defaults={
            "sample_rate_hz": 100,
            "highpass_shift": 7,
            "max_vectors": 34,
            "max_confirm_vectors": 38,
            "vector_bits": 10,
            "kernel_bits": 6,
        },
    ),
}
DEFAULT_PRESET = "plus"
