"""The standard buses. An adapter only turns its bus's handshake into `crossing.ACCESS`.

All are 32 bits wide and take byte addresses. Each of the chip's 16-bit words has a 32-bit place of
its own: the upper half reads as zero, and is ignored in a write.
"""

from typing import ClassVar

from amaranth import ClockDomain, DomainRenamer, Module, Mux, Value
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from fallcore_golden.errors import FallcoreError
from fallcore_golden.registers import BUS_STRIDE

from ..core.bus import GUEST
from .crossing import ACCESS, Crossing

BYTE_BITS = exact_log2(BUS_STRIDE)
"""The low bits of an address, which choose a byte within a place and are ignored."""
ADDRESS = ACCESS.members["address"].shape + BYTE_BITS
DATA, STROBES = 8 * BUS_STRIDE, BUS_STRIDE


class Adapter(wiring.Component):
    """Written in `sync`, which `BusTarget` makes the bus's own clock and reset.

    Members
    -------
    pins
        The bus, with the names that its standard gives.
    access
        Each read or write, to the crossing.
    """

    PREFIX: ClassVar[str]
    """What the Verilog ports' names start with."""
    PINS: ClassVar[wiring.Signature]
    """As the chip sees them."""
    CLOCK: ClassVar[str]
    """Which of the pins is the clock."""

    def __init__(self) -> None:
        super().__init__({"pins": Out(self.PINS), "access": Out(ACCESS)})

    def in_reset(self) -> Value:
        """High while the bus is in reset."""
        raise NotImplementedError


class Wishbone(Adapter):
    """Wishbone B4, classic cycles. A controller may give a cycle up before its end."""

    PREFIX, CLOCK = "wb", "clk"
    PINS = wiring.Signature(
        {
            **dict.fromkeys(("clk", "rst", "cyc", "stb", "we"), In(1)),
            "adr": In(ADDRESS),
            "sel": In(STROBES),
            "dat_w": In(DATA),
            "dat_r": Out(DATA),
            "ack": Out(1),
            "err": Out(1),
        }
    )

    def in_reset(self) -> Value:
        return self.pins.rst

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, access = self.pins, self.access
        m.d.comb += [
            access.valid.eq(pins.cyc & pins.stb),
            access.write.eq(pins.we),
            access.address.eq(pins.adr[BYTE_BITS:]),
            access.strobes.eq(pins.sel),
            access.write_data.eq(pins.dat_w),
            pins.dat_r.eq(access.read_data),
            pins.ack.eq(access.valid & access.ready & ~access.error),
            pins.err.eq(access.valid & access.ready & access.error),
        ]
        return m


class Apb(Adapter):
    """APB4, without PPROT. For APB3, tie `pstrb` high."""

    PREFIX, CLOCK = "apb", "pclk"
    PINS = wiring.Signature(
        {
            **dict.fromkeys(("pclk", "presetn", "psel", "penable", "pwrite"), In(1)),
            "paddr": In(ADDRESS),
            "pstrb": In(STROBES),
            "pwdata": In(DATA),
            "prdata": Out(DATA),
            "pready": Out(1),
            "pslverr": Out(1),
        }
    )

    def in_reset(self) -> Value:
        return ~self.pins.presetn

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, access = self.pins, self.access
        m.d.comb += [
            access.valid.eq(pins.psel & pins.penable),
            access.write.eq(pins.pwrite),
            access.address.eq(pins.paddr[BYTE_BITS:]),
            access.strobes.eq(pins.pstrb),
            access.write_data.eq(pins.pwdata),
            pins.prdata.eq(access.read_data),
            pins.pready.eq(access.ready),
            pins.pslverr.eq(access.ready & access.error),
        ]
        return m


