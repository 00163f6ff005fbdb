"""Fixtures of the equivalence suite."""

import pytest

from fallcore_golden.config import Config
from fallcore_golden.presets import PRESETS
from fallcore_sim import stimulus

CLIPS = {
    "fall": lambda config: stimulus.fall_clip(config, duration_s=4.2),
    "random": lambda config: stimulus.random_clip(config, duration_s=2),
    "extreme": stimulus.extreme_clip,
}


@pytest.fixture(params=PRESETS)
def config(request):
    return Config(preset=request.param)


@pytest.fixture(params=CLIPS)
def clip(request):
    """Call it with a Config for real-shaped, random or extreme samples."""
    return CLIPS[request.param]
