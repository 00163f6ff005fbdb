"""Which chips the equivalence suite tests.

A test that takes the fixture `config` runs once for each preset, or for the chips that its `chips`
marker lists. `--preset`, `--like`, `--set` or a project's fallcore.toml put one chip in their
place, and leave out this folder's tests that have no `config`, since those are about other chips.
"""

import argparse
from pathlib import Path

import pytest

from fallcore.commands._config import add_config_options, config_from, project_from
from fallcore.commands._starter import names_a_chip
from fallcore.starters import starter_for
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.presets import PRESETS
from fallcore_golden.profile import Profile
from fallcore_sim.testing.chips import is_preset

CHOSEN = pytest.StashKey[Config | None]()
GIVEN = pytest.StashKey[Profile | None]()
NO_CHIP = "no chip"
"""Stands in until the test is deselected: with no parameter at all, pytest would report a skip."""


def pytest_addoption(parser):
    add = parser.getgroup("fallcore", "the chip under test").addoption
    add("--preset", choices=PRESETS, help="test this preset alone")
    add("--like", metavar="FILE", help="test the chip of a config.json, or a profile and its chip")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a field of its Config, such as lanes=2 or predictor=load,tilt",
    )


def pytest_configure(config):
    config.addinivalue_line(
        "markers",
        "chips(*configs, needs=None, chosen_only=False): what `config` is unless a chip is chosen. "
        "`needs` takes a Config, and says whether the test makes sense for it",
    )
    # They mean what they mean to `fallcore generate`.
    add_config_options(parser := argparse.ArgumentParser())
    options = parser.parse_args([])
    vars(options).update({name: config.getoption(name) for name in ("preset", "like", "set")})
    if options.preset and options.like:
        raise pytest.UsageError("--like names its own preset: leave out --preset")
    try:
        named = names_a_chip(options) or project_from(options)
        chosen = config_from(options) if named else None
    except FallcoreError as error:
        raise pytest.UsageError(str(error)) from None
    config.stash[CHOSEN], config.stash[GIVEN] = chosen, _profile_in(options.like)
    if (given := config.stash[GIVEN]) and given.config.fingerprint != chosen.fingerprint:
        raise pytest.UsageError(
            f"with that --set, {options.like} no longer fits the chip: set only lanes or "
            "record_slots, or give --like a config.json"
        )


def _profile_in(path):
    try:
        return Profile.load(path) if path else None
    except FallcoreError:
        return None  # `config_from` has taken it, so it is a config.json


def pytest_report_header(config):
    if not (chosen := config.stash[CHOSEN]):
        return []
    lines = [f"chip under test, fingerprint {chosen.fingerprint:08x}: {chosen.to_dict()}"]
    if profile := _shipped(config, chosen):
        lines.append(f"profile under test: {profile.id:08x}")
    return lines


def _shipped(pytestconfig, chip):
    return pytestconfig.stash[GIVEN] or starter_for(chip)


def pytest_generate_tests(metafunc):
    if "chip_under_test" not in metafunc.fixturenames:
        return
    marker = metafunc.definition.get_closest_marker("chips") or pytest.mark.chips.mark
    chosen = metafunc.config.stash[CHOSEN]
    usual = [] if marker.kwargs.get("chosen_only") else marker.args or map(Config, PRESETS)
    chips = list(filter(marker.kwargs.get("needs"), [chosen] if chosen else usual))
    if "shipped" in metafunc.fixturenames:
        chips = [chip for chip in chips if _shipped(metafunc.config, chip)]
    names = ["chosen" if chosen and not is_preset(chip) else chip.preset for chip in chips]
    metafunc.parametrize("chip_under_test", chips or [NO_CHIP], ids=names or [NO_CHIP])


def pytest_collection_modifyitems(config, items):
    def applies(item):
        chip = item.callspec.params.get("chip_under_test") if hasattr(item, "callspec") else None
        if chip:
            return chip is not NO_CHIP
        return not (config.stash[CHOSEN] and item.path.is_relative_to(Path(__file__).parent))

    config.hook.pytest_deselected(items=[item for item in items if not applies(item)])
    items[:] = filter(applies, items)


@pytest.fixture
def config(chip_under_test):
    return chip_under_test


@pytest.fixture
def shipped(pytestconfig, config):
    """The profile that `--like` gave, or else the chip's starter. With neither, no test runs."""
    return _shipped(pytestconfig, config)
