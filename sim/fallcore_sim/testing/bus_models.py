"""The cocotbext packages' bus controllers behind one interface, each stalling at random."""

import itertools
import logging
import random
from typing import Any, ClassVar

from cocotb.triggers import ClockCycles, Lock
from cocotbext import axi
from cocotbext.wishbone.driver import WBOp, WishboneMaster

from fallcore_golden.registers import BUS_STRIDE


class Model:
    """Addresses count bytes. Calls may overlap, as far as the bus lets them."""

    CLOCK: ClassVar[str]
    READ_DATA: ClassVar[str]
    RESET: ClassVar[tuple[str, int]]
    """The port, and its active level."""

    def __init__(self, dut: Any, rng: random.Random) -> None:
        self.clock, self.rng = getattr(dut, self.CLOCK), rng
        self._reset, self.read_data = getattr(dut, self.RESET[0]), getattr(dut, self.READ_DATA)

    async def read(self, address: int) -> int | None:
        """All 32 bits, or None after an error."""
        raise NotImplementedError

    async def write(self, address: int, data: bytes) -> bool:
        """Write some bytes of one place. False after an error."""
        raise NotImplementedError

    def forget(self) -> None:
        """Drop what is under way, for a model that does not watch the reset itself."""

    async def reset(self, cycles: int = 1) -> None:
        """Reset the bus. The caller has cancelled its own calls."""
        self._reset.value = self.RESET[1]
        self.forget()
        await ClockCycles(self.clock, cycles)
        self._reset.value = 1 - self.RESET[1]
        await ClockCycles(self.clock, 1)


class Wishbone(Model):
    CLOCK, READ_DATA, RESET = "wb_clk", "wb_dat_r", ("wb_rst", 1)
    ACK = 1

    def __init__(self, dut: Any, rng: random.Random) -> None:
        super().__init__(dut, rng)
        names = {name: name for name in ("cyc", "stb", "we", "adr", "ack")}
        names |= {"datwr": "dat_w", "datrd": "dat_r"}
        self._model, self._turn = WishboneMaster(dut, "wb", self.clock, signals_dict=names), Lock()

    async def _cycle(self, address: int, data: int | None, select: int) -> Any:
        async with self._turn:
            operation = WBOp(address, data, self.rng.choice((0, 0, 3)), select)
            return (await self._model.send_cycle([operation]))[0]

    async def read(self, address: int) -> int | None:
        result = await self._cycle(address, None, (1 << BUS_STRIDE) - 1)
        return int(result.datrd) if result.ack == self.ACK else None

    async def write(self, address: int, data: bytes) -> bool:
        lane = address % BUS_STRIDE
        word, select = int.from_bytes(data, "little") << 8 * lane, (1 << len(data)) - 1 << lane
        return bool((await self._cycle(address, word, select)).ack == self.ACK)

    def forget(self) -> None:
        self._model.busy = False
        self._model.bus.cyc.value = self._model.bus.stb.value = 0


class _Amba(Model):
    """cocotbext-axi gives APB and AXI4-Lite the same calls."""

    _model: Any

    def _stall(self, *channels: Any) -> None:
        for channel in channels:
            channel.log.setLevel(logging.ERROR)
            channel.set_pause_generator(self.rng.random() < 0.5 for _ in itertools.count())

    async def read(self, address: int) -> int | None:
        result = await self._model.read(address, BUS_STRIDE)
        return int.from_bytes(result.data, "little") if result.resp == axi.AxiResp.OKAY else None

    async def write(self, address: int, data: bytes) -> bool:
        return bool((await self._model.write(address, data)).resp == axi.AxiResp.OKAY)


class Apb(_Amba):
    CLOCK, READ_DATA, RESET = "apb_pclk", "apb_prdata", ("apb_presetn", 0)

    def __init__(self, dut: Any, rng: random.Random) -> None:
        super().__init__(dut, rng)
        pins = axi.ApbBus.from_prefix(dut, "apb")
        self._model = axi.ApbMaster(pins, self.clock, self._reset, reset_active_level=False)
        self._stall(self._model)


class AxiLite(_Amba):
    CLOCK, READ_DATA, RESET = "axi_aclk", "axi_rdata", ("axi_aresetn", 0)

    def __init__(self, dut: Any, rng: random.Random) -> None:
        super().__init__(dut, rng)
        pins = axi.AxiLiteBus.from_prefix(dut, "axi")
        self._model = axi.AxiLiteMaster(pins, self.clock, self._reset, reset_active_level=False)
        writes, reads = self._model.write_if, self._model.read_if
        self._stall(writes.aw_channel, writes.w_channel, writes.b_channel)
        self._stall(reads.ar_channel, reads.r_channel)


MODELS: dict[str, type[Model]] = {"wishbone": Wishbone, "apb": Apb, "axi-lite": AxiLite}
