"""The register file alone, cycle by cycle."""

import random

import pytest

from fallcore_golden.config import Config
from fallcore_golden.registers import (
    ADDRESS_BITS,
    CHIP_ID,
    CORE_STATUS,
    DEFAULT_IRQ_MASK,
    MAP_VERSION,
    Control,
    Flag,
    Register,
    Space,
    Status,
)
from fallcore_hdl.core.registers import REPORTED, Registers
from fallcore_sim.testing.blocks import BlockBench

ALL_FLAGS = sum(flag.mask for flag in Flag)
FROM_OUTSIDE = [flag for flag in Flag if flag not in (Flag.RESET, Flag.CANCELLED)]
pytestmark = pytest.mark.chips(Config())
"""Chips differ here only in the constants that they read as."""


class Host:
    """Reads take no time. Each `cycle` or `write` takes one."""

    def __init__(self, ctx, dut):
        self.ctx, self.dut = ctx, dut

    def read(self, address, space=Space.REGISTERS):
        self.ctx.set(self.dut.bus.space, space)
        self.ctx.set(self.dut.bus.address, address)
        return self.ctx.get(self.dut.bus.read_data)

    async def cycle(self, events=0):
        self.ctx.set(self.dut.events.as_value(), events)
        await self.ctx.tick()
        self.ctx.set(self.dut.events.as_value(), 0)

    async def write(self, address, value, events=0, space=Space.REGISTERS):
        """Returns what was sent to the store and to the front end."""
        ctx, dut = self.ctx, self.dut
        self.read(address, space)
        ctx.set(dut.bus.write_data, value)
        ctx.set(dut.bus.write, 1)
        ports = dut.acknowledge, dut.host_sample
        sent = [ctx.get(port.payload) if ctx.get(port.valid) else None for port in ports]
        await self.cycle(events)
        ctx.set(dut.bus.write, 0)
        assert not any(ctx.get(port.valid) for port in ports)
        return sent


@pytest.fixture
def run(tmp_path, config):
    def start(script):
        bench = BlockBench(tmp_path, dut := Registers(config))

        async def drive(ctx):
            await script(ctx, dut, Host(ctx, dut))

        bench.run(drive)

    return start


@pytest.mark.chips
def test_every_address_reads_as_the_map_says(run, config):
    async def script(ctx, dut, host):
        rng = random.Random(0)
        first = {name: rng.getrandbits(field.width) for name, field in REPORTED}
        for given in (first, {name: first[name] ^ (1 << f.width) - 1 for name, f in REPORTED}):
            ctx.set(dut.reported, given)
            wanted = {
                Register.ID: CHIP_ID,
                Register.VERSION: MAP_VERSION,
                Register.SAMPLE_RATE: config.sample_rate_hz,
                Register.RECORD_WORDS: config.record_words,
                Register.FLAGS: Flag.RESET.mask,
                Register.IRQ_MASK: DEFAULT_IRQ_MASK,
            }
            for name, value in (given | {"fingerprint": config.fingerprint}).items():
                if name.upper() in Register.__members__:
                    wanted[Register[name.upper()]] = value
                else:
                    halves = (Register[f"{name.upper()}_{half}"] for half in ("HIGH", "LOW"))
                    wanted |= zip(halves, divmod(value, 1 << 16), strict=True)
            aliases = [r | 1 << bit for r in Register for bit in range(5, ADDRESS_BITS)]
            for address in (*range(32), *aliases):
                assert host.read(address) == wanted.get(address, 0), address
            assert not any(host.read(r, space) for r in Register for space in (1, 2, 3))

    run(script)


def test_each_status_bit_follows_its_input_but_alarm(run):
    async def script(ctx, dut, host):
        for bit in CORE_STATUS:
            ctx.set(dut.status.as_value(), bit.mask)
            assert host.read(Register.STATUS) == bit.mask * (bit is not Status.ALARM)
        ctx.set(dut.status.as_value(), 0)
        await host.cycle(Flag.FALL.mask)
        assert host.read(Register.STATUS) == Status.ALARM.mask

    run(script)


def test_each_flag_is_set_kept_and_cleared_on_its_own(run):
    async def script(ctx, dut, host):
        await host.write(Register.FLAGS, ALL_FLAGS ^ Flag.RESET.mask)
        assert host.read(Register.FLAGS) == Flag.RESET.mask
        await host.write(Register.FLAGS, Flag.RESET.mask)
        await host.cycle(Flag.RESET.mask | Flag.CANCELLED.mask)
        assert host.read(Register.FLAGS) == 0
        for flag in FROM_OUTSIDE:
            await host.cycle(flag.mask)
            assert host.read(Register.FLAGS) == flag.mask
            await host.write(Register.FLAGS, 0xFFFF ^ flag.mask)
            assert host.read(Register.FLAGS) == flag.mask
            await host.write(Register.FLAGS, flag.mask, events=flag.mask)
            assert host.read(Register.FLAGS) == flag.mask, "an event was lost to a clear"
            await host.write(Register.FLAGS, flag.mask)
            assert host.read(Register.FLAGS) == 0

    run(script)


