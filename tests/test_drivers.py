"""The manual's firmware, and both drivers under a stray pulse of SCK, against the compiled RTL."""

import ctypes
import itertools
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fallcore.device.driver import Driver
from fallcore.device.image import write_image
from fallcore.generation import folder as generation
from fallcore_golden import protocol
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.cycles import Probe
from fallcore_golden.record import Record
from fallcore_golden.registers import WRITE, Control, Flag, Register, Status
from fallcore_golden.support import tools
from fallcore_sim import build, spi, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.engine import Input

CONFIG = Config("paper")
PROFILE, CLIP = stimulus.profile(CONFIG), stimulus.fall_clip(CONFIG)
HOOKS = """
#include "fallcore_driver.h"
int (*exchange)(void *, uint8_t *, size_t), (*store)(const uint8_t *), (*report)(uint16_t);
int spi_exchange(void *context, uint8_t *bytes, size_t n) { return exchange(context, bytes, n); }
int store_record(const uint8_t *record) { return store(record); }
void report_flags(uint16_t flags) { report(flags); }
const fallcore_bus test_bus = {spi_exchange, NULL};
"""


class Firmware:
    """The C driver and the example in docs/programming.md, compiled, on a bus that is `wire`."""

    def __init__(self, folder):
        generation.generate(CONFIG, folder)
        page = (Path(__file__).parents[1] / "docs" / "programming.md").read_text()
        (folder / "manual.c").write_text(re.search(r"```c\n(.*?)```", page, re.S)[1])
        (folder / "hooks.c").write_text(HOOKS)
        write_image(PROFILE, folder / "profile.c")
        flags = "-std=c99 -Wall -Wextra -Wconversion -pedantic -Werror -shared -fPIC -o all.so"
        sources = ["fallcore_driver.c", "manual.c", "hooks.c", "profile.c"]
        tools.run(["cc", *flags.split(), *sources], folder, "cc.log")
        self.code = ctypes.CDLL(str(folder / "all.so"))
        self.wire, self.records, self.flags, self.has_room = None, [], set(), True
        pointer, self._kept = ctypes.c_void_p, []
        self._hook("exchange", pointer, pointer, ctypes.c_size_t)
        self._hook("store", pointer)
        self._hook("report", ctypes.c_uint16)

    def _hook(self, name, *arguments):
        self._kept.append(ctypes.CFUNCTYPE(ctypes.c_int, *arguments)(getattr(self, name)))
        address = ctypes.cast(self._kept[-1], ctypes.c_void_p).value
        ctypes.c_void_p.in_dll(self.code, name).value = address

    def exchange(self, _, buffer, length):
        ctypes.memmove(buffer, self.wire(ctypes.string_at(buffer, length)), length)
        return 0

    def store(self, record):
        if self.has_room:
            self.records.append(Record(ctypes.string_at(record, 2 * CONFIG.record_words)))
        return self.has_room

    def report(self, flags):
        self.flags |= Flag.decode(flags)
        return 0

    def write(self, register, value):
        bus = ctypes.byref(ctypes.c_void_p.in_dll(self.code, "test_bus"))
        assert self.code.fallcore_write(bus, register, value) == 0


@pytest.fixture(scope="module")
def firmware(missing, tmp_path_factory):
    if not build.can_compile():
        missing("a C++ compiler")
    return Firmware(tmp_path_factory.mktemp("firmware"))


def test_the_guides_addresses_and_bits_are_the_register_maps():
    page = (Path(__file__).parents[1] / "docs" / "programming.md").read_text()
    for heading, kind in {"Register": Register, "In STATUS": Status, "In FLAGS": Flag}.items():
        table = page.split(f"| {heading} |")[1].split("\n\n")[0]
        rows = re.findall(r"^\| (\d+) \| (\w+) ", table, re.M)
        assert len(rows) >= 5 and all(kind[name] == int(number) for number, name in rows)


