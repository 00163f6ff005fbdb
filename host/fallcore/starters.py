"""The shipped starters: profiles that work with no training. See `training.starter_making`."""

from dataclasses import dataclass, replace
from pathlib import Path

from fallcore_golden.config import Config
from fallcore_golden.profile import Profile

from . import STARTER_PROFILE


@dataclass(frozen=True)
class Starter:
    preset: str
    path: Path
    rates_hz: tuple[int, ...]
    """The sample rates that it serves. It is fitted at the first."""
    shifts: tuple[float, ...] = ()
    """Added to the models' scores, which as fitted are too cautious. With none, cross-validation
    chooses them, and the profile's provenance holds them."""
    unused: tuple[str, ...] = ()
    """The sets that it may learn from, and does not."""
    trusted: bool = True
    """Whether a fit to other people's falls may go on from its confirmer. That of `plus` fits its
    own sets so closely that, as a starting point, it costs up to seven falls in a hundred."""

    def serves(self, config: Config) -> bool:
        """Is this the preset's own chip, at one of the rates?"""
        own = Config(self.preset, config.sample_rate_hz)
        return config.sample_rate_hz in self.rates_hz and config.fingerprint == own.fingerprint


STARTERS = (
    Starter("plus", STARTER_PROFILE, (256, 250), (1.0, 1.0), ("selfback",), trusted=False),
    Starter(
        "lean",
        STARTER_PROFILE.with_name("starter_lean.json"),
        (100, 250, 256),
        (0.7, 0.25),
        ("selfback",),
    ),
    Starter("home", STARTER_PROFILE.with_name("starter_home.json"), (100, 250, 256)),
)


def serving(config: Config) -> Starter | None:
    """Which of `STARTERS` fits this chip, if any."""
    return next((s for s in STARTERS if s.serves(config)), None)


def starter_for(config: Config) -> Profile | None:
    """The shipped starter for this chip, or None if none fits.

    There is one for `plus` at 250 or 256 samples a second, and one each for `lean` and `home` at
    100, 250 or 256. `lanes` and `record_slots` are free; any other change needs training.
    """
    if not (starter := serving(config)):
        return None
    shipped = Profile.load(starter.path)
    notes = {**shipped.provenance, "fitted_at_hz": shipped.config.sample_rate_hz}
    return replace(shipped, config=config, provenance=notes)
