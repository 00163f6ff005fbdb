"""The bridge's lock, through the pins: what someone who has paired with the radio can do."""

from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden import protocol
from fallcore_golden.controller import Controller
from fallcore_golden.errors import FallcoreError
from fallcore_golden.options import Options
from fallcore_golden.options.lock import LONG_PRESS_S, OPEN_S
from fallcore_golden.registers import Control, Flag, HostTest, Register, Space, Status
from fallcore_sim import stimulus
from fallcore_sim.parts.equipped import Equipped
from fallcore_sim.parts.stepped import Recorder
from fallcore_sim.testing.chips import SMALL
from fallcore_sim.testing.faults import clips

RADIO = Options(flash_offset=0, bridge_baud=4096, test_mode=True, bridge_lock=True)
"""The rate is low so that the clock can be, and a minute is quick to simulate."""
PROFILE = clips.constant(stimulus.profile(SMALL), risk=False)
BLIND = replace(PROFILE, threshold=30000)
FALL = clips.knocks(SMALL, np.random.default_rng(0), [1, 0, 0])


@pytest.fixture
def chip(compiler):
    chip = Equipped(SMALL, RADIO, PROFILE.image())
    chip.design.wait(1)
    assert chip.host.status() == {Status.ARMED, Status.LOCKED}
    return chip


@pytest.fixture
def radio(chip):
    return Controller(chip.link.transfer)


def press(chip, seconds):
    for level, duration in [(1, seconds), (0, 0.01)]:
        chip.design["cancel"] = level
        chip.design.wait(duration)


def registers(chip):
    return list(protocol.words(chip.design.transfer(protocol.read(Space.REGISTERS, 0, 32))))


def test_every_write_but_an_acknowledgement_is_counted_and_changes_nothing(chip, radio):
    chip.sense(FALL)
    expected = registers(chip)
    refused = sorted(set(range(32)) - {Register.STATUS, Register.FLAGS, Register.OLDEST})
    for address in refused:
        for word in (0, 1, 0xFFFF):
            radio.write(address, word)
    radio.upload(BLIND.image())
    expected[Register.REFUSED] = 3 * len(refused) + SMALL.image_words
    assert registers(chip) == expected
    assert chip.design["alarm"] and chip.design["armed"] and chip.design["irq"]


def test_a_fall_is_read_and_acknowledged_and_its_alarm_goes_on(chip, radio):
    chip.sense(FALL)
    words = SMALL.record_words
    assert radio.read_record(0, words) == chip.host.read_record(0, words)
    assert {Flag.RESET, Flag.FALL} <= radio.take_flags()
    radio.write(Register.OLDEST, 0, 0, Control.SILENCE.mask)  # it runs on into CONTROL
    assert radio.status() == {Status.ARMED, Status.ALARM, Status.LOCKED}
    assert (radio.take_flags(), radio.read(Register.FALLS)) == (set(), 1)


def test_a_long_press_opens_it_for_a_minute(chip, radio):
    press(chip, LONG_PRESS_S - 0.2)
    assert Status.LOCKED in radio.status()
    press(chip, LONG_PRESS_S)
    opened = chip.design.cycle
    chip.sense(FALL)
    radio.write(Register.CONTROL, Control.SILENCE.mask)
    radio.load(BLIND)
    assert not chip.design["alarm"] and not radio.read(Register.REFUSED)
    chip.design.run(opened + round((OPEN_S - 0.5) * chip.design.clock_hz) - chip.design.cycle)
    assert Status.LOCKED not in chip.host.status()
    chip.design.wait(0.5)
    radio.upload(PROFILE.image())
    assert Status.LOCKED in chip.host.status() and chip.profile_id == BLIND.id


def test_spi_is_never_locked_and_a_reset_locks_the_bridge(chip):
    chip.host.load(BLIND)
    press(chip, LONG_PRESS_S)
    chip.design.reset()
    chip.design.run(4)
    assert Status.LOCKED in chip.host.status()


def test_a_long_press_during_an_alarm_cancels_it_as_any_press_does(chip, radio):
    chip.sense(FALL)
    press(chip, LONG_PRESS_S)
    assert radio.status() == {Status.ARMED, Status.RECORD_READY}
    assert radio.read(Register.CANCELLED) == 1


@pytest.mark.parametrize("before_s", [0, LONG_PRESS_S])
def test_a_wearer_who_lies_on_the_button_does_not_open_it(chip, radio, before_s):
    chip.design["cancel"] = 1
    chip.design.wait(before_s)
    chip.sense(FALL)
    chip.design.wait(2 * LONG_PRESS_S)
    radio.write(Register.CONTROL, Control.SILENCE.mask)
    assert {Status.ALARM, Status.LOCKED} <= radio.status()


def test_a_test_looks_unarmed_and_cannot_keep_the_lock_open(chip, radio):
    chip.design.parts.append(pins := Recorder(["armed"]))
    press(chip, LONG_PRESS_S)
    radio.write(Register.TEST, HostTest.START.mask)
    for _ in range(OPEN_S // 10):
        chip.link.play(FALL[:3])
        chip.design.wait(10)
    chip.link.play(FALL[:3])
    assert {Status.ARMED, Status.TESTING, Status.LOCKED} <= radio.status()
    assert radio.read(Register.TIME_LOW) == 3 * OPEN_S // 10
    assert len(pins.edges["armed"]) == 2  # it was high, and went low for good
    radio.write(Register.TEST, HostTest.END.mask)
    chip.design.wait(1)
    assert radio.status() == {Status.ARMED, Status.LOCKED} and chip.design["armed"]


def test_a_lock_needs_a_bridge():
    with pytest.raises(FallcoreError, match="--bridge-lock needs --bridge"):
        Options(bridge_lock=True).check(SMALL, 32768)
