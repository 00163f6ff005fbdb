"""The SVS threshold, above which a frame is loud. Both methods fit it in the same way."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fallcore_golden.config import Config
from fallcore_golden.formats import SVS_BITS, SVS_ONE

from ..recordings import Kind
from .alarms import at_home
from .examples import SAFE_FRAME_S, Example, frame_svs, stream
from .points import Points

GATE, HIGHEST_GATE_G2 = 0.6, 1.5
"""Before a confirmer, the threshold is this share of the softest falls' peak SVS, up to a limit."""
HIGHEST_AT_HOME_G2 = 1.0
"""The limit for a chip that learns falls in surroundings, some of which are slower and softer."""


def with_peaks(example: Example, config: Config) -> Example:
    """With its highest SVS. Before a confirmer only the falls' matters, which spares long wear."""
    if example.kind is not Kind.FALL and config.design.confirmer:
        return example
    blocks = stream(config, example.samples, example.lead_in)
    svs = np.concatenate([frame_svs(config, signals) for signals in blocks])
    end_s = np.arange(1, len(svs) + 1) - (example.lead_in + 1) / config.sample_rate_hz
    earlier = svs[end_s < (example.impact_s or 0) - SAFE_FRAME_S]
    return replace(example, peak_svs=svs.max(initial=0), earlier_svs=earlier.max(initial=0))


def peaks(examples: Sequence[Example]) -> Points:
    """Each trial's highest SVS. With no daily activity, the time before each fall stands for it."""
    falls = [e.peak_svs for e in examples if e.kind is Kind.FALL]
    daily = [e.peak_svs for e in examples if e.kind is Kind.DAILY]
    before = [e.earlier_svs for e in examples if e.kind is Kind.FALL]
    return Points.balanced(np.array(falls)[:, None], np.array(daily or before)[:, None], 0.5)


def threshold(config: Config, points: Points) -> int:
    """The patient's SVS threshold.

    Alone it must part falls from daily activity: the class is regressed on peak SVS, and the line
    crosses one half there. Before a confirmer it need only let every fall through.
    """
    svs = points.features[:, 0].astype(float)
    softest = float(np.quantile(svs[points.positive], 0.03))
    highest_g2 = HIGHEST_AT_HOME_G2 if at_home.applies(config) else HIGHEST_GATE_G2
    value = min(GATE * softest, highest_g2 * SVS_ONE)
    if len(config.models) == 1:
        mean = np.average(svs, weights=points.share)
        rate = np.average(points.positive, weights=points.share)
        covariance = np.average((svs - mean) * (points.positive - rate), weights=points.share)
        if covariance > 0:
            variance = np.average((svs - mean) ** 2, weights=points.share)
            value = mean + (0.5 - rate) * variance / covariance
    return int(np.clip(value, 0.4 * SVS_ONE, (1 << SVS_BITS) - 1))
