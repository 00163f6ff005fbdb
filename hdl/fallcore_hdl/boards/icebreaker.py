"""The iCEBreaker board, with its snap-off section still attached."""

import re

from amaranth_boards.icebreaker import ICEBreakerPlatform

from .platforms import CONFIGURATION_FLASH, from_platform, rewired

SPRAMS = 4


class WholeIcebreaker(ICEBreakerPlatform):
    resources = (*ICEBreakerPlatform.resources, *ICEBreakerPlatform.break_off_pmod)


_WIRING = {
    "reset_n": ("button_0", "user button"),
    "button": ("button_1", "snap-off button 1"),
    "spi_sck": ("pmod_0:4", "PMOD1A pin 4"),
    "spi_mosi": ("pmod_0:2", "PMOD1A pin 2"),
    "spi_miso": ("pmod_0:3", "PMOD1A pin 3"),
    "spi_cs_n": ("pmod_0:1", "PMOD1A pin 1"),
    "irq": ("pmod_0:7", "PMOD1A pin 7"),
    "led_armed": ("led_3", "snap-off LED 2"),
    "led_fall_risk": ("led_4", "snap-off LED 3"),
    "led_fall": ("led_5", "snap-off LED 4"),
    "led_alarm": ("led_2", "snap-off LED 1, red"),
    "led_sensor_fault": ("led_6", "snap-off LED 5"),
    "piezo": ("pmod_1:10", "PMOD1B pin 10"),
    "i2c_scl": ("pmod_1:3", "PMOD1B pin 3"),
    "i2c_sda": ("pmod_1:4", "PMOD1B pin 4"),
    "sensor_cs_n": ("pmod_1:7", "PMOD1B pin 7"),
    "sensor_mosi": ("pmod_1:8", "PMOD1B pin 8"),
    "sensor_miso": ("pmod_1:3", "PMOD1B pin 3"),
    "sensor_sck": ("pmod_1:4", "PMOD1B pin 4"),
    "sensor_ready": ("pmod_1:9", "PMOD1B pin 9"),
    "uart_rx": ("pmod_1:1", "PMOD1B pin 1"),
    "uart_tx": ("pmod_1:2", "PMOD1B pin 2"),
    "serial_rx": ("uart_0.rx", "USB serial port"),
    "serial_tx": ("uart_0.tx", "USB serial port"),
    **CONFIGURATION_FLASH,
}
BOARD = rewired(from_platform(WholeIcebreaker, "icebreaker", "iCEBreaker"), _WIRING)


def spram_modules(verilog: str) -> list[str]:
    """The deepest single-port memories, as far as an UltraPlus's four SPRAMs go."""
    kinds = re.findall(r"^module (\w+_ram_1rw_(\d+)x16)\(", verilog, re.M)
    free, chosen = SPRAMS, []
    for module, _ in sorted(kinds, key=lambda kind: -int(kind[1])):
        if (copies := verilog.count(f"  {module} ")) <= free:
            free -= copies
            chosen.append(module)
    return chosen


def with_spram(verilog: str) -> str:
    """Mark those memories for SPRAM.

    Yosys weighs SPRAM by its size, and unasked takes block RAM even when the part has too little.
    """
    for module in spram_modules(verilog):
        cells = rf"(module {module}\(.*?\n  )(reg \[15:0\] cells )"
        verilog = re.sub(cells, r'\1(* ram_style = "huge" *) \2', verilog, count=1, flags=re.S)
    return verilog
