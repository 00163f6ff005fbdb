import numpy as np
from amaranth.sim import Simulator

from fallcore_golden import protocol
from fallcore_golden.config import Config
from fallcore_golden.registers import CHIP_ID, Flag, Register, Space
from fallcore_hdl.boards import xupv5
from fallcore_sim import spi
from fallcore_sim.engine import Input


def test_the_board_answers_and_takes_samples_over_spi():
    board = xupv5.Xupv5(Config("paper", window=16), buffered=False)
    finished = []

    async def cycles(ctx, count):
        for level in [1, 0] * (count << xupv5.DIVIDER_BITS):
            ctx.set(board.clk_100mhz, level)

    async def transfer(ctx, data):
        miso = []
        for pins in spi.waveform(data):
            for item in (Input.SPI_SCK, Input.SPI_MOSI, Input.SPI_CS_N):
                ctx.set(getattr(board, item.name.lower()), bool(pins & item))
            miso.append(ctx.get(board.spi_miso))
            await cycles(ctx, 1)
        return protocol.words(spi.reply(np.array(miso, np.uint8)))

    async def drive(ctx):
        ctx.set(board.spi_cs_n, 1)
        ctx.set(board.reset_n, 1)
        await cycles(ctx, 10)
        await transfer(ctx, protocol.write_registers(Register.SAMPLE_X, 1, -32768, 3))
        await transfer(ctx, protocol.write_registers(Register.SAMPLE_X, 4, 5, 6))
        words = await transfer(ctx, protocol.read(Space.REGISTERS, 0, 14))
        assert (words[Register.ID], words[Register.TIME_LOW]) == (CHIP_ID, 2)
        assert Flag.decode(words[Register.FLAGS]) == {Flag.RESET, Flag.SAMPLE_SATURATED}
        finished.append((ctx.get(board.irq), ctx.get(board.led_armed)))

    simulator = Simulator(board)
    simulator.add_testbench(drive)
    simulator.run()
    assert finished == [(1, 0)]