class AxiLite(Adapter):
    """AXI4-Lite, without AWPROT and ARPROT. Reads and writes take turns when both wait.

    An address and its data stay on their channels until the access is done, so none is copied here.
    No input reaches an output without a register between, as AXI demands.
    """

    OKAY, SLVERR = 0b00, 0b10
    PREFIX, CLOCK = "axi", "aclk"
    PINS = wiring.Signature(
        {
            **{"aclk": In(1), "aresetn": In(1)},
            **{"awvalid": In(1), "awready": Out(1), "awaddr": In(ADDRESS)},
            **{"wvalid": In(1), "wready": Out(1), "wdata": In(DATA), "wstrb": In(STROBES)},
            **{"bvalid": Out(1), "bready": In(1), "bresp": Out(2)},
            **{"arvalid": In(1), "arready": Out(1), "araddr": In(ADDRESS)},
            **{"rvalid": Out(1), "rready": In(1), "rdata": Out(DATA), "rresp": Out(2)},
        }
    )

    def in_reset(self) -> Value:
        return ~self.pins.aresetn

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, access = self.pins, self.access
        response = Mux(access.error, self.SLVERR, self.OKAY)
        m.d.comb += [
            access.address.eq(Mux(access.write, pins.awaddr, pins.araddr)[BYTE_BITS:]),
            access.strobes.eq(pins.wstrb),
            access.write_data.eq(pins.wdata),
            pins.awready.eq(access.ready & access.write),
            pins.wready.eq(access.ready & access.write),
            pins.arready.eq(access.ready & ~access.write),
            pins.rdata.eq(access.read_data),
            pins.bresp.eq(response),
            pins.rresp.eq(response),
        ]
        write_waits = pins.awvalid & pins.wvalid
        with m.FSM():
            with m.State("IDLE"), m.If(write_waits | pins.arvalid):
                wrote_last = access.write
                m.d.sync += access.write.eq(write_waits & ~(pins.arvalid & wrote_last))
                m.next = "ACCESS"
            with m.State("ACCESS"):
                m.d.comb += access.valid.eq(1)
                with m.If(access.ready):
                    m.next = "RESPOND"
            with m.State("RESPOND"):
                m.d.comb += [pins.bvalid.eq(access.write), pins.rvalid.eq(~access.write)]
                with m.If(Mux(access.write, pins.bready, pins.rready)):
                    m.next = "IDLE"
        return m


ADAPTERS: dict[str, type[Adapter]] = {"wishbone": Wishbone, "apb": Apb, "axi-lite": AxiLite}


def find_adapter(bus: str) -> type[Adapter]:
    """The adapter for a bus, by the name that `--bus` takes."""
    if bus not in ADAPTERS:
        raise FallcoreError(f"the bus must be one of {', '.join(ADAPTERS)}, not {bus!r}")
    return ADAPTERS[bus]


class BusTarget(wiring.Component):
    """An adapter and the crossing behind it: all that runs on the bus's clock.

    Members
    -------
    pins
        The bus, with its clock and its reset, which is sampled by that clock.
    guest
        To the arbiter, in the core's domain.
    irq
        The core's interrupt.
    bus_irq
        The same, synchronised to the bus's clock, and so two of its cycles later.
    """

    def __init__(self, bus: str) -> None:
        self.adapter, self.crossing = find_adapter(bus)(), Crossing()
        super().__init__(
            {"pins": Out(self.adapter.PINS), "guest": Out(GUEST), "irq": In(1), "bus_irq": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        adapter, crossing = self.adapter, self.crossing
        m.domains.bus = domain = ClockDomain(local=True)
        m.d.comb += domain.clk.eq(getattr(self.pins, adapter.CLOCK))
        m.d.comb += domain.rst.eq(adapter.in_reset())
        m.submodules.adapter = DomainRenamer("bus")(adapter)
        m.submodules.crossing = crossing
        m.submodules.irq_sync = cdc.FFSynchronizer(self.irq, self.bus_irq, o_domain="bus")
        wiring.connect(m, wiring.flipped(self.pins), adapter.pins)
        wiring.connect(m, adapter.access, crossing.access)
        wiring.connect(m, crossing.guest, wiring.flipped(self.guest))
        return m
