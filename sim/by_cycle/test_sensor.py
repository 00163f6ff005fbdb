"""The I²C front end against a model in every cycle, on a bus that is stretched and disturbed."""

import math
import random
from functools import cache

import numpy as np
import pytest

from fallcore_golden.front_ends import sensor
from fallcore_golden.front_ends.axes import parse_axes
from fallcore_hdl.core.registers import SENSOR_REPORT
from fallcore_hdl.front_ends.sensor import I2cSamples
from fallcore_sim import build
from fallcore_sim.testing.chips import I2C_FRONT_ENDS
from fallcore_sim.testing.script import Script

pytestmark = pytest.mark.usefixtures("compiler")


class Wire:
    """I²C, a bit at a time. It plays the target too, and with odds of `noise` spoils a bit."""

    def __init__(self, script, quarter, address, rng):
        self.script, self.now, self.quarter, self.address = script, script.now, quarter, address
        self.rng, self.noise, self.quarters, self.retried = rng, 0, 0, False

    def slot(self, ours, theirs=1, *, clocked=True, last=None):
        """One bit time. `last` has the pulses for its last cycle. Returns the level of SDA."""
        now, hold, quarter = self.now, self.script.hold, self.quarter
        now.retry = self.rng.random() < self.noise / 20
        self.retried |= now.retry
        hold(1)
        now.retry, now.pins_scl_low, now.pins_scl_in = 0, clocked, not clocked
        hold(quarter)
        seen = ours & theirs ^ (self.rng.random() < self.noise)
        now.pins_sda_low, now.pins_sda_in = not ours, seen
        hold(quarter)
        if clocked:
            now.pins_scl_low = 0
            hold(self.rng.choice((0, 0, 1, 2, 5)))  # the target stretches the clock
            now.pins_scl_in = 1
            hold(sensor.STRETCH_LATENCY)
        hold(2 * quarter - 2)
        self.quarters += 4
        vars(now).update(last() if last else {})
        hold(1)
        now.lost = now.o_valid = 0
        return seen

    def idle(self, quarters):
        """The whole bit times that pass in a wait."""
        self.script.hold(quarters // 4 * 4 * self.quarter)
        self.quarters += quarters // 4 * 4

    def start(self, clear):
        """`clear` asks for a clock first, after which SDA must be free."""
        if clear and not self.slot(1):
            return False
        self.slot(0, clocked=False)
        return True

    def write(self, byte):
        levels = [byte >> n & 1 for n in reversed(range(8))]
        intact = [self.slot(level) for level in levels] == levels
        return not self.slot(1, 0) and intact

    def transfer(self, register, value=None, answer=b"", each=lambda data: None):
        """All but the STOP. Returns the bytes read, or None after a failure."""
        if not self.start(clear=not self.slot(1, clocked=False)):
            return None
        good, data = self.write(self.address << 1) and self.write(register), bytearray()
        if good and value is not None:
            good = self.write(value)
        elif good:
            if not self.start(clear=True):
                return None
            good = self.write(self.address << 1 | 1)
            for n, byte in enumerate(answer * good, 1):
                data.append(sum(self.slot(1, byte >> n & 1) << n for n in reversed(range(8))))
                good &= self.slot(n == len(answer)) == (n == len(answer))
                each(data)
        self.slot(0)
        return bytes(data) if good else None

    def stop(self, last=None):
        self.slot(1, clocked=False, last=last)


class Reader:
    """The front end as firmware would do it. The sensor's answers are drawn as it goes."""

    def __init__(self, script, config, front_end, clock_hz):
        self.now, self.part, self.axes = script.now, front_end.sensor, parse_axes(front_end.axes)
        self.rng, quarter = random.Random(0), sensor.quarter_cycles(config, clock_hz)
        self.wire = Wire(script, quarter, front_end.i2c_address, self.rng)
        self.writes, self.rest = self.part.writes(config), sensor.rest_quarters(config, clock_hz)
        self.patience = math.ceil(sensor.PATIENCE_S * clock_hz / quarter)
        self.reset()

    def reset(self):
        now, self.sample, self.identity = self.now, [0, 0, 0], 0
        now.report = now.o_payload = now.pins_scl_low = now.pins_sda_low = 0
        now.pins_scl_in = now.pins_sda_in = 1

    def identify(self, identity):
        data = self.wire.transfer(self.part.identity_register, answer=[identity])
        self.wire.stop()
        self.identity = data[0] if data else self.identity
        known = self.identity in self.part.identities
        fields = {"identity": self.identity, "absent": not data, "wrong": bool(data) and not known}
        self.now.report = SENSOR_REPORT.const(fields).as_bits()
        return data and known

    def set_up(self):
        part, wire = self.part, self.wire

        def made(*request):
            good = wire.transfer(*request) is not None
            wire.stop()
            return good

        if not self.identify(part.identities[0]):
            return False
        for writes in [[part.reset]] * bool(part.reset) + [self.writes]:
            if not all(made(*write) for write in writes):
                return False
            wire.idle(self.patience)
        return made(part.status_register, None, [self.rng.getrandbits(8)])

    def keep(self, data):
        """Each word goes to its axis as soon as it is whole."""
        word = int.from_bytes(data[-2:], self.part.byte_order, signed=True)
        counts = int(self.part.samples([[word] * 3])[0, 0])
        for axis, (source, flip) in enumerate(self.axes):
            if len(data) == 2 * source + 2:
                self.sample[axis] = ~counts if flip else counts
        self.now.o_payload = int.from_bytes(np.array(self.sample, "<i2").tobytes(), "little")

    def reading(self):
        """Of any size, and as often near full scale as near zero."""
        small = self.rng.randint(-32768, 32767) >> self.rng.choice((0, 0, 4, 8))
        word = (small + self.rng.choice((0, 32768))) % 65536
        return word.to_bytes(2, self.part.byte_order)

    def collect(self, samples, check):
        """Until the sensor is lost. After `samples` it answers `check`, or if None goes quiet."""
        part, wire, rng = self.part, self.wire, self.rng
        wire.quarters, wire.retried, ready = 0, False, 1 << part.ready_bit

        def end(*, unset=False, offer=False):
            def pulses():
                lost = unset or wire.retried or wire.quarters > self.patience
                return {"lost": lost, "o_valid": offer and not lost}

            wire.stop(pulses)
            return not wire.script.was.lost

        while True:
            silent = samples <= 0 and check is None
            status = (rng.getrandbits(8) | ready * rng.getrandbits(1)) & ~(ready * silent)
            data = wire.transfer(part.status_register, answer=[status])
            if not end():
                return
            if not data or not data[0] & ready:
                continue
            burst = b"".join(self.reading() for _ in range(3))
            data = wire.transfer(part.data_register, answer=burst, each=self.keep)
            if not end():
                return
            if not data:
                continue
            setting = part.check[1] if samples > 0 or check is None else check
            data = wire.transfer(part.check[0], answer=[setting])
            if not end(unset=bool(data) and data[0] != part.check[1], offer=bool(data)):
                return
            if data:
                samples, wire.quarters = samples - 1, 0
                wire.idle(self.rest)


@cache
def front_script(name):
    verilog = build.exported(I2cSamples, *I2C_FRONT_ENDS[name], name="front")
    script = Script(verilog, "front")
    reader = Reader(script, *I2C_FRONT_ENDS[name])
    part, wire = reader.part, reader.wire
    for bit in range(8):
        reader.identify(part.identities[0] ^ 1 << bit)
    spells = [(0, 30, None), *((0, 1, part.check[1] ^ 1 << bit) for bit in range(8))]
    for n, (noise, samples, check) in enumerate(spells + [(0.01, 9, 0)] * 8):
        wire.noise = 2 * noise
        for _ in range(3):
            if ready := reader.set_up():
                break
        wire.noise = 0
        assert ready or reader.set_up()
        if n % 4 == 3:  # a reset, before a transfer's STOP
            wire.transfer(part.status_register, answer=[0xFF])
            script.now.rst = 1
            script.hold()
            script.now.rst = 0
            reader.reset()
            assert reader.set_up()
        wire.noise = noise
        reader.collect(samples, check)
    return script


@pytest.mark.parametrize("name", I2C_FRONT_ENDS)
def test_every_bit_wait_and_sample_on_a_noisy_bus(name):
    script = front_script(name)
    script.check()
    assert (script["lost"].sum(), script["o_valid"].sum() > 40) == (17, True)
