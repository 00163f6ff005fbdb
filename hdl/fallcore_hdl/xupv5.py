"""The XUPV5-LX110T board."""

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd

from .board import DEFAULT_FRONT_END, PORTS, Board, BoardTop, Pin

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
        "reset_n": Pin("E9", "LVCMOS33", "CPU reset button"),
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
    },
)
CLOCK_HZ, TONE_BITS = BOARD.clock_hz, BOARD.tone_bits
PINS = BOARD.pins_for(DEFAULT_FRONT_END)
INPUTS = tuple(name for name in PINS if PORTS[name].direction == "in")


class Xupv5(BoardTop):
    """The top level. With the default front end it has a port for each of `PINS`."""

    def __init__(
        self,
        config: Config,
        *,
        buffered: bool = True,
        front_end: FrontEnd | str = DEFAULT_FRONT_END,
    ) -> None:
        super().__init__(config, BOARD, front_end, buffered=buffered)
