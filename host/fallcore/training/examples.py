"""A trial as the chip sees it: samples with the impact marked, and what both methods teach by."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.core.extraction import Extractor, Signals
from fallcore_golden.core.ticks import ticks
from fallcore_golden.formats import SVS_RATE_HZ, Ints
from fallcore_golden.support import moved

from ..evaluation.rates import Setting
from ..recordings import Kind

LEAD_S = (0.1, 0.65)
"""Fall Risk is taught to rise this long before impact."""
SAFE_S = 1.3
"""Decisions earlier than this before impact are daily activity."""
SAFE_FRAME_S = 0.5
"""So are frames that end earlier than this before impact."""
BLOCK = 1 << 17
"""Samples fed to the golden model at once, which bounds its memory."""


@dataclass(frozen=True)
class Example:
    """All that fitting and scoring need of one trial. No number in it depends on another trial."""

    name: str
    subject: str
    activity: str
    kind: Kind
    set_name: str
    setting: Setting
    impact_s: float | None
    samples: Ints
    duration_s: float
    """The time that was recorded. It leaves out the gaps, which `samples` bridges."""
    lead_in: int
    """Copies of the first sample that go before it, which sets the frame phase."""
    skipped: tuple[tuple[float, float], ...] = ()
    """Where the file's clock gets further ahead of `samples`, as pairs of a time in `samples` and
    the file's lead from then on. Long gaps are shortened, and long files may be cut in parts."""
    material: Any = None
    """What the chip's method of training learns from, in that method's own form. A trial that is
    only tested has none."""
    peak_svs: int = 0
    earlier_svs: int = 0
    """The highest SVS well before the impact."""
    source: tuple[str, ...] = ()
    """The trial's file and the flags with which a command reads it, if it has a file."""

    def file_s(self, played_s: float) -> float:
        """The time in the trial's file of a time in `samples`."""
        return played_s + max((lead for at, lead in self.skipped if at <= played_s), default=0)


def led_in(samples: Ints, lead_in: int) -> Ints:
    """The samples, starting `lead_in` samples early."""
    return np.pad(samples, ((lead_in, 0), (0, 0)), "edge")


def frame_svs(config: Config, signals: Signals) -> Ints:
    """The highest SVS that the chip looks at in each frame of a chunk that starts with a frame."""
    svs, rate = signals.svs, config.sample_rate_hz
    if config.svs_mode == "pick":
        svs = svs * ticks(0, len(svs), SVS_RATE_HZ, rate)
    return np.asarray(svs[: len(signals.frames) * rate].reshape(-1, rate).max(axis=1))


def stream(config: Config, samples: Ints, lead_in: int) -> Iterator[Signals]:
    """What a chip extracts from the samples, after `lead_in`, in blocks of whole frames."""
    extractor, line = Extractor(config), led_in(samples, lead_in)
    block = BLOCK // config.sample_rate_hz * config.sample_rate_hz
    return (extractor.feed(line[first : first + block]) for first in range(0, len(line), block))


__getattr__ = moved.forward(__name__)
