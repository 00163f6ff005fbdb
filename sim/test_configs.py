"""Every legal `Config` is a chip that equals golden, and an illegal one is refused."""

import random
import re
from dataclasses import replace

import pytest

from fallcore_golden import timing
from fallcore_golden.config import ALLOWED, MAX_IMAGE_WORDS, Config
from fallcore_golden.errors import FallcoreError
from fallcore_sim import stimulus
from fallcore_sim.replay import replay


def fitting(values):
    """With as many of the predictor's vectors as the image then has room for."""
    room = MAX_IMAGE_WORDS - Config(**values | {"max_vectors": 1}).image_words
    most = 1 + room // (Config(values["preset"]).models[0].columns + 1)
    return Config(**values | {"max_vectors": min(values["max_vectors"], most)})


def drawn(seed):
    """Each short list of choices is dealt out in turn, so that none is left out by chance."""
    values = {}
    for name, allowed in ALLOWED.items():
        deck = random.Random(name).sample(list(allowed), len(allowed))
        values[name] = deck[seed % len(deck)]
    return fitting(values)


def corner(preset, end):
    return fitting({name: allowed[end] for name, allowed in ALLOWED.items()} | {"preset": preset})


CONFIGS = {f"seed{seed}": drawn(seed) for seed in range(10)} | {
    f"{name}-{preset}": corner(preset, end)
    for name, end in {"lowest": 0, "highest": -1}.items()
    for preset in ALLOWED["preset"]
}


@pytest.mark.parametrize(
    ("seed", "config"),
    [
        pytest.param(seed, config, id=name, marks=[pytest.mark.slow] * (seed > 1))
        for seed, (name, config) in enumerate(CONFIGS.items())
    ],
)
def test_equals_golden_at_its_minimum_clock(compiler, seed, config):
    clips = [stimulus.fall_clip(config, seed), stimulus.extreme_clip(config)]
    clips += [stimulus.random_clip(config, seed), stimulus.day_clip(config, seed)]
    profile = replace(stimulus.profile(config, seed), threshold=128)
    result = replay(profile, lambda: clips, clock_hz=timing.minimum_clock_hz(config))
    assert {event.kind for event in result.events} == {"risk", "fall"}


@pytest.mark.parametrize("name", ALLOWED)
def test_those_have_each_choice_and_both_ends_of_each_range(name):
    allowed = ALLOWED[name]
    wanted = {allowed[0], allowed[-1]} if len(allowed) > 5 else set(allowed)
    assert {getattr(config, name) for config in CONFIGS.values()} >= wanted


@pytest.mark.parametrize("name", ALLOWED)
def test_the_nearest_illegal_values_are_refused_with_what_is_allowed(name):
    allowed = ALLOWED[name]
    if isinstance(allowed[0], str):
        near = {value.upper() for value in allowed}
    else:
        near = {value + step for value in allowed for step in (-1, 1)} - set(allowed)
    listed = ", ".join(map(str, allowed))
    told = f"from {allowed[0]} to {allowed[-1]}" if isinstance(allowed, range) else listed
    for value in near:
        with pytest.raises(FallcoreError, match=f"{name} .*{re.escape(f'{told}, not {value!r}')}"):
            Config(**{name: value})
