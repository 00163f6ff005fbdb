"""The XUPV5-LX110T board."""

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd

from .board import DEFAULT_FRONT_END, Board, Pin
from .board_top import BoardTop

PART = "xc5vlx110t-1-ff1136"
OSCILLATOR_HZ = 100_000_000
DIVIDER_BITS = 3
"""The core has little pipelining, so it runs at an eighth of the oscillator's rate."""

BOARD = Board(
    "xupv5",
    "XUPV5-LX110T",
    PART,
    OSCILLATOR_HZ,
    DIVIDER_BITS,
    {
        "clk_100mhz": Pin("AH15", "LVCMOS33", "oscillator"),
        "reset_n": Pin("E9", "LVCMOS33", "CPU reset button", pull_up=True),
        "button": Pin("AJ6", "LVCMOS33", "centre button"),
        "spi_sck": Pin("H33", "LVCMOS33", "HDR1_2"),
        "spi_mosi": Pin("F34", "LVCMOS33", "HDR1_4"),
        "spi_miso": Pin("H34", "LVCMOS33", "HDR1_6"),
        "spi_cs_n": Pin("G33", "LVCMOS33", "HDR1_8"),
        "irq": Pin("G32", "LVCMOS33", "HDR1_10"),
        "led_armed": Pin("H18", "LVCMOS25", "LED 0"),
        "led_fall_risk": Pin("L18", "LVCMOS25", "LED 1"),
        "led_fall": Pin("G15", "LVCMOS25", "LED 2"),
        "led_alarm": Pin("G16", "LVCMOS25", "LED 4"),
        "led_sensor_fault": Pin("AD26", "LVCMOS18", "LED 3"),
        "piezo": Pin("G30", "LVCMOS18", "piezo"),
        "i2c_scl": Pin("H32", "LVCMOS33", "HDR1_12"),
        "i2c_sda": Pin("J32", "LVCMOS33", "HDR1_14"),
        "uart_rx": Pin("J34", "LVCMOS33", "HDR1_16"),
        "serial_rx": Pin("AG15", "LVCMOS33", "RS-232 port"),
        "serial_tx": Pin("AG20", "LVCMOS33", "RS-232 port"),
    },
    note="Jumper J20 must give HDR1 3.3 V.",
)


class Xupv5(BoardTop):
    """`BoardTop` for this board."""

    def __init__(
        self,
        config: Config,
        *,
        buffered: bool = True,
        front_end: FrontEnd | str = DEFAULT_FRONT_END,
    ) -> None:
        super().__init__(config, BOARD, front_end, buffered=buffered)
