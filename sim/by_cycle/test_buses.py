"""Each standard bus's adapter and crossing, against a model at every edge of both clocks.

The controller here keeps no rule of its bus for long. `sim/test_buses.py` has the polite ones.
"""

import random
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from fallcore_golden.registers import ADDRESS_BITS, BUS_IN_RESET
from fallcore_hdl.buses.adapters import ADAPTERS, BusTarget
from fallcore_sim import build, shell
from fallcore_sim.testing.script import ANY, Script

pytestmark = pytest.mark.usefixtures("compiler")


@dataclass
class Answer:
    ready: int = 0
    error: int = 0
    word: int = 0


class Wishbone:
    """Like the others, it is the bus's side of the model: all that knows the pins' names."""

    RESET = "pins_rst", True
    """The port, and its active level."""

    def access(self, pins):
        """Whether there is one, whether it writes, and its address, strobes and data."""
        asked = pins.pins_cyc and pins.pins_stb
        return asked, pins.pins_we, pins.pins_adr, pins.pins_sel, pins.pins_dat_w

    def show(self, pins, answer):
        ended = answer.ready and self.access(pins)[0]
        pins.pins_ack, pins.pins_err = ended and not answer.error, ended and answer.error
        pins.pins_dat_r = answer.word

    def edge(self, pins, answer):
        pass


class Apb(Wishbone):
    RESET = "pins_presetn", False

    def access(self, pins):
        asked = pins.pins_psel and pins.pins_penable
        return asked, pins.pins_pwrite, pins.pins_paddr, pins.pins_pstrb, pins.pins_pwdata

    def show(self, pins, answer):
        pins.pins_pready, pins.pins_pslverr = answer.ready, answer.ready and answer.error
        pins.pins_prdata = answer.word


class AxiLite:
    RESET = "pins_aresetn", False
    stage, writing = "idle", False

    def access(self, pins):
        address = pins.pins_awaddr if self.writing else pins.pins_araddr
        return self.stage == "asking", self.writing, address, pins.pins_wstrb, pins.pins_wdata

    def show(self, pins, answer):
        pins.pins_awready = pins.pins_wready = answer.ready and self.writing
        pins.pins_arready = answer.ready and not self.writing
        pins.pins_bvalid = self.stage == "answering" and self.writing
        pins.pins_rvalid = self.stage == "answering" and not self.writing
        pins.pins_bresp = pins.pins_rresp = 0b10 * answer.error
        pins.pins_rdata = answer.word

    def edge(self, pins, answer):
        write, read = pins.pins_awvalid and pins.pins_wvalid, pins.pins_arvalid
        if not pins.pins_aresetn:
            self.stage, self.writing = "idle", False
        elif self.stage == "idle" and (write or read):
            self.stage, self.writing = "asking", not self.writing if write and read else write
        elif self.stage == "asking" and answer.ready:
            self.stage = "answering"
        elif self.stage == "answering" and (pins.pins_bready if self.writing else pins.pins_rready):
            self.stage = "idle"


SIDES = {"wishbone": Wishbone, "apb": Apb, "axi-lite": AxiLite}


class Target:
    """The four-phase handshake, as it stands after a long reset of both sides."""

    def __init__(self, side):
        self.side, self.answer, self.owned = side, Answer(), False
        self.request, self.held = 0, (ANY,) * 4
        self.done, self.down, self.result = 0, 1, 0
        self.to_core, self.to_bus = [0, 0], [(0, 1, 0)] * 2  # the synchronisers, oldest first

    def show(self, pins):
        self.side.show(pins, self.answer)
        pins.guest_valid, pins.bus_irq = self.to_core[0] and not self.done, self.to_bus[0][2]
        pins.guest_write, pins.guest_space, pins.guest_address, pins.guest_write_data = self.held

    def edges(self, pins, bus_edge):
        request = self.request
        if bus_edge:
            self.bus_edge(pins)
        if pins.clk:
            asked, self.to_core = self.to_core[0], [self.to_core[1], request]
            self.done, self.down = asked and (self.done or pins.guest_ready), pins.rst
            if pins.guest_ready:
                self.result = pins.guest_read_data
            if pins.rst:
                self.done, self.to_core = 0, [0, 0]

    def bus_edge(self, pins):
        asked, write, address, strobes, word = self.side.access(pins)
        self.side.edge(pins, before := self.answer)
        (done, down, _), strobes = self.to_bus[0], strobes % 4
        self.to_bus = [self.to_bus[1], (self.done, self.down, pins.irq)]
        self.answer = Answer(0, before.error, before.word)
        reset, active = self.side.RESET
        if getattr(pins, reset) == active:
            self.answer, asked = Answer(), False
        elif asked and not before.ready:
            if down and not write and address >= BUS_IN_RESET:
                self.answer = Answer(1, 0, 1)
            elif down or (write and strobes != 0b11):
                self.answer = Answer(1, down or strobes != 0)
            elif self.owned and done:
                self.answer = Answer(1, 0, 0 if self.held[0] else self.result)
            elif not self.request and not done:
                self.request = self.owned = True
                self.held = write, *divmod(address // 4, 1 << ADDRESS_BITS), word % 65536
        self.owned = self.owned and asked and not self.answer.ready
        self.request = self.request and not done and not down


@cache
def bus_script(bus):
    verilog, rng = build.exported(BusTarget, bus, name="target"), random.Random(0)
    clock, ports = f"pins_{ADAPTERS[bus].CLOCK}", shell.ports(verilog, "target")
    script, target = Script(verilog, "target", ("clk", clock)), Target(SIDES[bus]())
    now, levels = script.now, vars(script.now)
    reset, active = target.side.RESET
    free = [name for name, port in ports.items() if port.direction == "input"]
    free = [name for name in free if name not in ("clk", "rst", clock, reset)]

    levels.update({name: ANY for name, port in ports.items() if port.direction == "output"})
    now.rst, levels[reset], now.guest_ready = 1, active, 1
    script.hold(8)
    for _ in range(60):
        core_odds, bus_odds = rng.choice([(1, 1), (0.3, 1), (1, 0.3), (0.7, 0.7)])
        unrest, resets = rng.choice((1, 3)), rng.choice((0, 0.03))
        for _ in range(200):
            now.clk, levels[clock] = rng.random() < core_odds, rng.random() < bus_odds
            now.rst = rng.random() < (0.7 if now.rst else resets)
            levels[reset] = active == (rng.random() < resets)
            for name in rng.sample(free, unrest):  # mostly ones, so that most accesses go through
                width = ports[name].width
                levels[name] = rng.getrandbits(width) | (width <= 4) * rng.getrandbits(width)
            target.show(now)
            script.hold()
            target.edges(now, levels[clock])
    return script


@pytest.mark.parametrize("bus", ADAPTERS)
def test_any_levels_at_any_ratio_of_the_clocks(bus):
    script = bus_script(bus)
    script.check()
    made = script["guest_write"][script["guest_valid"] & script["guest_ready"] & script["clk"] == 1]
    assert min(np.bincount(made[made != ANY])) > 50
