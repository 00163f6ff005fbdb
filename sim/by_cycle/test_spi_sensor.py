"""The SPI sensor front end against a model in every cycle, with answers of every kind."""

import math
import random

import numpy as np
import pytest

from fallcore_golden.front_ends import sensor, spi_sensor
from fallcore_hdl.core.registers import SENSOR_REPORT
from fallcore_hdl.front_ends.sensor import SpiSensorSamples
from fallcore_sim import build
from fallcore_sim.testing.chips import SPI_FRONT_ENDS
from fallcore_sim.testing.script import ANY, Script

pytestmark = pytest.mark.usefixtures("compiler")


class Reader:
    """The front end as firmware would do it, in half bits. It plays the sensor too."""

    def __init__(self, script, config, front_end, clock_hz):
        self.script, self.now, self.rng = script, script.now, random.Random(0)
        self.part, self.axes, self.config = front_end.sensor, front_end.axes, config
        self.cycles = spi_sensor.half_cycles(clock_hz)
        self.patience = math.ceil(sensor.PATIENCE_S * clock_hz / self.cycles)
        self.resting, self.identity = self.part.mode // 3, 0
        self.spent = 0  # cycles of the next half bit that have already passed
        self.now.pins_cs_n, self.now.pins_sck, self.now.o_payload = 1, self.resting, ANY

    def half(self, **pulses):
        """Half a bit, with `pulses` in its last cycle."""
        self.script.hold(self.cycles - 1 - self.spent)
        self.spent = 0
        vars(self.now).update(pulses)
        self.script.hold()
        self.now.lost = self.now.o_valid = self.now.retry = 0
        self.now.o_payload = ANY

    def transfer(self, register, value=None, answer=(0,), **pulses):
        now, part = self.now, self.part
        command = part.read_command if value is None else part.write_command
        header = [command, register] if part.separate_command else [command | register]
        self.half()
        now.pins_cs_n, now.pins_mosi = 0, header[0] >> 7
        self.half()
        noise = [self.rng.getrandbits(8) for _ in header]
        for ours, theirs in zip(
            header + [value or 0] * len(answer), [*noise, *answer], strict=True
        ):
            for bit in reversed(range(8)):
                now.pins_sck, now.pins_mosi, now.pins_miso = 0, ours >> bit & 1, theirs >> bit & 1
                self.half()
                now.pins_sck, now.pins_miso = 1, self.rng.getrandbits(1)
                self.half()
        now.pins_sck, now.pins_mosi = self.resting, ANY
        self.half(**pulses)
        now.pins_cs_n, now.pins_mosi = 1, 0

    def identify(self, identity):
        self.transfer(self.part.identity_register, answer=[identity])
        absent = identity in (0, 255)
        self.identity = self.identity if absent else identity
        wrong = not absent and identity not in self.part.identities
        fields = {"identity": self.identity, "absent": absent, "wrong": wrong}
        self.now.report = SENSOR_REPORT.const(fields).as_bits()

    def set_up(self, discards):
        """Returns the half bits of patience that the discarded readings have used."""
        part = self.part
        self.identify(part.identities[0])
        for writes in [[part.reset]] * bool(part.reset) + [part.writes(self.config)]:
            for write in writes:
                self.transfer(*write)
            self.script.hold(self.patience * self.cycles)
        for left in reversed(range(discards)):
            self.now.pins_ready = left > 0
            self.transfer(part.data_register, answer=self.rng.randbytes(6))
        return discards * part.transfer_halves(6)

    def sample(self, spoilt_bits=0, retry=False):
        """The pin rises, and stays high until after the check, which the front end must ignore."""
        now, part, limit = self.now, self.part, 1 << self.part.word_bits - 1
        self.script.hold(self.rng.randrange(1, 20) * self.cycles * 3)
        self.script.hold(-spi_sensor.READY_LATENCY % self.cycles)
        now.pins_ready = 1
        self.script.hold(spi_sensor.READY_LATENCY)
        words = [self.rng.randrange(-limit, limit) >> self.rng.choice((0, 0, 5)) for _ in "xyz"]
        burst = b"".join(word.to_bytes(2, part.byte_order, signed=True) for word in words)
        self.transfer(part.data_register, answer=burst, retry=retry)
        counts = np.array(part.samples([words], self.axes), "<i2").tobytes()
        good = not spoilt_bits and not retry
        register, value = part.checked(self.config)
        pulses = {"o_valid": good, "lost": not good, "o_payload": int.from_bytes(counts, "little")}
        self.transfer(register, answer=[value ^ spoilt_bits], **pulses)
        now.pins_ready = 0

    def fall_silent(self, used=0):
        self.script.hold((self.patience - used) * self.cycles)
        self.now.lost = 1
        self.script.hold()
        self.now.lost = 0
        self.spent = 1 % self.cycles


@pytest.mark.parametrize("name", SPI_FRONT_ENDS)
def test_every_bit_wait_and_sample_of_a_sensor_on_spi(name):
    script = Script(build.exported(SpiSensorSamples, *SPI_FRONT_ENDS[name], name="front"), "front")
    reader = Reader(script, *SPI_FRONT_ENDS[name])
    for identity in (0, *(reader.part.identities[0] ^ 1 << bit for bit in range(8)), 255):
        reader.identify(identity)
    for ending in (*({"spoilt_bits": 1 << bit} for bit in range(8)), {"retry": True}):
        reader.set_up(discards=reader.rng.randint(1, 3))
        for _ in range(8):
            reader.sample()
        reader.sample(**ending)
    reader.fall_silent(reader.set_up(discards=2))
    reader.set_up(discards=1)
    reader.sample()
    reader.fall_silent()
    reader.identify(0)
    script.check()
    assert (script["lost"].sum(), script["o_valid"].sum()) == (11, 73)
