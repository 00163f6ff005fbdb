"""The clock crossing alone. A simulation has no metastability, so this checks the margins."""

import random

import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from fallcore_hdl.buses.crossing import Crossing

CORE_PS = 1000


def simulate(bus_ps, *, upsets):
    """Random accesses to a core that answers a read with its address's complement.

    Returns the most core cycles that one took, and how many ended well.
    """
    rng, m = random.Random(bus_ps), Module()
    m.domains.sync, m.domains.bus = core, bus = ClockDomain("sync"), ClockDomain("bus")
    m.submodules.dut = dut = Crossing()
    access, guest = dut.access, dut.guest
    now, changed, offered, made, times = [0], {"words": 0, "result": 0}, [], [], []

    async def bus_side(ctx):
        words = (guest.write, guest.address, guest.write_data)
        await ctx.tick("bus").repeat(start_up := 4 + CORE_PS // bus_ps)
        now[0] += start_up * bus_ps
        for number in range(1, 300):
            write, start = rng.getrandbits(1), now[0]
            offered.append((write, number, number * 199))
            for port, value in zip(
                (access.write, access.address, access.write_data), offered[-1], strict=True
            ):
                ctx.set(port, value)
            ctx.set(access.strobes, 0b11)
            ctx.set(access.valid, 1)
            patience = rng.randrange(1, 10 + 8 * CORE_PS // bus_ps) if upsets else 10**6
            for _ in range(patience):
                before = list(map(ctx.get, words))
                await ctx.tick("bus")
                now[0] += bus_ps
                if list(map(ctx.get, words)) != before:
                    changed["words"] = now[0]
                if ctx.get(access.ready):
                    break
            if ctx.get(access.ready) and not ctx.get(access.error):
                assert made[-1] == offered[-1]
                assert ctx.get(access.read_data) == (0 if write else number ^ 0xFFFF)
                assert now[0] - changed["result"] >= 2 * bus_ps
                times.append((now[0] - start) / CORE_PS)
            elif rng.getrandbits(1):
                ctx.set(bus.rst, 1)
            else:
                ctx.set(access.valid, 0)
            await ctx.tick("bus")
            now[0] += bus_ps
            ctx.set(bus.rst, 0)

    async def core_side(ctx):
        time, resetting, fetching = 0, 0, False
        while True:
            ctx.set(core.rst, resetting > 0)
            wanted = tuple(map(ctx.get, (guest.write, guest.address, guest.write_data)))
            asked = ctx.get(guest.valid) and not resetting
            ready = asked and (rng.getrandbits(1) if upsets else wanted[0] or fetching)
            ctx.set(guest.ready, ready)
            ctx.set(guest.read_data, wanted[1] ^ 0xFFFF if ready else 0)
            fetching = asked and not ready
            await ctx.tick()
            time += CORE_PS
            if asked:
                assert time - changed["words"] >= 2 * CORE_PS
            if ready:
                assert wanted in offered and wanted not in made
                made.append(wanted)
                changed["result"] = time
            resetting = max(resetting - 1, 0)
            if upsets and rng.random() < 0.01:
                resetting = max(2, -(-4 * bus_ps // CORE_PS))

    sim = Simulator(m)
    sim.add_clock(CORE_PS * 1e-12, phase=CORE_PS * 1e-12)
    sim.add_clock(bus_ps * 1e-12, phase=bus_ps * 1e-12, domain="bus")
    sim.add_testbench(bus_side)
    sim.add_testbench(core_side, background=True)
    sim.run()
    return max(times), len(times)


@pytest.mark.parametrize("bus_ps", [130, 502, 1000, 1502, 3334])
def test_words_stand_still_for_two_cycles_through_resets_and_abandoned_accesses(bus_ps):
    assert 30 < simulate(bus_ps, upsets=True)[1] < 250


def test_an_access_takes_no_longer_than_stated():
    longest, count = simulate(130, upsets=False)
    assert (round(longest), count) == (Crossing.CORE_CYCLES, 299)
