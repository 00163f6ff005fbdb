"""The bridge's lock against a model in every cycle."""

import random
from functools import cache

import numpy as np
import pytest

from fallcore_golden.options.lock import (
    ACKNOWLEDGING,
    LONG_PRESS_S,
    OPEN_S,
    TICKS_PER_S,
    allowed_when_locked,
)
from fallcore_golden.registers import ADDRESS_BITS, Register
from fallcore_hdl.options.lock import Lock
from fallcore_sim import build
from fallcore_sim.testing.script import Script

pytestmark = pytest.mark.usefixtures("compiler")
TICK_CYCLES = 3
CLOCK_HZ = TICK_CYCLES * TICKS_PER_S
PRESS_CYCLES, OPEN_CYCLES = LONG_PRESS_S * CLOCK_HZ, OPEN_S * CLOCK_HZ


def model(now, was):
    cycle = held_ticks = open_ticks = now.refused = 0
    spent = False
    while True:
        now.locked = not open_ticks
        allowed = allowed_when_locked(now.i_space, now.i_address, now.i_write_data)
        refusing = now.i_valid and now.i_write and now.locked and not allowed
        now.o_valid, now.i_ready = now.i_valid and not refusing, now.o_ready or refusing
        now.o_write, now.o_space, now.o_address = now.i_write, now.i_space, now.i_address
        now.o_write_data, now.i_read_data = now.i_write_data, now.o_read_data
        yield
        now.refused = (now.refused + refusing) % (1 << 16)
        cycle += 1
        tick = cycle % TICK_CYCLES == 0
        open_ticks = max(open_ticks - tick, 0)
        held_ticks = held_ticks + tick if was.button else 0
        spent = spent and was.button
        if was.button and was.fall:
            open_ticks, spent = 0, True
        elif held_ticks == LONG_PRESS_S * TICKS_PER_S and not spent:
            open_ticks, spent = OPEN_S * TICKS_PER_S, True


def surroundings(now, rng):
    """Presses that are just too short or just long enough, among accesses on or near the rule."""

    def hold(button, cycles, falls=0):
        now.button = button
        for _ in range(cycles):
            miss = rng.getrandbits(1) << rng.randrange(ADDRESS_BITS + 2)
            place = rng.choice((*ACKNOWLEDGING, Register.TEST)) ^ miss
            now.i_space, now.i_address = divmod(place, 1 << ADDRESS_BITS)
            now.i_valid, now.i_write, now.o_ready = map(rng.getrandbits, (1, 1, 1))
            now.i_write_data, now.o_read_data = rng.getrandbits(16), rng.getrandbits(16)
            now.fall = rng.random() < falls
            yield
            now.rst = 0

    for _ in range(80):
        press = rng.choice((PRESS_CYCLES + rng.randint(-4, 1), rng.randrange(3 * PRESS_CYCLES)))
        yield from hold(1, press, falls=rng.choice((0, 0, 0.01)))
        yield from hold(0, rng.choice((1, 20, 200, OPEN_CYCLES + 1)), falls=0.01)
        now.rst = rng.random() < 0.05
    for early in range(-3, 4):  # a second press that ends just as the first one's minute does
        for rest in (OPEN_CYCLES - PRESS_CYCLES + early, 9):
            yield from hold(1, PRESS_CYCLES)
            yield from hold(0, rest)
    yield from hold(1, 2 * OPEN_CYCLES)  # the button sticks
    now.i_valid, now.i_write, now.i_space, now.i_address = 1, 1, 1, 0
    for _ in range(1 << 16):  # refused writes, until their count has been all the way round
        yield


@cache
def written():
    script = Script(build.exported(Lock, CLOCK_HZ, name="lock"), "lock")
    return script.run(surroundings(script.now, random.Random(0)), model)


def test_the_lock_among_presses_falls_and_writes():
    script = written()
    script.check()
    assert np.count_nonzero(np.diff(script["locked"])) > 20
    assert script["locked"][-OPEN_CYCLES // 2 :].all()
    assert len(set(script["refused"])) == 1 << 16
