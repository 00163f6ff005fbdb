"""The serial front end's Verilog against a sender with a clock of its own."""

import numpy as np
import pytest
from amaranth.lib.crc import catalog

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.front_ends import FrontEnd, uart
from fallcore_hdl.front_ends.uart import UartSamples
from fallcore_sim import build
from fallcore_sim.parts.stepped import Collector, Stepped
from fallcore_sim.parts.uart import Sender, levels_of

pytestmark = pytest.mark.usefixtures("compiler")
BAUD = 115200
COARSEST = round(9 * BAUD * 1.019)
ROWS = [[-32768] * 3, [32767] * 3, [0] * 3, [-1] * 3]
ROWS += np.random.default_rng(0).integers(-32768, 32768, (60, 3)).tolist()
FIRST, SECOND, THIRD = (uart.encode([row]) for row in ROWS[4:7])


def link(clock_hz=8 * BAUD, speed=1.0):
    verilog = build.exported(UartSamples, BAUD, clock_hz, name="front")
    design, taken = Stepped(verilog, "front", clock_hz), Collector()
    sender = Sender(design, BAUD * speed, "rx")
    design.reset()
    design.parts.append(taken)
    sender.hold(1, 2)
    return sender, taken.samples


def test_the_frame_is_as_documented():
    assert uart.checksum(b"123456789") == 0xD0 == catalog.CRC8_ROHC().compute(b"123456789")
    assert uart.encode([[0, 4096, -1]]).hex(" ") == "01 00 00 00 e2 fe fe 5a"


@pytest.mark.parametrize(
    ("clock_hz", "speed"),
    [(8 * BAUD, 0.97), (8 * BAUD, 1.03), (COARSEST, 0.99), (COARSEST, 1.01)],
)
def test_frames_back_to_back_from_a_sender_that_is_off_its_rate(clock_hz, speed):
    sender, samples = link(clock_hz, speed)
    sender.send(uart.encode(ROWS))
    sender.finish()
    assert samples == ROWS


def test_any_one_or_two_wrong_bits_cost_that_frame_alone():
    sender, samples = link()
    masks = [1 << a | 1 << b for a in range(64) for b in range(a % 3, a + 1, 3)]
    for mask in masks:
        sender.send((int.from_bytes(FIRST) ^ mask).to_bytes(8) + SECOND)
    sender.finish()
    assert samples == [ROWS[5]] * len(masks)


def test_a_lost_or_added_byte_costs_that_frame_alone():
    sender, samples = link()
    for n in range(8):
        sender.send(FIRST[:n] + FIRST[n + 1 :] + SECOND + FIRST[:n] + SECOND)
    for n in range(1, 8):
        sender.send(FIRST[:n] + b"\x54" + FIRST[n:] + SECOND + bytes(16))
    sender.finish()
    assert samples == [ROWS[5]] * 23


def test_a_bad_stop_bit_drops_the_frame_and_a_glitch_or_a_break_starts_none():
    sender, samples = link()
    for n in range(8):
        sender.send(FIRST[:n])
        sender.send(FIRST[n : n + 1], stop=0)
        sender.hold(1, 1)
        sender.send(FIRST[n + 1 :])
    sender.hold(0, 300)
    sender.hold(1, 1)
    sender.send(THIRD[:3])
    sender.hold(0, 0.25)
    sender.hold(1, 1)
    sender.send(THIRD[3:])
    sender.finish()
    assert samples == [ROWS[6]]


def test_a_reset_at_any_byte_drops_that_frame_alone():
    sender, samples = link()
    for frame in (FIRST, uart.encode([[0] * 3]), bytes(8)):
        for n in range(8):
            for rest in (frame[n:], b"\0" + frame[1:]):  # the second has no mark
                sender.send(frame[:n])
                sender.finish()
                sender.design.reset()
                sender.hold(1, 1)
                sender.send(rest * (n > 0) + SECOND)
                sender.finish()
    assert samples == [ROWS[5]] * 48


def test_joining_at_any_bit_it_has_the_next_frame():
    sender, samples = link()
    bits = levels_of(FIRST)
    for start in range(2, len(bits)):
        for level in bits[start:]:
            sender.hold(level, 1)
        sender.hold(1, 10)
        sender.send(SECOND)
    sender.finish()
    assert samples == [ROWS[5]] * (len(bits) - 2)


@pytest.mark.parametrize(
    ("baud", "clock_hz", "cause"),
    [
        (9600, 12_000_000, "too slow .* 38400 or more"),
        (115200, 65536, "such as 921600 Hz"),
        (115200, 1_000_000, "cannot make 115200 baud"),
    ],
)
def test_what_cannot_work_is_refused_with_its_fix(baud, clock_hz, cause):
    with pytest.raises(FallcoreError, match=cause):
        FrontEnd("uart", baud).check(Config(), clock_hz)
