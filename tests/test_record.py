"""The event record's two versions. sim/test_store.py holds the RTL to them."""

from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.core import svm
from fallcore_golden.crc import record_crc
from fallcore_golden.errors import FallcoreError
from fallcore_golden.record import Record, record_rows, record_version
from fallcore_sim import stimulus

HOME = Config("home")
TRAILER = {"code": 2, "sequence": 3, "falls": 4, "time": 70000, "threshold": 5, "profile_id": 6}


def first_fall(config):
    profile = stimulus.profile(config)
    trace = GoldenChip(config, profile).feed(stimulus.fall_clip(config, duration_s=9))
    return profile, trace, trace.records[0]


@pytest.mark.parametrize("slots", [2, 4])
def test_the_kept_features_give_the_kept_score_again(slots):
    config = replace(HOME, record_slots=slots)
    profile, trace, record = first_fall(config)
    assert (record.version, record.fingerprint) == (2, config.fingerprint)
    assert len(record.data) * slots == 4096
    assert record.features.tolist() == trace.signals.confirm_features[trace.falls][0].tolist()
    assert 0 < record.score == svm.scores(config, profile.confirmer, record.features[None])[0][0]
    assert record.svs_g2.max() > record.threshold_g2


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 12])
def test_the_words_lie_where_the_manual_says(count):
    config = replace(HOME, confirmer=HOME.design.confirmer[:count])
    rows, features = np.arange(1, 801).reshape(-1, 4), -1 - np.arange(count)
    record = Record.build(config, rows, **TRAILER, features=features, score=0x12_8456)
    words = np.frombuffer(record.data, ">u2").tolist()
    assert words[-13:-8] == [count, *divmod(config.fingerprint, 65536), 0x12, 0x8456]
    assert words[-8] == 2 << 13 | config.sample_rate_hz << 4 | 2
    columns = count | 3
    assert words[-14 - columns] == 800
    assert words[-13 - columns : -13] == [65535 - min(n, count - 1) for n in range(columns)]
    assert (record.features.tolist(), record.score) == (features.tolist(), 0x12_8456)
    assert len(record.times_s) == record_rows(config) == (512 - 13 - columns) // 4
    assert (record.time, record.sequence, record.fall_number) == (70000, 3, 5)


@pytest.mark.parametrize(
    "config", [*map(Config, ["paper", "plus", "lean"]), replace(HOME, confirmer=())]
)
def test_other_chips_store_version_1(config):
    record = Record.build(config, np.ones((200, 4), int), **TRAILER)
    assert record.version == record_version(config) == 1
    assert record.features is record.score is record.fingerprint is None
    assert len(record.times_s) == 126


@pytest.mark.parametrize(
    ("place", "word", "cause"),
    [(-13, 0, "0 features"), (-13, 116, "116 features"), (-8, 3 << 13 | 100 << 4, "version 3")],
)
def test_a_sealed_record_that_makes_no_sense_is_refused(place, word, cause):
    words = np.frombuffer(first_fall(HOME)[2].data, ">u2").copy()
    words[place] = word
    body = words[:-1].tobytes()
    with pytest.raises(FallcoreError, match=cause):
        Record(body + record_crc(body).to_bytes(2, "big"))


def test_a_record_needs_every_feature():
    with pytest.raises(FallcoreError, match="features, not 2"):
        Record.build(HOME, np.ones((9, 4), int), **TRAILER, features=[1, 2])
