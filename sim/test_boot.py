"""A core that arms itself, through its pins: from a model of a flash, and from ROM."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden import protocol
from fallcore_golden.chip import GoldenChip
from fallcore_golden.controller import Controller
from fallcore_golden.options import HOST_PATIENCE_S, Options
from fallcore_golden.registers import Flag, Option, Register, Status
from fallcore_hdl.options.flash import PAUSE_S
from fallcore_sim import build, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.compiled import Compiled
from fallcore_sim.parts.equipped import Equipped
from fallcore_sim.parts.stepped import Recorder
from fallcore_sim.testing.chips import EQUIPMENT, SMALL
from fallcore_sim.testing.faults import state

pytestmark = pytest.mark.usefixtures("compiler")
OWN, PATIENTS = stimulus.profile(SMALL), stimulus.profile(SMALL, 1)
STILL = np.zeros((SMALL.sample_rate_hz, 3), int)


def boot_cycles(config):
    """Two pauses and commands, then for each word 34 cycles to read it and 16 to check it."""
    return 400 + 52 * config.image_words


BOOT_CYCLES = boot_cycles(SMALL)


def booted(image, config=SMALL):
    chip = Equipped(config, EQUIPMENT, image)
    chip.design.run(boot_cycles(config))
    return chip


@pytest.mark.chips(SMALL)
def test_it_wakes_the_flash_arms_itself_and_stores_goldens_fall(config):
    profile, clip = stimulus.profile(config), stimulus.fall_clip(config)
    chip, golden = booted(profile.image(), config), GoldenChip(config, profile)
    assert (chip.design["armed"], chip.flash.asleep) == (1, True)
    chip.sense(clip)
    golden.feed(clip)
    assert chip.host.read_record(0, config.record_words) == golden.store.records[0].data
    assert chip.flash.reads == [EQUIPMENT.flash_offset]
    assert Option.decode(chip.host.read(Register.OPTIONS)) == EQUIPMENT.present


def test_a_reset_at_any_moment_brings_up_what_the_flash_now_holds():
    chip = booted(OWN.image())
    for n, cycle in enumerate([*range(85, 300, 7), *range(300, BOOT_CYCLES, 101)]):
        chip.design.reset()
        chip.design.run(cycle)
        chip.flash.data = (profile := (PATIENTS, OWN)[n % 2]).image()
        chip.design.reset()
        chip.design.run(BOOT_CYCLES)
        assert (chip.host.status(), chip.profile_id) == ({Status.ARMED}, profile.id), cycle


@pytest.mark.parametrize(
    "image",
    [
        b"",
        bytes(len(OWN.image())),
        OWN.image()[:-1],
        bytes([OWN.image()[0] ^ 0x80]) + OWN.image()[1:],
        replace(OWN, config=replace(SMALL, window=32)).image(),
    ],
    ids=["erased", "zeros", "cut", "one bit", "another chip's"],
)
def test_a_bad_flash_leaves_it_unarmed_says_so_and_lets_a_host_load(image):
    chip = booted(image)
    assert chip.host.status() == {Status.BOOT_FAILED, Status.UPLOADING}
    assert chip.host.take_flags() == {Flag.RESET, Flag.UPLOAD_REJECTED}
    assert (chip.design["armed"], len(chip.flash.reads), chip.flash.asleep) == (0, 1, True)
    chip.host.load(PATIENTS)
    assert chip.host.status() == {Status.ARMED}


def test_a_hosts_upload_wins_whenever_it_starts():
    for cycle in range(0, BOOT_CYCLES, 131):
        chip = Equipped(SMALL, EQUIPMENT, OWN.image())
        chip.design.run(cycle)
        chip.host.load(PATIENTS)
        chip.design.run(BOOT_CYCLES)
        assert (chip.host.status(), chip.profile_id) == ({Status.ARMED}, PATIENTS.id), cycle
        assert chip.flash.asleep
    chip.sense(np.tile(STILL, (HOST_PATIENCE_S + 1, 1)))
    assert chip.profile_id == PATIENTS.id


def test_the_flash_gets_its_pause_before_each_command_and_is_then_left_alone():
    chip = Equipped(SMALL, EQUIPMENT, OWN.image())
    chip.design.parts.append(pins := Recorder(["flash_cs_n", "flash_sck"]))
    chip.design.run(BOOT_CYCLES)
    chip.sense(np.tile(STILL, (HOST_PATIENCE_S + 1, 1)))
    _, _, *selects, last = pins.edges["flash_cs_n"]
    pause = math.ceil(PAUSE_S * chip.design.clock_hz)
    assert np.diff(selects)[::2].tolist() == [pause] * 2
    assert pins.edges["flash_sck"][-1] < last


def test_a_host_that_gives_up_does_not_leave_it_unarmed():
    chip = Equipped(SMALL, EQUIPMENT, OWN.image())
    for address in (0, 5):  # the wait starts again with each word
        chip.design.transfer(protocol.write_profile(address, PATIENTS.image()[:10]))
        for n in range(HOST_PATIENCE_S * SMALL.sample_rate_hz - 1):
            chip.sense(STILL[:1])
            chip.design.run(n % 3)
        chip.design.run(BOOT_CYCLES)
        assert not chip.design["armed"]
    assert chip.host.status() == {Status.BOOTING, Status.UPLOADING}
    chip.sense(STILL[:1])
    chip.design.run(BOOT_CYCLES)
    assert (chip.host.status(), chip.profile_id) == ({Status.ARMED}, OWN.id)


@pytest.mark.parametrize("stuck_low", [False, True])
def test_neither_a_polling_host_nor_a_chip_select_stuck_low_holds_it_up(stuck_low):
    chip = Equipped(SMALL, EQUIPMENT, OWN.image())
    if stuck_low:
        chip.design["spi_cs_n"] = 0
        chip.design.run(BOOT_CYCLES)
    while chip.design.cycle < BOOT_CYCLES:
        assert chip.host.read(Register.SAMPLE_RATE) == SMALL.sample_rate_hz
    assert chip.design["armed"]


def test_a_built_in_profile_comes_up_after_reset_and_after_an_upset():
    library = build.library(SMALL, options=Options(profile=OWN))
    bench = Bench(SMALL, engine=Compiled(library))
    host = Controller(bench.transfer)
    for profile in (OWN, PATIENTS):
        bench.reset()
        assert Status.BOOTING in host.status()
        bench.run(BOOT_CYCLES)
        assert host.status() == {Status.ARMED}
        if profile is PATIENTS:
            host.load(profile)
        host.take_flags()
        state.upset(bench, profile.image(), bytes([profile.image()[0] ^ 1]) + profile.image()[1:])
        bench.play(np.tile(STILL, (4, 1)))
        assert {Flag.PROFILE_UPSET, Flag.PROFILE_LIVE} <= host.take_flags()
        assert host.read(Register.PROFILE_ID_LOW) == OWN.id & 0xFFFF
        bench.play(np.tile(STILL, (4, 1)))
        assert Flag.PROFILE_UPSET not in host.take_flags()
