"""The Arty A7 board. The 35T and the 100T have the same pins."""

from amaranth_boards.arty_a7 import ArtyA7_35Platform, ArtyA7_100Platform

from .platforms import CONFIGURATION_FLASH, from_platform, rewired

_WIRING = {
    "reset_n": ("rst_0", "RESET button"),
    # Jumper JP2 ties that button's wire to the serial port's DTR, which opening the port moves.
    "reset": ("button_3", "BTN3"),
    "button": ("button_0", "BTN0"),
    "spi_sck": ("pmod_0:4", "JA pin 4"),
    "spi_mosi": ("pmod_0:2", "JA pin 2"),
    "spi_miso": ("pmod_0:3", "JA pin 3"),
    "spi_cs_n": ("pmod_0:1", "JA pin 1"),
    "irq": ("pmod_0:7", "JA pin 7"),
    "led_armed": ("led_0", "LD4"),
    "led_fall_risk": ("led_1", "LD5"),
    "led_fall": ("led_2", "LD6"),
    "led_alarm": ("led_3", "LD7"),
    "led_sensor_fault": ("rgb_led_0.r", "LD0, red"),
    "piezo": ("pmod_3:1", "JD pin 1"),
    "i2c_scl": ("pmod_1:3", "JB pin 3"),
    "i2c_sda": ("pmod_1:4", "JB pin 4"),
    "sensor_cs_n": ("pmod_2:1", "JC pin 1"),
    "sensor_mosi": ("pmod_2:2", "JC pin 2"),
    "sensor_miso": ("pmod_2:3", "JC pin 3"),
    "sensor_sck": ("pmod_2:4", "JC pin 4"),
    "sensor_ready": ("pmod_2:8", "JC pin 8"),
    "uart_rx": ("pmod_1:1", "JB pin 1"),
    "uart_tx": ("pmod_1:2", "JB pin 2"),
    "serial_rx": ("uart_0.rx", "USB serial port"),
    "serial_tx": ("uart_0.tx", "USB serial port"),
    **CONFIGURATION_FLASH,
}
BOARD, BOARD_100 = (
    rewired(
        from_platform(platform, name, title),
        _WIRING,
        flash_offset=0x400000,  # the 100T's bitstream is 3.8 MB
        note="Take jumper JP2 off, or opening the USB serial port pulses the RESET button's wire.",
    )
    for platform, name, title in [
        (ArtyA7_35Platform, "arty", "Arty A7"),
        (ArtyA7_100Platform, "arty_a7_100", "Arty A7-100T"),
    ]
)
