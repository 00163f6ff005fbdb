"""The iCEBreaker board, with its snap-off section still attached."""

import re

from .board import Board, Pin

SPRAMS = 4
_PLACES = {
    "clk_12mhz": ("35", "oscillator"),
    "reset_n": ("10", "user button"),
    "button": ("20", "snap-off button 1"),
    "spi_sck": ("45", "PMOD1A pin 4"),
    "spi_mosi": ("2", "PMOD1A pin 2"),
    "spi_miso": ("47", "PMOD1A pin 3"),
    "spi_cs_n": ("4", "PMOD1A pin 1"),
    "irq": ("3", "PMOD1A pin 7"),
    "led_armed": ("27", "snap-off LED 2"),
    "led_fall_risk": ("25", "snap-off LED 3"),
    "led_fall": ("23", "snap-off LED 4"),
    "led_alarm": ("26", "snap-off LED 1, red"),
    "led_sensor_fault": ("21", "snap-off LED 5"),
    "piezo": ("28", "PMOD1B pin 10"),
    "i2c_scl": ("34", "PMOD1B pin 3"),
    "i2c_sda": ("31", "PMOD1B pin 4"),
    "uart_rx": ("43", "PMOD1B pin 1"),
    "uart_tx": ("38", "PMOD1B pin 2"),
    "serial_rx": ("6", "USB serial port"),
    "serial_tx": ("9", "USB serial port"),
    "flash_cs_n": ("16", "configuration flash"),
    "flash_sck": ("15", "configuration flash"),
    "flash_mosi": ("14", "configuration flash"),
    "flash_miso": ("17", "configuration flash"),
    "flash_wp_n": ("12", "configuration flash"),
    "flash_hold_n": ("13", "configuration flash"),
}
BOARD = Board(
    "icebreaker",
    "iCEBreaker",
    "iCE40UP5K-SG48",
    oscillator_hz=12_000_000,
    divider_bits=0,
    pins={name: Pin(at, "SB_LVCMOS", where) for name, (at, where) in _PLACES.items()},
    flash_offset=0x20000,  # the bitstream is 104 kB
)


def with_spram(verilog: str) -> str:
    """Mark the deepest single-port memories for SPRAM, as far as the part's four go.

    Yosys weighs SPRAM by its size, and unasked takes block RAM even when the part has too little.
    """
    kinds = re.findall(r"^module (\w+_ram_1rw_(\d+)x16)\(", verilog, re.M)
    free = SPRAMS
    for module, _ in sorted(kinds, key=lambda kind: -int(kind[1])):
        if (copies := verilog.count(f"  {module} ")) <= free:
            free -= copies
            cells = rf"(module {module}\(.*?\n  )(reg \[15:0\] cells )"
            verilog = re.sub(cells, r'\1(* ram_style = "huge" *) \2', verilog, count=1, flags=re.S)
    return verilog
