"""Test mode, in which a host's samples take the sensor's place."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.options import TEST_PATIENCE_S
from fallcore_golden.registers import HostTest, Register

from ..core.bus import BUS
from ..core.registers import written
from ..primitives.counter import every


class Testing(wiring.Component):
    """Resets the core as a test starts and as it ends.

    The first reset gives the host the state that golden starts from. The second destroys every
    record and count that the test left. A test that its host abandons ends after `TEST_PATIENCE_S`.

    Members
    -------
    bus
        The core's bus, which is watched for writes to TEST and SAMPLE_Z. `read_data` is not driven.
    occupied
        The core holds a real fall, which a reset would lose, so no test may start.
    testing
        The TESTING status bit. It changes in the second cycle of `restart`.
    restart
        The core's reset. It is two cycles long, and begins in the cycle after the write.
    """

    bus: In(BUS)
    occupied: In(1)
    testing: Out(1)
    restart: Out(1)

    def __init__(self, clock_hz: int) -> None:
        self.patience_cycles = TEST_PATIENCE_S * clock_hz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, testing = self.bus, self.testing
        heard = written(bus, Register.TEST, Register.SAMPLE_Z)
        abandoned = every(m, "patience", self.patience_cycles, clear=heard | ~testing)
        asked = written(bus, Register.TEST)
        start = asked & bus.write_data[HostTest.START] & (testing | ~self.occupied)
        end = (testing & asked & bus.write_data[HostTest.END]) | abandoned

        # `testing` changes only once the reset is under way, so no test's fall is seen without it.
        first_cycle = Signal()  # of the reset
        starting = Signal()  # what `testing` is about to become
        m.d.sync += [first_cycle.eq(start | end), starting.eq(start & ~end)]
        m.d.sync += self.restart.eq(start | end | first_cycle)
        with m.If(first_cycle):
            m.d.sync += testing.eq(starting)
        return m
