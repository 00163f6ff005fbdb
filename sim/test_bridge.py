"""The serial bridge through its pins, with bytes lost and damaged both ways."""

import random
import struct

import numpy as np
import pytest

from fallcore_golden import protocol
from fallcore_golden.chip import GoldenChip
from fallcore_golden.controller import Controller
from fallcore_golden.options import bridge
from fallcore_golden.registers import CHIP_ID, WRITE, Flag, HostTest, Register, Space
from fallcore_sim import stimulus
from fallcore_sim.parts.equipped import Equipped
from fallcore_sim.parts.uart import SerialPort
from fallcore_sim.testing.chips import EQUIPMENT, SMALL

PROFILE = stimulus.profile(SMALL)


@pytest.fixture
def chip(compiler):
    chip = Equipped(SMALL, EQUIPMENT)
    chip.design.wait(0.005)
    return chip


def exchange(chip, data):
    chip.port.send(data)
    return chip.port.receive()


def request(tag, count, command, *words):
    return bridge.encode(struct.pack(f">{2 + len(words)}H", tag << 6 | count, command, *words))


def test_a_frame_is_slip_around_the_published_crc():
    assert bridge.encode(b"123456789") == b"\xc0123456789\x29\xb1\xc0"
    assert bridge.encode(b"\xc0\xdb\xdc\xdd").startswith(b"\xc0\xdb\xdc\xdb\xdd\xdc\xdd")
    assert bridge.decode(bridge.encode(b"\xc0\xdb\xdc\xdd")[1:-1]) == b"\xc0\xdb\xdc\xdd"


@pytest.mark.parametrize("speed", [0.98, 1.02])
def test_it_gives_the_same_registers_as_spi(chip, speed):
    chip.design.parts.remove(chip.port.listener)
    port = SerialPort(chip.design, EQUIPMENT.bridge_baud * speed)
    link = bridge.Link(port.send, port.receive)
    for value in (0x40DB, 0x5BC0, 0x5CDD):  # escapes, and the bytes that follow one
        link.transfer(protocol.write_registers(Register.IRQ_MASK, value))
        everything = protocol.read(Space.REGISTERS, 0, 32)
        assert link.transfer(everything) == chip.design.transfer(everything)
        assert chip.host.read(Register.IRQ_MASK) == value
    assert not link.repeats


def test_any_tag_and_count_come_back_with_their_words(chip):
    rng = random.Random(0)
    words = protocol.words(chip.design.transfer(protocol.read(Space.REGISTERS, 0, 63)))
    for _ in range(40):
        tag, count = rng.getrandbits(bridge.TAG_BITS), rng.randint(1, bridge.MOST_WORDS)
        assert exchange(chip, request(tag, count, 0)) == request(tag, count, 0, *words[:count])


def test_no_damaged_cut_or_padded_request_is_answered_or_writes(chip):
    good, before = (
        request(1, 1, WRITE | Register.IRQ_MASK, 0x1234),
        chip.host.read(Register.IRQ_MASK),
    )
    bad = [(int.from_bytes(good) ^ 1 << bit).to_bytes(len(good)) for bit in range(8, 8 * 9)]
    bad += [good[:n] + good[n + 1 :] for n in range(1, len(good) - 1)]
    # Zeros after a good CRC leave it good, and so does a wrong count with a CRC of its own.
    bad += [good[:-1] + bytes(n) + good[-1:] for n in (1, 2, 128)]
    bad += [request(1, count, WRITE | Register.IRQ_MASK, 0x1234) for count in (2, 63)]
    bad += [request(1, 1, WRITE | Register.IRQ_MASK, 0x1234, 0x1234)]
    for frame in bad:
        assert exchange(chip, frame) == b"", frame.hex()
    assert chip.host.read(Register.IRQ_MASK) == before
    assert exchange(chip, good) == request(1, 1, WRITE | Register.IRQ_MASK)
    assert chip.host.read(Register.IRQ_MASK) == 0x1234


def test_a_repeated_write_is_answered_and_not_made_again(chip):
    chip.host.write(Register.TEST, HostTest.START.mask)
    for tag, time in [(0, 2), (0, 2), (512, 4), (513, 6), (513, 6)]:
        head = (tag, 6, WRITE | Register.SAMPLE_X)
        assert exchange(chip, request(*head, *range(6))) == request(*head)
        chip.design.run(200)
        assert chip.host.read(Register.TIME_LOW) == time


def test_a_new_hosts_first_write_is_never_taken_for_a_repeat(chip):
    for value in (1, 2, 3):
        link = bridge.Link(chip.port.send, chip.port.receive)
        Controller(link.transfer).write(Register.IRQ_MASK, value)
        assert chip.host.read(Register.IRQ_MASK) == value


def test_a_profile_a_fall_and_its_record_cross_a_bad_line(chip):
    rng = random.Random(0)

    def spoil(data):
        """A third of the frames lose a byte, gain one or have one changed."""
        if not data or rng.random() > 1 / 3:
            return data
        at, noise = rng.randrange(len(data)), rng.randbytes(1)
        return data[:at] + rng.choice([b"", noise, noise + data[at : at + 1]]) + data[at + 1 :]

    link = bridge.Link(lambda data: chip.port.send(spoil(data)), lambda: spoil(chip.port.receive()))
    host, clip, golden = Controller(link.transfer), stimulus.fall_clip(SMALL), GoldenChip(SMALL)
    host.write(Register.TEST, HostTest.START.mask)
    host.load(PROFILE)
    link.play(clip)
    chip.design.wait(0.01)
    golden.load(PROFILE)
    golden.feed(clip)
    assert host.read_record(0, SMALL.record_words) == golden.store.records[0].data
    assert host.read(Register.TIME_LOW) == len(clip)
    assert Flag.OVERRUN not in host.take_flags()
    assert link.repeats > 10


def test_spi_and_the_bridge_can_read_at_once(chip):
    chip.host.load(PROFILE)
    chip.sense(stimulus.fall_clip(SMALL))
    record = chip.host.read_record(0, SMALL.record_words)
    for delay in range(12):
        chip.port.sender.send(request(delay, 63, Space.STORE << 13 | 300))
        chip.design.run(delay)
        assert chip.host.read_record(0, 256)[:512] == record[:512]
        assert chip.host.read(Register.ID) == CHIP_ID
        words = np.frombuffer(record, ">u2")[300:363]
        assert chip.port.receive() == request(delay, 63, Space.STORE << 13 | 300, *words)


def test_a_silent_or_babbling_port_is_an_error_that_names_its_causes():
    for receive in (lambda: b"", lambda: b"hello\r\n\xc0" * 40):
        with pytest.raises(bridge.LinkError, match=r"baud rate.*--bridge"):
            bridge.Link(len, receive).transfer(protocol.read(Space.REGISTERS, 0, 1))
