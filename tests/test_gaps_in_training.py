"""A gap in a recording is no time worn, and costs no time to learn from."""

import numpy as np
import pytest

from fallcore.evaluation.rates import Setting
from fallcore.recordings import Kind, Recording, Trial
from fallcore.recordings.model import Series
from fallcore.training.preparation import prepare_all
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError

LEAN = Config("lean")


def trial(starts_s, each_s, kind=Kind.DAILY, **labels):
    time_s = np.concatenate([start + np.arange(round(each_s * 100)) / 100 for start in starts_s])
    standing = np.random.default_rng(0).normal([0, 1, 0], 0.01, (len(time_s), 3))
    return Trial(Recording.of("log", Series(time_s + 1e9, standing)), "p", "any", kind, **labels)


@pytest.mark.parametrize("starts_s", [(0, 600_000), range(0, 1000, 100), (0, 15, 86_400)])
def test_only_recorded_time_counts(starts_s):
    staged = trial([0], 5, Kind.NEAR_FALL)
    example, _ = prepare_all([trial(starts_s, 10), staged], LEAN, fitted=False)
    assert example.duration_s == pytest.approx(10 * len(starts_s), abs=0.2)
    assert example.setting is Setting.STAGED  # its span alone would make it long wear
    assert len(example.samples) < 100 * 101 * len(starts_s)
    assert example.file_s(len(example.samples) / 100) == pytest.approx(starts_s[-1] + 10, abs=0.02)


def test_a_patients_parts_share_the_recorded_time_and_keep_the_files_clock():
    parts = prepare_all([trial((0, 5000), 400)], LEAN, fitted=False, patients=["p"])
    assert sum(part.duration_s for part in parts) == pytest.approx(800, abs=0.1)
    assert parts[2].file_s(len(parts[2].samples) / 100) == pytest.approx(5400, abs=0.02)


def test_a_given_impact_after_a_gap_is_found_again():
    (example,) = prepare_all([trial((0, 9000), 10, Kind.FALL, impact_s=9004)], LEAN, fitted=False)
    assert example.impact_s == pytest.approx(len(example.samples) / 100 - 6, abs=0.02)


def test_a_file_that_is_nearly_all_gap_is_refused():
    with pytest.raises(FallcoreError, match="under a second long without its gaps"):
        prepare_all([trial((0, 500), 0.4)], LEAN, fitted=False)
