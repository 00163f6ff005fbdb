"""The wiring between the options and the core, through the pins of a chip that has them all."""

from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden import protocol
from fallcore_golden.chip import GoldenChip
from fallcore_golden.options.upright import UP_S
from fallcore_golden.registers import (
    ADDRESS_BITS,
    CHIP_ID,
    MAP_VERSION,
    Flag,
    HostTest,
    Register,
    Space,
    Status,
)
from fallcore_sim import stimulus
from fallcore_sim.parts.equipped import Equipped
from fallcore_sim.parts.stepped import Recorder
from fallcore_sim.testing.chips import EQUIPMENT, SMALL
from fallcore_sim.testing.faults import clips

pytestmark = pytest.mark.usefixtures("compiler")
PROFILE = clips.constant(stimulus.profile(SMALL), risk=True)


def booted(image=b""):
    chip = Equipped(SMALL, EQUIPMENT, image)
    chip.design.wait(0.005)
    return chip


def registers(chip, space=Space.REGISTERS, address=0, count=32):
    return protocol.words(chip.design.transfer(protocol.read(space, address, count)))


def test_the_added_bits_show_at_their_own_addresses_alone():
    chip, plain = booted(), booted()
    chip.host.write(Register.TEST, HostTest.START.mask)
    chip.design.wait(0.005)
    assert chip.host.status() == {Status.TESTING, Status.BOOT_FAILED, Status.UPLOADING}
    words, others = registers(chip), registers(plain)
    assert [n for n in range(32) if words[n] != others[n]] == [Register.STATUS]
    assert words[Register.OPTIONS] == sum(option.mask for option in EQUIPMENT.present)
    assert words[:2] == (CHIP_ID, MAP_VERSION)
    assert not any(words[Register.RISKS : Register.OPTIONS] + words[Register.OPTIONS + 1 :])
    for bit in range(5, ADDRESS_BITS):
        assert not any(registers(chip, address=1 << bit))
    assert not any(word for space in (1, 2, 3) for word in registers(chip, space))


@pytest.mark.parametrize("testing", [False, True])
def test_every_bit_of_a_sample_comes_from_the_one_source_in_use(testing):
    rng, profile = np.random.default_rng(0), replace(PROFILE, threshold=2000)
    chip, clip = booted(profile.image()), clips.knocks(SMALL, rng, [0, 0])
    clip[5:40] = rng.integers(-32768, 32768, (35, 3))
    (record,) = GoldenChip(SMALL, profile).feed(clip).records
    if testing:
        chip.host.write(Register.TEST, HostTest.START.mask)
        chip.design.wait(0.005)
    chip.design["sensor_fault"] = testing
    for row, other in zip(clip.tolist(), rng.integers(-32768, 32768, clip.shape), strict=True):
        chip.host.write(Register.SAMPLE_X, *(row if testing else other.tolist()))
        chip.sense([other if testing else row])
    assert chip.host.read_record(0, SMALL.record_words) == record.data
    assert Flag.SENSOR_FAULT not in chip.host.take_flags()
    chip.design["sensor_fault"] = 1
    assert (Status.SENSOR_FAULT in chip.host.status()) != testing


@pytest.mark.parametrize("testing", [False, True])
def test_a_full_queue_stops_the_sensor_unless_a_test_has_its_place(testing):
    chip = booted(PROFILE.image())
    chip.host.write(Register.TEST, HostTest.START.mask * testing)
    chip.design.wait(0.005)
    chip.design.parts.append(pins := Recorder(["sample_ready"]))
    chip.design["sample_valid"] = 1
    chip.design.run(200)
    assert (len(pins.edges["sample_ready"]) == 1) == testing
    assert (Flag.OVERRUN in chip.host.take_flags()) != testing


@pytest.mark.parametrize("left", ["fall", "alarm", "record"])
def test_any_trace_of_a_real_fall_keeps_a_test_from_starting(left):
    chip = booted(PROFILE.image())
    chip.sense(clips.knocks(SMALL, np.random.default_rng(0), [1, 0]))
    undo = {
        "fall": lambda: chip.sense([[0, 2048, 0]] * SMALL.sample_rate_hz),
        "alarm": lambda: chip.host.write(Register.CONTROL, 0xFFFF),
        "record": lambda: chip.host.write(Register.OLDEST, 0),
    }
    last = undo.pop(left)
    for step in undo.values():
        step()
    for started in (False, True):
        chip.host.write(Register.TEST, HostTest.START.mask)
        assert (Status.TESTING in chip.host.status()) == started
        last()


def test_a_test_starts_the_options_afresh_with_the_core():
    chip = booted(PROFILE.image())
    chip.sense(np.repeat([[0, 0, 0], [0, 4096, 0]], UP_S * SMALL.sample_rate_hz, axis=0))
    assert Status.UPRIGHT in chip.host.status()
    chip.host.write(Register.CONTROL, 0xFFFF)
    chip.host.write(Register.OLDEST, 0)
    chip.host.write(Register.TEST, HostTest.START.mask)
    assert chip.host.status() - {Status.UPLOADING} == {Status.TESTING, Status.BOOTING}
    chip.design.wait(0.005)
    assert (chip.host.status(), len(chip.flash.reads)) == ({Status.TESTING, Status.ARMED}, 2)
