"""The Arty A7 board. The 35T and the 100T have the same pins."""

from .board import Board, Pin

_PLACES = {
    "clk_100mhz": ("E3", "oscillator"),
    "reset_n": ("C2", "RESET button"),
    # Jumper JP2 ties that button's wire to the serial port's DTR, which opening the port moves.
    "reset": ("B8", "BTN3"),
    "button": ("D9", "BTN0"),
    "spi_sck": ("D12", "JA pin 4"),
    "spi_mosi": ("B11", "JA pin 2"),
    "spi_miso": ("A11", "JA pin 3"),
    "spi_cs_n": ("G13", "JA pin 1"),
    "irq": ("D13", "JA pin 7"),
    "led_armed": ("H5", "LD4"),
    "led_fall_risk": ("J5", "LD5"),
    "led_fall": ("T9", "LD6"),
    "led_alarm": ("T10", "LD7"),
    "led_sensor_fault": ("G6", "LD0, red"),
    "piezo": ("D4", "JD pin 1"),
    "i2c_scl": ("D15", "JB pin 3"),
    "i2c_sda": ("C15", "JB pin 4"),
    "uart_rx": ("E15", "JB pin 1"),
    "uart_tx": ("E16", "JB pin 2"),
    "serial_rx": ("A9", "USB serial port"),
    "serial_tx": ("D10", "USB serial port"),
    "flash_cs_n": ("L13", "configuration flash"),
    "flash_sck": ("L16", "configuration flash"),
    "flash_mosi": ("K17", "configuration flash"),
    "flash_miso": ("K18", "configuration flash"),
    "flash_wp_n": ("L14", "configuration flash"),
    "flash_hold_n": ("M14", "configuration flash"),
}
BOARD = Board(
    "arty",
    "Arty A7",
    "xc7a35ticsg324-1L",
    oscillator_hz=100_000_000,
    divider_bits=3,
    pins={name: Pin(at, "LVCMOS33", where) for name, (at, where) in _PLACES.items()},
    flash_offset=0x400000,  # the 100T's bitstream is 3.8 MB
    note="Take jumper JP2 off, or opening the USB serial port pulses the RESET button's wire.",
)
