"""The XUPV5-LX110T board, which `amaranth-boards` does not have."""

from amaranth.build import Attrs, Clock, Connector, Pins, PinsN, Resource
from amaranth.vendor import XilinxPlatform
from amaranth_boards.resources import ButtonResources, LEDResources, UARTResource

from fallcore_golden.config import Config
from fallcore_golden.front_ends import FrontEnd

from .board import DEFAULT_FRONT_END
from .board_top import BoardTop
from .platforms import from_platform, rewired

_3V3, _2V5, _1V8 = (Attrs(IOSTANDARD=f"LVCMOS{volts}") for volts in (33, 25, 18))
_HDR1 = "H33 F34 H34 G33 G32 H32 J32 J34 L33 M32 P34 N34 AA34"
"""The header's first signals, which are on its even pins."""


class Xupv5Platform(XilinxPlatform):
    """The parts of the board that fallcore uses."""

    device, package, speed = "xc5vlx110t", "ff1136", "1"
    default_clk, default_rst = "clk100", "rst"
    resources = (
        Resource("clk100", 0, Pins("AH15", dir="i"), Clock(100e6), _3V3),
        Resource("rst", 0, PinsN("E9", dir="i"), _3V3, Attrs(PULLUP="TRUE")),
        *ButtonResources(pins="AJ6", attrs=_3V3),
        *LEDResources(pins={0: "H18", 1: "L18", 2: "G15", 4: "G16"}, attrs=_2V5),
        *LEDResources(pins={3: "AD26"}, attrs=_1V8),
        Resource("buzzer", 0, Pins("G30", dir="o"), _1V8),
        UARTResource(0, rx="AG15", tx="AG20", attrs=_3V3),
    )
    connectors = (
        Connector("hdr", 1, {str(2 * n): pin for n, pin in enumerate(_HDR1.split(), start=1)}),
    )


def _on_header(**numbers: int) -> dict[str, tuple[str, str]]:
    return {name: (f"hdr_1:{number}", f"HDR1_{number}") for name, number in numbers.items()}


_WIRING = {
    "reset_n": ("rst_0", "CPU reset button"),
    "button": ("button_0", "centre button"),
    **_on_header(spi_sck=2, spi_mosi=4, spi_miso=6, spi_cs_n=8, irq=10),
    "led_armed": ("led_0", "LED 0"),
    "led_fall_risk": ("led_1", "LED 1"),
    "led_fall": ("led_2", "LED 2"),
    "led_alarm": ("led_4", "LED 4"),
    "led_sensor_fault": ("led_3", "LED 3"),
    "piezo": ("buzzer_0", "piezo"),
    **_on_header(i2c_scl=12, i2c_sda=14, uart_rx=16),
    **_on_header(sensor_cs_n=18, sensor_mosi=20, sensor_miso=22, sensor_sck=24, sensor_ready=26),
    "serial_rx": ("uart_0.rx", "RS-232 port"),
    "serial_tx": ("uart_0.tx", "RS-232 port"),
}
BOARD = rewired(
    from_platform(Xupv5Platform, "xupv5", "XUPV5-LX110T"),
    _WIRING,
    note="Jumper J20 must give HDR1 3.3 V.",
)
PART, OSCILLATOR_HZ, DIVIDER_BITS = BOARD.part, BOARD.oscillator_hz, BOARD.divider_bits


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
