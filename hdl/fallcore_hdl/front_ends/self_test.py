"""Tells a frozen sensor from a still one, where its noise is too low to do so."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.front_ends import STUCK_S
from fallcore_golden.front_ends.sensor import SELF_TEST_SAMPLES

from ..primitives.counter import every


class SelfTest(wiring.Component):
    """After `STUCK_S` of repeated readings, has the sensor push on its own proof mass.

    A part that works then reads differently, and a frozen one does not. The push must not reach the
    core, which meanwhile gets the reading that has been repeating, so that its time runs on.

    Members
    -------
    taken
        A pulse for each reading that has passed its check.
    differs
        With `taken`: the reading is not the last one that the core was given.
    starting
        The sensor is being set up, which turns its self-test off.
    on
        The self-test should be on.
    switch
        With `taken`: `on` is about to change, and the sensor must be told.
    hold
        Keep the last sample in place of the readings. It changes only after `taken` or `starting`.
    failed
        With `taken`: the push did not show.
    frozen
        High from then until a reading differs. Setting the sensor up again does not clear it.
    """

    taken: In(1)
    differs: In(1)
    starting: In(1)
    on: Out(1)
    switch: Out(1)
    hold: Out(1)
    failed: Out(1)
    frozen: Out(1)

    def __init__(self, config: Config) -> None:
        self.stuck_samples = STUCK_S * config.sample_rate_hz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        testing = Signal()  # from turning the self-test on until its push has died away
        moved = self.taken & self.differs
        doubted = every(m, "repeats", self.stuck_samples, self.taken & ~testing, clear=moved)
        settled = every(m, "settling", SELF_TEST_SAMPLES, self.taken, clear=~testing)
        m.d.comb += [
            self.switch.eq(doubted | settled & self.on),
            self.failed.eq(settled & self.on & ~self.differs),
            self.hold.eq(testing | self.frozen),
        ]
        m.d.sync += self.frozen.eq(self.frozen & ~moved | self.failed)
        with m.If(self.starting | settled & ~self.on):
            m.d.sync += [testing.eq(0), self.on.eq(0)]
        with m.Elif(self.switch):
            m.d.sync += [testing.eq(1), self.on.eq(~self.on)]
        return m
