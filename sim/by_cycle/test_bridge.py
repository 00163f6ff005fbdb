"""The serial bridge and the arbiter, each against a model in every cycle."""

import random
import struct
from collections import deque
from functools import cache

import numpy as np
import pytest

from fallcore_golden.crc import record_crc
from fallcore_golden.options import bridge
from fallcore_golden.options.bridge import END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE
from fallcore_golden.registers import ADDRESS_BITS, WRITE, Register, Space
from fallcore_hdl.core.bus import Arbiter
from fallcore_hdl.options.bridge import Bridge
from fallcore_sim import build
from fallcore_sim.parts.uart import levels_of
from fallcore_sim.testing.script import ANY, Script, pause

pytestmark = pytest.mark.usefixtures("compiler")
BAUD, BIT_CYCLES = 115200, 9
"""An odd bit time, since the tests through the chip's pins have an even one."""
ADDRESSES = 1 << ADDRESS_BITS


def receiver(now, heard):
    """Adds each byte to `heard` in the middle of its stop bit, or None for an END."""
    line = deque([0, 1, 1], 3)  # the pin three, two and one cycles ago

    def wait(cycles):
        for _ in range(cycles):
            line.append(now.pins_rx)
            yield

    escaped = False
    while True:
        if line[0] and not line[1]:
            yield from wait(BIT_CYCLES // 2)
            levels = [line[1]]
            while not levels[0] and len(levels) < 10:
                yield from wait(BIT_CYCLES)
                levels.append(line[1])
            if not levels[0] and levels[-1]:
                byte = sum(level << n for n, level in enumerate(levels[1:9]))
                meant = (END if byte == ESCAPED_END else ESCAPE) if escaped else byte
                if not (escaped := byte == ESCAPE):
                    heard.append(None if byte == END else meant)
        yield from wait(1)


def server(now, was, heard):
    """Answers each good request in `heard`."""

    def send(data):
        for level in levels_of(data):
            yield
            now.pins_tx = level
            yield from pause(BIT_CYCLES - 1)

    def put(word):
        reply.extend(word.to_bytes(2))
        for byte in reply[-2:]:
            escapes = {END: [ESCAPE, ESCAPED_END], ESCAPE: [ESCAPE, ESCAPED_ESCAPE]}
            yield from send(escapes.get(byte, [byte]))

    def offer(valid, write=ANY, space=ANY, address=ANY, word=ANY):
        now.bus_valid, now.bus_write, now.bus_space = valid, write, space
        now.bus_address, now.bus_write_data = address, word

    now.pins_tx, last_tag = 1, None
    offer(0)
    while True:
        heard.clear()
        while heard[-1:] != [None]:
            yield
        frame = bytes(heard[:-1])
        if len(frame) < 6 or len(frame) % 2 or record_crc(frame):
            continue
        header, command, *words, _ = struct.unpack(f">{len(frame) // 2}H", frame)
        tag, count = divmod(header, 1 << bridge.COUNT_BITS)
        write, (space, address) = command >= WRITE, divmod(command % WRITE, ADDRESSES)
        if len(words) != count * write:
            continue
        reply = bytearray()
        yield from send([END])
        yield from put(header)
        yield from put(command)
        yield
        for word in [ANY] * count if not write else words * (tag != last_tag):
            offer(1, write, space, address, word)
            yield
            while not was.bus_ready:
                yield
            offer(0)
            delivered = (write, space, address) == (True, Space.REGISTERS, Register.SAMPLE_Z)
            address = Register.SAMPLE_X if delivered else (address + 1) % ADDRESSES
            if not write:
                yield from put(was.bus_read_data)
            yield
        yield from put(record_crc(bytes(reply)))
        yield from send([END])
        last_tag = tag


def whole_bridge(now, was):
    heard = []
    return zip(server(now, was, heard), receiver(now, heard), strict=False)


def awkward_word(rng):
    """Half of its bytes are SLIP's own, or one bit from them."""
    special = (END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE, END, ESCAPE)
    near = [rng.choice(special) ^ (1 << rng.randrange(16) & 0xFF) for _ in range(2)]
    return int.from_bytes(rng.choice((byte, rng.getrandbits(8))) for byte in near)


def requests(rng):
    """Frames for the wire, each with a field on, or one bit from, a value that matters."""

    def body(tag, count, command, words=None):
        data = [awkward_word(rng) for _ in range(count * (command >= WRITE))]
        data = data if words is None else [0] * words
        return struct.pack(f">{2 + len(data)}H", tag << bridge.COUNT_BITS | count, command, *data)

    def fresh():
        return rng.getrandbits(bridge.TAG_BITS)

    tag = 0
    for n in [*range(bridge.TAG_BITS)] * 2:  # repeats, and tags that are one bit from a repeat
        for flip in (0, 0, 1 << n):
            yield bridge.encode(body(tag := tag ^ flip, 1, WRITE | awkward_word(rng)))
    yield bridge.encode(body(tag, 1, 0))
    for flip in (0, *(1 << n for n in range(16))):
        yield bridge.encode(body(fresh(), 2, (WRITE | Register.SAMPLE_Z) ^ flip))
    for n in range(ADDRESS_BITS + 1):  # the address carries into each of its bits
        yield bridge.encode(body(fresh(), 2, rng.getrandbits(16) & ~(1 << n) | (1 << n) - 1))
    for count, command in [(0, 0), (0, WRITE), (bridge.MOST_WORDS, 0), (bridge.MOST_WORDS, WRITE)]:
        yield bridge.encode(body(fresh(), count, command))
    for count, words in [(1, 0), (0, 1), *((1 << n | 1, 1) for n in range(1, bridge.COUNT_BITS))]:
        yield bridge.encode(body(fresh(), count, WRITE, words))
    errors = {record_crc(n.to_bytes(2)) ^ record_crc(bytes(2)): n for n in range(1 << 16)}
    for n in range(16):  # the CRC's remainder is this bit alone
        good = bytes([1, n, 2, 3])
        frame = good + (record_crc(good) ^ errors[1 << n]).to_bytes(2)
        yield frame.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + bytes([END])
    for n in range(1, 10):  # cut short, or padded with zeros, which leave a good CRC good
        good = bridge.encode(body(fresh(), 1, WRITE))
        yield good[:n] + bytes([END])
        yield good[:-1] + bytes(n % 3) + bytes([END])


def around_bridge(now, rng):
    def hold(level, cycles):
        now.pins_rx = level
        for _ in range(cycles):
            now.bus_ready = now.bus_valid and rng.random() < 0.4
            now.bus_read_data = awkward_word(rng) if now.bus_valid else 0
            yield

    def send(data):
        for byte in data:
            for level in levels_of([byte]):
                yield from hold(level, BIT_CYCLES)
            yield from hold(1, rng.randrange(3))

    def silence():
        quiet = 0
        while quiet < 12:
            yield from hold(1, BIT_CYCLES)
            quiet = quiet + 1 if now.pins_tx and not now.bus_valid else 0

    yield from hold(1, 3)
    for frame in requests(rng):
        yield from send(frame.removeprefix(bytes([END] * rng.getrandbits(1))))
        yield from silence()
        yield from hold(1, rng.randrange(4))
    write = bridge.encode(struct.pack(">3H", 1, WRITE, 0x1234))
    for n in range(24):  # noise, a request on the heels of another, and resets at any stage
        for _ in range(8):
            yield from hold(not now.pins_rx, rng.randrange(1, 2 * BIT_CYCLES))
        yield from hold(1, 10 * BIT_CYCLES)
        yield from send(write * (1 + n % 3 // 2))
        yield from hold(n % 2, rng.randrange(1, 60 * BIT_CYCLES))
        now.rst = n % 4 != 3
        yield
        now.rst = 0


@cache
def bridge_script():
    script = Script(build.exported(Bridge, BAUD, BAUD * BIT_CYCLES, name="link"), "link")
    return script.run(around_bridge(script.now, random.Random(0)), whole_bridge)


def test_the_bridge_with_frames_good_and_bad_on_a_bus_that_stalls():
    script = bridge_script()
    script.check()
    made = script["bus_write"][script["bus_valid"] & script["bus_ready"] == 1]
    assert min(np.bincount(made)) > bridge.MOST_WORDS


GUESTS = [f"guests_{n}_" for n in range(2)]
FIELDS = {"space": 2, "address": ADDRESS_BITS, "write_data": 16}


def arbiter(now, was):
    levels, fetching, spi_fetching, now.spi_read_data = vars(now), None, False, 0
    while True:
        asking = [guest for guest in GUESTS if levels[f"{guest}valid"]]
        user = asking[0] if asking and not (now.spi_read or now.spi_write or spi_fetching) else None
        access = user and [levels[user + name] for name in ("write", "space", "address")]
        if now.queue_full and access == [1, Space.REGISTERS, Register.SAMPLE_Z]:
            user = None
        for name in (*FIELDS, "write"):
            levels[f"bus_{name}"] = levels[(user or "spi_") + name]
        now.bus_read = (not now.bus_write and fetching != user) if user else now.spi_read
        for guest in GUESTS:
            levels[f"{guest}ready"] = guest == user and not now.bus_read
            levels[f"{guest}read_data"] = now.bus_read_data
        yield
        if spi_fetching:
            now.spi_read_data = was.bus_read_data
        fetching, spi_fetching = user if was.bus_read else None, was.spi_read


def around_arbiter(now, rng):
    levels = vars(now)
    for _ in range(6000):
        for user in ("spi_", *GUESTS):
            near = Register.SAMPLE_Z ^ 1 << rng.randrange(24) & 0x7FFF
            place = rng.choice((near, rng.getrandbits(15)))
            levels[f"{user}space"], levels[f"{user}address"] = divmod(place, ADDRESSES)
            levels[f"{user}write_data"] = rng.getrandbits(16)
        for guest in GUESTS:
            levels[f"{guest}valid"], levels[f"{guest}write"] = map(rng.getrandbits, (1, 1))
        now.spi_read, now.spi_write, now.rst = (rng.random() < odds for odds in (0.1, 0.1, 0.02))
        now.queue_full, now.bus_read_data = rng.getrandbits(1), rng.getrandbits(16)
        yield


def test_the_arbiter_with_everyone_asking_at_once():
    script = Script(build.exported(Arbiter, len(GUESTS), name="arbiter"), "arbiter")
    script.run(around_arbiter(script.now, random.Random(0)), arbiter).check()
    assert all(np.count_nonzero(script[f"{guest}ready"]) > 300 for guest in GUESTS)
