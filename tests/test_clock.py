"""A fall's time, from a chip whose sensor runs fast, runs slow or stops. No chip is simulated."""

import math
from types import SimpleNamespace

import pytest

from fallcore.device import clock
from fallcore.device.clock import ChipClock
from fallcore.device.driver import Snapshot
from fallcore.device.journal import Journal
from fallcore_golden.registers import Flag, Register

NOMINAL_HZ, HOUR, DAY = 100, 3600, 86400


@pytest.fixture
def look(tmp_path, monkeypatch):
    """Each call is a new command, which finds the chip at `samples` when its clock says `at`."""

    def look(at, samples, flags=0, boot="a"):
        monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: at))
        words = dict.fromkeys(Register, 0) | {Register.SAMPLE_RATE: NOMINAL_HZ}
        high, low = divmod(round(samples) % (1 << 32), 1 << 16)
        words |= {Register.TIME_HIGH: high, Register.TIME_LOW: low, Register.FLAGS: flags}
        chip_clock = ChipClock(journal)
        chip_clock.read(Snapshot(tuple(words.values())), boot)
        return chip_clock

    with Journal(tmp_path) as journal:
        yield look


@pytest.mark.parametrize("hz", [90, 95, 100, 105, 110])
@pytest.mark.parametrize("first", [0, (1 << 32) - 1000])
def test_the_rate_between_two_looks_dates_a_fall(look, hz, first):
    look(0, first).settle()
    age = look(DAY, first + hz * DAY).age((first + hz * HOUR) % (1 << 32))
    assert age.seconds == pytest.approx(DAY - HOUR, abs=0.1) and age.error_s < 60


@pytest.mark.parametrize("hz", [90.1, 95, 105, 110])
def test_a_rate_that_was_never_measured_is_not_claimed(look, hz):
    age = look(DAY, hz * DAY).age(0)
    assert 0.04 * DAY < abs(age.seconds - DAY) <= age.error_s < 0.13 * DAY


def test_the_measured_rate_outlasts_a_reset_and_the_looks_do_not(look):
    look(0, 0).settle()
    look(HOUR, 95 * HOUR).settle()
    age = look(3 * DAY, 95 * DAY, boot="b").age(0)
    assert age.seconds == pytest.approx(DAY) and age.error_s == pytest.approx(DAY / 100, abs=1)


@pytest.mark.parametrize(("stop_s", "flags"), [(600, Flag.SENSOR_FAULT.mask), (6 * HOUR, 0)])
@pytest.mark.parametrize("stops_first", [False, True])
def test_a_sensor_that_stopped_widens_the_error(look, stop_s, flags, stops_first):
    look(0, 0).settle()
    later = look(DAY, NOMINAL_HZ * (DAY - stop_s), flags)
    age, true_s = later.age(NOMINAL_HZ * (DAY - stop_s - 10)), 10 + stop_s * (not stops_first)
    assert abs(age.seconds - true_s) <= age.error_s < DAY
    later.settle()
    age = look(DAY + HOUR, NOMINAL_HZ * (DAY - stop_s + HOUR)).age(NOMINAL_HZ * (DAY - stop_s))
    assert age.seconds == pytest.approx(HOUR) and age.error_s < 1


def test_with_no_look_before_it_a_stop_or_a_lost_record_leaves_the_time_unknown(look):
    assert look(DAY, 1000).age(None).error_s == math.inf
    assert look(DAY, 1000, Flag.SENSOR_FAULT.mask).age(900).error_s == math.inf


def test_a_host_clock_that_is_set_gives_no_false_rate(look):
    look(DAY, 0).settle()
    for at in (0, 400 * DAY):
        later = look(at, NOMINAL_HZ * HOUR)
        assert later.age(0).seconds == HOUR
        later.settle()
