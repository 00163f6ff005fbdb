"""Test mode's block against a model in every cycle."""

import random
from functools import cache

import numpy as np
import pytest

from fallcore_golden.options import TEST_PATIENCE_S
from fallcore_golden.registers import ADDRESS_BITS, HostTest, Register
from fallcore_hdl.options import testing
from fallcore_sim import build
from fallcore_sim.testing.script import Script, pause

pytestmark = pytest.mark.usefixtures("compiler")
CLOCK_HZ = 3
PATIENCE = TEST_PATIENCE_S * CLOCK_HZ


def model(now, was):
    now.testing = now.restart = quiet = 0
    order = None  # what `testing` is about to become
    while True:
        yield
        register = was.bus_address if was.bus_write and not was.bus_space else None
        heard = register in (Register.TEST, Register.SAMPLE_Z)
        quiet = quiet % PATIENCE + 1 if was.testing and not heard else 0
        bits = was.bus_write_data * (register == Register.TEST)
        earlier, order = order, None
        if bits & HostTest.START.mask and (was.testing or not was.occupied):
            order = 1
        if (bits & HostTest.END.mask and was.testing) or quiet == PATIENCE:
            order = 0
        now.restart = (earlier, order) != (None, None)
        now.testing = was.testing if earlier is None else earlier


def host(now, rng):
    """It writes to the two registers that matter and to those one bit away, or goes quiet."""
    for _ in range(120):
        aim = rng.choice((0, 0.3))
        for _ in range(rng.randrange(2 * PATIENCE)):
            miss = 0 if rng.random() < aim else 1 << rng.randrange(ADDRESS_BITS + 2)
            place = rng.choice((Register.TEST, Register.SAMPLE_Z)) ^ miss
            now.bus_space, now.bus_address = divmod(place, 1 << ADDRESS_BITS)
            now.bus_write, now.occupied, now.bus_write_data = map(rng.getrandbits, (1, 1, 16))
            now.rst = rng.random() < aim / 10
            yield
    now.bus_space = now.occupied = now.rst = 0
    for wait in range(PATIENCE - 3, PATIENCE + 4):  # a write just as the patience runs out
        for then in [(Register.SAMPLE_Z, 0), *((Register.TEST, bits) for bits in range(4))]:
            for register, word in [(Register.TEST, HostTest.START.mask), then]:
                now.bus_address, now.bus_write_data, now.bus_write = register, word, 1
                yield
                now.bus_write = 0
                yield from pause(wait)


@cache
def written():
    script = Script(build.exported(testing.Testing, CLOCK_HZ, name="mode"), "mode")
    return script.run(host(script.now, random.Random(0)), model)


def test_tests_started_ended_refused_and_abandoned():
    script = written()
    script.check()
    assert np.count_nonzero(np.diff(script["testing"])) > 100
