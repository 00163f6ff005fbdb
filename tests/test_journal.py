"""What a chip's folder keeps beside its falls: labels and earlier profiles. No chip is needed."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from fallcore.device.journal import Fall, Journal
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_sim import stimulus

CONFIG = Config("paper")
FIRST = stimulus.profile(CONFIG)
SECOND = replace(FIRST, threshold=FIRST.threshold + 1)


@pytest.fixture
def journal(tmp_path):
    with Journal(tmp_path / "bed") as journal:
        yield journal


def test_a_label_is_a_persons_verdict_and_a_press_is_none(journal):
    with pytest.raises(FallcoreError, match="no fall yet"):
        journal.find("last")
    for name in ("a-9", "a-10"):
        journal.add_fall(name, datetime.now(UTC))
        journal.mark_cancelled(name)
    assert journal.set_label("last", "false").id == "a-10"
    assert [fall.label for fall in journal.falls()] == [None, "false"]
    journal.set_label("a-9", "real")
    journal.set_label("a-10", None)
    assert [fall.label for fall in journal.falls()] == ["real", None]
    for name, label, cause in [("a-1", "real", "has no fall 'a-1'"), ("last", "yes", "real or")]:
        with pytest.raises(FallcoreError, match=cause):
            journal.set_label(name, label)


def test_a_fall_is_matched_to_the_profile_that_was_live(journal):
    FIRST.save(journal.profile_path)  # all that release 0.1.0 kept
    journal.set("patient", "Ann")
    golden = GoldenChip(CONFIG, FIRST)
    golden.feed(stimulus.fall_clip(CONFIG))
    then = datetime.now(UTC) - timedelta(hours=1)
    recorded = Fall("a-1", "Ann", then, golden.store.records[0])
    assert journal.profile_of(recorded) == FIRST

    journal.keep_profile(SECOND, "Ann")
    assert journal.profile() == SECOND
    assert journal.profile_of(recorded) == journal.profile_of(Fall("", "Ann", then, None)) == FIRST
    assert journal.profile_of(Fall("", "Ann", datetime.now(UTC), None)) == SECOND
    assert journal.profile_of(Fall("", "Bob", then, None)) is None