def test_the_manuals_firmware_gets_an_edge_for_every_event(firmware):
    bench = Bench(CONFIG)
    firmware.wire = bench.transfer

    def serve():
        firmware.flags.clear()
        assert firmware.code.chip_service() == 0
        assert bench.level(Probe.IRQ) != firmware.has_room
        return firmware.flags

    def interrupt():
        assert bench.level(Probe.IRQ)
        return serve()

    assert Flag.RESET in interrupt()
    bench.play(np.concatenate([CLIP, CLIP]))
    assert Flag.FALL in interrupt()
    bench.cancel = True
    bench.run(8)
    assert Flag.CANCELLED in interrupt()

    bench.sensor_fault = True
    assert Flag.SENSOR_FAULT in serve()
    bench.reset()
    assert Flag.RESET in interrupt()
    bench.play(CLIP)
    firmware.has_room = False
    assert Flag.FALL in interrupt()
    firmware.has_room = True
    serve()
    assert [record.sequence for record in firmware.records] == [0, 1, 0]


@pytest.fixture(scope="module")
def flagged(firmware):
    """A chip with its alarm on and many flags set, and its state."""
    bench = Bench(CONFIG)
    Controller(bench.transfer).load(PROFILE)
    bench.play(np.concatenate([CLIP] * 5))
    return bench, bench.save()


def stray_pulses(bench, state):
    """Wires from that state, each with one more pulse of SCK, somewhere in the first write."""
    for position, late in itertools.product(range(8 * 12 + 1), (0, 1)):
        bench.restore(state)
        writes = itertools.count()

        def wire(data, position=position, late=late, writes=writes):
            if not int.from_bytes(data[:2]) & WRITE or next(writes) or position > 8 * len(data):
                return bench.transfer(data)
            pins = spi.waveform(data, 4)
            mosi = (
                pins[max(4 * position - 1 + late, 0)] & Input.SPI_MOSI
            )  # before it moves, or after
            bench.drive(np.insert(pins, 4 * position, [mosi] * 2 + [mosi | Input.SPI_SCK] * 2))
            return bytes(len(data))

        yield wire


def test_a_plain_write_can_be_shifted(flagged):
    plain, found = Controller(flagged[0].transfer), set()
    for wire in stray_pulses(*flagged):
        wire(protocol.write_registers(Register.FLAGS, Flag.FALL.mask))
        found.add(Flag.RISK in Flag.decode(plain.read(Register.FLAGS)))
    assert found == {True, False}


@pytest.mark.parametrize("language", ["C", "Python"])
@pytest.mark.parametrize("flags", [{Flag.FALL}, {Flag.RISK}, {Flag.RESET, Flag.PROFILE_LIVE}])
def test_only_the_flags_that_were_named_are_cleared(firmware, flagged, language, flags):
    bench, state = flagged
    bench.restore(state)
    plain = Controller(bench.transfer)
    before = Flag.decode(plain.read(Register.FLAGS))
    assert before >= {Flag.RESET, Flag.RISK, Flag.FALL, Flag.STORE_OVERFLOW, Flag.PROFILE_LIVE}
    for firmware.wire in stray_pulses(bench, state):
        if language == "C":
            firmware.write(Register.FLAGS, sum(flag.mask for flag in flags))
        else:
            Driver(SimpleNamespace(most_bytes=64, transfer=firmware.wire)).clear(*flags)
        assert Flag.decode(plain.read(Register.FLAGS)) - {Flag.SPI_ERROR} == before - flags


def test_the_mask_and_silence_are_put_right(firmware, flagged):
    plain = Controller(flagged[0].transfer)
    for mask in (0x0084, 0x0085):
        for firmware.wire in stray_pulses(*flagged):
            firmware.write(Register.IRQ_MASK, mask)
            assert plain.read(Register.IRQ_MASK) == mask
    for firmware.wire in stray_pulses(*flagged):
        firmware.write(Register.CONTROL, Control.SILENCE.mask)
        assert Status.ALARM not in plain.status()
