"""Which of the chip's saturation flags a run raises, and how often."""

from collections import Counter

import numpy as np

from ..formats import Ints, Saturation
from ..registers import Flag


def saturation_flags(masks: Ints) -> Counter[Flag]:
    """For each flag that is raised, at how many samples. `masks` is a trace's `saturation`."""
    counts = {kind: int(np.count_nonzero(masks & kind)) for kind in Saturation}
    return Counter({Flag[f"{kind.name}_SATURATED"]: n for kind, n in counts.items() if n})
