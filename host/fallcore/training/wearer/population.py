"""The confirmer's features for many people's falls in context. They ship with the starter.

`python -m fallcore.training.wearer.population DATA_FOLDER` makes them again.
"""

import io
import sys
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Self, cast

import numpy as np
from numpy.typing import NDArray

from fallcore_golden.config import Config
from fallcore_golden.core.extraction import Extractor
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import ONE, WORD_MAX, WORD_MIN, Floats, Ints, to_counts
from fallcore_golden.profile import Profile
from fallcore_golden.support.files import write_atomic

from ...evaluation.impact import DETECTION_S
from ...evaluation.surroundings import CONTEXTS, Scene, softened
from ...recordings import Kind, load_trials
from ...starters import starter_for
from .. import starter
from ..alarms.lessons import CHANCES
from ..alarms.material import ClipFrames
from ..alarms.variation import sensed
from ..examples import Example, frame_svs
from ..preparation import prepare_all

HOME = Config("home")
PATH = Path(__file__).with_name("population.npz")
SETS = ("umafall", "ozdemir")
"""Those of the starter's sets that hold falls."""
LEAD_IN_S = 8
SOFTEST = 0.6
"""Each fall is taken twice in each context: as hard as it was, and softer by up to this factor."""
ROUNDING = 32
"""Shipped features are rounded to so many counts, which is 8 mg, to keep the file small."""


@dataclass(frozen=True)
class Falls:
    """Each array has an entry for each fall. A *chance* is a frame that could report it in time."""

    features: Ints
    """Indexed by fall, chance and feature. A fall with fewer than `CHANCES` repeats its last."""
    possible: NDArray
    """False if the fall has no chance at all, so that no confirmer can detect it."""
    contexts: NDArray
    subjects: NDArray

    def __getitem__(self, chosen: NDArray) -> "Falls":
        return Falls(*(values[chosen] for values in vars(self).values()))

    def halves(self) -> tuple["Falls", "Falls"]:
        """Every other person's falls, and then the rest."""
        first = np.isin(self.subjects, np.unique(self.subjects)[::2])
        return self[first], self[~first]

    @property
    def spread(self) -> Floats:
        """Each feature's standard deviation."""
        return np.asarray(self.features[self.possible].std(axis=(0, 1)))

    def blurred(self, share: float, rng: np.random.Generator) -> Self:
        """With noise of this `share` of each feature's spread. A fall's chances share theirs."""
        noise = rng.normal(0, share * self.spread, self.features[:, :1].shape)
        return replace(self, features=(self.features + noise).clip(WORD_MIN, WORD_MAX).astype(int))


def _chances(samples: Ints, impact_s: float, threshold: int) -> Ints:
    """A line of `Falls.features` for one clip from reset, or none if it has no chance."""
    signals = Extractor(HOME).feed(samples)
    frames = ClipFrames(
        signals.confirm_features, frame_svs(HOME, signals), signals.confirming, impact_s
    )
    return frames.lesson(HOME, threshold).falls[:, :, 0]


def in_context(examples: Sequence[Example], threshold: int, varied: bool) -> Falls:
    """The falls among `examples`, in each context, as a chip with this `threshold` sees them.

    If `varied`, there is a softer copy too, and each copy has another sensor and mounting.
    """
    rng, rate, lines = np.random.default_rng(0), HOME.sample_rate_hz, []
    nothing = np.zeros((CHANCES, len(HOME.design.confirmer)), np.int16)
    for fall in (example for example in examples if example.kind is Kind.FALL):
        hard = Scene(fall.samples / ONE, fall.impact_s or 0, rate).spanning(LEAD_IN_S + 1, 6)
        copies = [hard, softened(hard, rng.uniform(SOFTEST, 1), rng)] if varied else [hard]
        for name, scene in ((n, put(copy, rng)) for copy in copies for n, put in CONTEXTS.items()):
            impact_s = LEAD_IN_S + rng.random()  # which sets the frame phase
            first = round((scene.moment_s - impact_s) * rate)
            motion_g = scene.motion_g[first:][: round((impact_s + DETECTION_S) * rate)]
            samples = sensed(motion_g, rate, False, rng) if varied else to_counts(motion_g)
            found = _chances(samples, impact_s, threshold)
            lines.append((next(iter(found), nothing), bool(len(found)), name, fall.subject))
    return Falls(*map(np.array, zip(*lines, strict=True)))


def make(folder: str) -> None:
    """Write the shipped file from the folders of `SETS` in `folder`."""
    trials = load_trials([Path(folder) / name for name in SETS]).trials
    fell = [trial for trial in trials if trial.kind is Kind.FALL]
    threshold, file = cast(Profile, starter_for(HOME)).threshold, io.BytesIO()
    falls = in_context(prepare_all(fell, HOME, fitted=False), threshold, varied=True)
    steps = np.rint(falls.features / ROUNDING).astype(np.int16)
    arrays = vars(replace(falls, features=steps))
    np.savez_compressed(
        file, names=HOME.design.confirmer, candidates=HOME.design.candidates, **arrays
    )
    write_atomic(PATH, file.getvalue())


def shipped(config: Config) -> tuple[Falls, Ints]:
    """The falls, and the starter's sample of frames that are no fall, in this chip's features."""
    with np.load(PATH) as saved:
        falls = Falls(*(saved[field.name] for field in fields(Falls)))
        names, wanted = saved["names"].tolist(), config.design.confirmer
    if unknown := [name for name in wanted if name not in names]:
        raise FallcoreError(
            f"this chip's confirmer takes {', '.join(unknown)}, which the shipped falls lack, so "
            "nothing could tell how many falls a label would cost: train it on recordings instead"
        )
    columns = [names.index(name) for name in wanted]
    others = starter.population(HOME).lessons[1].rows[:, columns]
    return replace(falls, features=falls.features[..., columns].astype(int) * ROUNDING), others


if __name__ == "__main__":
    make(*sys.argv[1:])