def test_irq_follows_each_unmasked_flag_by_a_cycle(run):
    async def script(ctx, dut, host):
        for flag in Flag:  # RESET comes first, and is set already
            await host.write(Register.IRQ_MASK, 0xFFFF ^ flag.mask)
            assert host.read(Register.IRQ_MASK) == ALL_FLAGS ^ flag.mask
            ctx.set(dut.cancel, flag is Flag.CANCELLED)  # FALL has left the alarm up
            await host.cycle(flag.mask)
            await host.write(Register.IRQ_MASK, flag.mask)
            levels = [ctx.get(dut.irq)]
            await host.write(Register.FLAGS, flag.mask)
            levels.append(ctx.get(dut.irq))
            await host.cycle()
            assert [*levels, ctx.get(dut.irq)] == [0, 1, 0], flag

        ctx.set(dut.status.record_ready, 1)
        for mask in (Flag.FALL.mask, ALL_FLAGS ^ Flag.FALL.mask):
            await host.write(Register.IRQ_MASK, mask)
            await host.cycle()
            assert ctx.get(dut.irq) == (mask == Flag.FALL.mask)

    run(script)


def test_the_alarm_stops_for_a_fresh_press_or_silence_but_never_against_a_fall(run):
    fall, silence = Flag.FALL.mask, Control.SILENCE.mask
    steps = [
        # events, button, CONTROL; then alarm, and whether it counts as cancelled
        (0, 1, None, 0, False),
        (fall, 1, None, 1, False),
        (0, 1, None, 1, False),
        (0, 0, 0xFFFF ^ silence, 1, False),
        (fall, 1, None, 1, False),
        (fall, 0, silence, 1, False),
        (0, 1, None, 0, True),
        (fall, 0, None, 1, False),
        (0, 0, silence, 0, False),
        (fall, 0, None, 1, False),
        (0, 1, silence, 0, True),
    ]

    async def script(ctx, dut, host):
        noted = 0
        for n, (events, button, control, alarm, cancelled) in enumerate(steps):
            ctx.set(dut.cancel, button)
            ctx.set(dut.reported.falls, falls := 0xFFF5 + n)
            await (
                host.cycle(events)
                if control is None
                else host.write(Register.CONTROL, control, events)
            )
            noted = falls if cancelled else noted
            assert (ctx.get(dut.alarm), host.read(Register.CANCELLED)) == (alarm, noted), n
            assert bool(host.read(Register.FLAGS) & Flag.CANCELLED.mask) == cancelled, n
            await host.write(Register.FLAGS, ALL_FLAGS)

    run(script)


def test_risks_counts_each_pulse_and_wraps(run):
    async def script(ctx, dut, host):
        await host.cycle(ALL_FLAGS ^ Flag.RISK.mask)
        ctx.set(dut.events.risk, 1)
        count = 0
        for target in (1 << bit for bit in range(17)):
            await ctx.delay((target - count) * 1e-6)
            count = target
            assert host.read(Register.RISKS) == count & 0xFFFF

    run(script)


def test_a_write_reaches_its_own_register_and_no_other(run):
    async def script(ctx, dut, host):
        for axis, register in enumerate((Register.SAMPLE_X, Register.SAMPLE_Y, Register.SAMPLE_Z)):
            for value in (0x5555, -0x5556):
                released, sample = await host.write(register, value & 0xFFFF)
                assert (released, sample.axis, sample.value) == (None, axis, value)
        for value in (0x5555, 0xAAAA):
            assert await host.write(Register.OLDEST, value) == [value, None]

        await host.cycle(ALL_FLAGS)
        before = [host.read(register) for register in Register]
        writable = [register for register in Register if "w" in register.access]
        strays = [(address, 0) for address in range(32) if address not in writable]
        strays += [(r | 1 << bit, 0) for r in writable for bit in range(5, ADDRESS_BITS)]
        strays += [(register, space) for register in writable for space in (1, 2, 3)]
        for address, space in strays:
            assert await host.write(address, 0xFFFF, space=space) == [None, None]
        assert [host.read(register) for register in Register] == before

    run(script)
