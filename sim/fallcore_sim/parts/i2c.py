"""An I²C bus with one target on it, which holds the controller to standard mode's timing."""

from collections.abc import Generator

from fallcore_golden.errors import MismatchError

from .stepped import NEVER, Part, Stepped

LEAST_US = {
    "SCL period": 10,
    "SCL low": 4.7,
    "SCL high": 4.0,
    "START set-up": 4.7,
    "START hold": 4.0,
    "STOP set-up": 4.0,
    "bus free": 4.7,
    "data set-up": 0.25,
    "data hold": 0.001,
}
Bits = Generator[int, int, None]
"""Yields the level to leave on SDA for each clock, and is sent the level that the bus had."""


class Target(Part):
    """The bits and bytes of a register device. A subclass supplies the registers.

    A test may set `stretch_s` (SCL held low after each byte), `refusals` (addresses to leave
    unacknowledged), `jam_scl` or `jam_sda` (a line shorted to ground) at any time.
    """

    def __init__(self, design: Stepped, address: int, prefix: str = "i2c") -> None:
        self.design, self.address = design, address
        self.watches = (f"{prefix}_scl_low", f"{prefix}_sda_low")
        self._inputs = (f"{prefix}_scl_in", f"{prefix}_sda_in")
        self.stretch_s, self.refusals, self.jam_scl, self.jam_sda = 0.0, 0, False, False
        self.check_timing = True
        self.transfer: Bits | None = None
        self.pointer = self.clocks = self._held_until = 0
        self._scl = self._sda = self._driven = self._own = 1
        self._last = dict.fromkeys(("rise", "fall", "start", "stop", "data"), -NEVER)
        design.parts.append(self)

    def responds(self) -> bool:
        raise NotImplementedError

    def read(self, register: int) -> int:
        raise NotImplementedError

    def write(self, register: int, value: int) -> None:
        raise NotImplementedError

    def following(self, pointer: int) -> int:
        """The register that a transfer goes on to after this one."""
        return pointer + 1 & 0xFF

    def let_go(self) -> None:
        """Drop out of the transfer, and release both lines."""
        self.transfer, self._own, self._held_until = None, 1, 0

    def _receive(self) -> Generator[int, int, int]:
        byte = 0
        for _ in range(8):
            byte = byte << 1 | (yield 1)
        return byte

    def _stretch(self) -> None:
        self._held_until = self.design.cycle + round(self.stretch_s * self.design.clock_hz)

    def _serve(self) -> Bits:
        address, reading = divmod((yield from self._receive()), 2)
        if address != self.address or not self.responds():
            return
        if self.refusals:
            self.refusals -= 1
            return
        yield 0
        self._stretch()
        while reading:
            byte, self.pointer = self.read(self.pointer), self.following(self.pointer)
            for bit in reversed(range(8)):
                yield byte >> bit & 1
            if (yield 1):
                return
            self._stretch()
        self.pointer = yield from self._receive()
        while True:
            yield 0
            self._stretch()
            self.write(self.pointer, (yield from self._receive()))
            self.pointer = self.following(self.pointer)

    def _mark(self, event: str, rules: dict[str, str]) -> None:
        """Note an event, after checking the time since each of some earlier ones."""
        now = self.design.cycle
        for earlier, rule in rules.items():
            micros = 1e6 * (now - self._last[earlier]) / self.design.clock_hz
            if self.check_timing and micros < LEAST_US[rule]:
                raise MismatchError(f"i2c: {rule} was {micros:.2f} µs at cycle {now}")
        self._last[event] = now

    def _fell(self) -> None:
        self._mark("fall", {"rise": "SCL high", "start": "START hold"})
        if transfer := self.transfer:
            try:
                self._own = transfer.send(self._sda) if self.clocks else next(transfer)
            except StopIteration:
                self.let_go()
            self.clocks += 1

    def react(self, design: Stepped) -> int:
        driven = 1 - design[self.watches[1]]
        scl = not (design[self.watches[0]] or self.jam_scl or design.cycle < self._held_until)
        if self._scl and not scl:
            self._fell()
        if driven != self._driven:
            self._mark("data", {"fall": "data hold"})
        if scl and not self._scl:
            self._mark("rise", {"rise": "SCL period", "fall": "SCL low", "data": "data set-up"})
        sda = driven & self._own & (not self.jam_sda)
        if scl and self._scl and sda < self._sda:
            self._mark("start", {"rise": "START set-up", "stop": "bus free"})
            self.transfer, self.clocks = self._serve(), 0
        elif scl and self._scl and sda > self._sda:
            self._mark("stop", {"rise": "STOP set-up"} if driven > self._driven else {})
            self.let_go()
        self._scl, self._sda, self._driven = scl, sda, driven
        design[self._inputs[0]], design[self._inputs[1]] = scl, sda
        return self._held_until if design.cycle < self._held_until else NEVER
