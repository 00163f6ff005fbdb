"""Boot, the flash reader and the ROM, each against a model in every cycle."""

import math
import random
import struct
from functools import cache

import numpy as np
import pytest

from fallcore_golden.options import HOST_PATIENCE_S
from fallcore_golden.registers import Space
from fallcore_hdl.options.boot import Boot, Rom
from fallcore_hdl.options.flash import PAUSE_S, Flash
from fallcore_sim import build, stimulus
from fallcore_sim.testing.chips import EQUIPMENT, SMALL
from fallcore_sim.testing.script import ANY, Script, pause

pytestmark = pytest.mark.usefixtures("compiler")
PATIENCE = HOST_PATIENCE_S * SMALL.sample_rate_hz
CLOCK_HZ = 105_000


def boot(now, was):
    now.booting, now.failed, now.image_address = 1, 0, 0
    now.bus_write, now.bus_space = 1, Space.PROFILE
    copying = judged = False
    samples_left = 0  # of the host's turn
    while True:
        now.image_wanted, now.image_words_ready = copying, now.bus_ready
        now.bus_valid = copying and now.image_words_valid
        now.bus_address, now.bus_write_data = now.image_address, now.image_words_payload
        yield
        now.image_address = was.image_address + was.bus_ready if copying else 0
        if copying:
            judged = was.bus_ready and was.image_address == SMALL.image_words - 1
            copying = not judged
        elif judged:
            if was.rejected:
                judged, now.booting, now.failed = False, 0, 1
        elif samples_left:
            samples_left = PATIENCE if was.committing else samples_left - was.sampled
        else:
            copying = was.booting
        now.booting |= was.upset
        if was.went_live:
            copying = judged = samples_left = now.booting = now.failed = 0
        if was.host_wrote:
            copying, judged, samples_left = False, False, PATIENCE


def around_boot(now, rng):
    """Spells in which each event is common, rare or absent, so that every wait can run out."""
    events = "host_wrote", "committing", "went_live", "rejected", "upset", "rst"
    for _ in range(160):
        odds = [(event, rng.choice((0, 0, 0, 0, 0.004, 0.2))) for event in events]
        for _ in range(rng.choice((20, 3 * PATIENCE))):
            for event, chance in odds:
                setattr(now, event, rng.random() < chance)
            now.sampled, now.bus_ready, now.image_words_valid = map(rng.getrandbits, (1, 1, 1))
            now.image_words_payload = rng.getrandbits(16)
            yield
    for event in events:  # each of them just as the patience runs out
        for wait in range(PATIENCE - 2, PATIENCE + 2):
            now.sampled = 1
            for chosen in ["rst", "host_wrote", *[None] * wait, event, *[None] * 4]:
                vars(now).update({name: name == chosen for name in events})
                yield


@cache
def boot_script():
    script = Script(build.exported(Boot, SMALL, name="boot"), "boot")
    return script.run(around_boot(script.now, random.Random(0)), boot)


def test_boot_among_hosts_upsets_and_stalls():
    script = boot_script()
    script.check()
    assert np.count_nonzero(np.diff(script["failed"]) > 0) >= 5


def flash(now, was):
    def bit():
        yield
        now.pins_sck = 1
        yield
        shift()

    def shift():
        now.pins_sck, now.image_words_payload = 0, (was.image_words_payload << 1) % 65536
        now.image_words_payload |= was.pins_miso

    def command(*octets):
        levels = [int(digit) for octet in octets for digit in f"{octet:08b}"]
        now.pins_cs_n, now.pins_sck, now.pins_mosi, now.image_words_valid = 1, 0, levels[0], 0
        yield from pause(math.ceil(PAUSE_S * CLOCK_HZ))
        now.pins_cs_n = 0
        for level in levels:
            now.pins_mosi = level
            yield from bit()
        now.pins_mosi = levels[0]
        yield

    def words():
        now.pins_mosi, now.pins_sck = 0, 1
        yield
        shift()
        for _ in range(15):
            yield from bit()
        while True:
            now.image_words_valid = 1
            yield
            while not was.image_words_ready:
                yield
            now.image_words_valid = 0
            for _ in range(16):
                yield from bit()

    now.image_words_payload = 0
    while True:
        now.pins_cs_n, now.pins_sck, now.pins_mosi, now.image_words_valid = 1, 0, 0, 0
        yield
        if was.image_wanted:
            yield from command(0xAB)
            yield from command(0x03, *EQUIPMENT.flash_offset.to_bytes(3))
            for _ in words():
                yield
                if not was.image_wanted:
                    break
            if was.pins_sck:
                shift()
            yield from command(0xB9)


def around_flash(now, rng):
    for _ in range(300):
        now.image_wanted, now.rst = not now.image_wanted, rng.random() < 0.2
        eagerness = rng.choice((0.1, 0.5, 1))
        for _ in range(rng.randrange(1, 300 if now.image_wanted else 60)):
            now.pins_miso, now.image_words_ready = rng.getrandbits(1), rng.random() < eagerness
            yield
            now.rst = 0


@cache
def flash_script():
    verilog = build.exported(Flash, SMALL, EQUIPMENT.flash_offset, CLOCK_HZ, name="flash")
    script = Script(verilog, "flash")
    return script.run(around_flash(script.now, random.Random(0)), flash)


def test_the_flash_reader_stalled_and_abandoned_at_any_moment():
    script = flash_script()
    script.check()
    assert np.count_nonzero(script["image_words_valid"] & script["image_words_ready"]) > 100


def test_the_rom_gives_each_word():
    profile, rng = stimulus.profile(SMALL), random.Random(0)
    image = struct.unpack(f">{SMALL.image_words}H", profile.image())
    script = Script(build.exported(Rom, profile, name="rom"), "rom")
    now, was = script.now, script.was
    now.image_words_payload = ANY
    for _ in range(40 * len(image)):
        now.image_address = rng.randrange(len(image))
        now.image_wanted, now.image_words_ready = rng.getrandbits(1), rng.getrandbits(1)
        now.rst = rng.random() < 0.1
        script.hold()
        now.image_words_valid = was.image_wanted and not was.image_words_ready and not was.rst
        if was.image_wanted:
            now.image_words_payload = image[was.image_address]
    script.check()
    assert set(script["image_words_payload"]) == {ANY, *image}
