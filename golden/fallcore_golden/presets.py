"""What each preset feeds its models, in the order in which the chip sends it."""

from dataclasses import dataclass

SEVEN = ("mean_x", "mean_z", "std_z", "cov_z", "corr_xz", "mad_x", "sv")


@dataclass(frozen=True)
class Preset:
    """Feature names. A model's feature count is one less than a multiple of four."""

    predictor: tuple[str, ...]
    confirmer: tuple[str, ...] = ()
    candidates: tuple[int, ...] = ()
    """Codes of the last four frames (newest in bit 0) that go to the confirmer."""


PRESETS = {
    "paper": Preset(SEVEN),
}
DEFAULT_PRESET = "paper"
