"""The ports that a board's top level can have, and which of them a design needs."""

from dataclasses import dataclass

from fallcore_golden.errors import FallcoreError
from fallcore_golden.options import Options


@dataclass(frozen=True)
class Port:
    """What a pin is for, on any board."""

    direction: str
    use: str
    pull_up: bool = False
    only_with: tuple[str, ...] = ()
    """If any are named, the top level has this port only with such a front end or option."""


CLOCK = Port("in", "clock")
"""The one port whose name starts with `clk`. The rest of its name is the board's to choose."""
PORTS = {
    "reset_n": Port("in", "resets the chip, which loses its profile and records"),
    "reset": Port("in", "takes the place of `reset_n`, active high", only_with=("bridge",)),
    "button": Port("in", "cancels the alarm"),
    "spi_sck": Port("in", "host's SCLK"),
    "spi_mosi": Port("in", "host's MOSI"),
    "spi_miso": Port("out", "host's MISO"),
    "spi_cs_n": Port("in", "host's chip select", pull_up=True),
    "irq": Port("out", "host's interrupt, active high"),
    "led_armed": Port("out", "a profile is live"),
    "led_fall_risk": Port("out", "a fall is predicted"),
    "led_fall": Port("out", "a fall was detected"),
    "led_alarm": Port("out", "the alarm is on"),
    "led_sensor_fault": Port("out", "the sensor is at fault"),
    "piezo": Port("out", "passive piezo buzzer"),
    "i2c_scl": Port("inout", "sensor's SCL", True, ("i2c",)),
    "i2c_sda": Port("inout", "sensor's SDA", True, ("i2c",)),
    "sensor_cs_n": Port("out", "sensor's chip select", only_with=("spi-sensor",)),
    "sensor_mosi": Port("out", "sensor's MOSI", only_with=("spi-sensor",)),
    "sensor_miso": Port("in", "sensor's MISO", True, ("spi-sensor",)),
    "sensor_sck": Port("out", "sensor's SCLK", only_with=("spi-sensor",)),
    "sensor_ready": Port("in", "sensor's data-ready pin, INT1", only_with=("spi-sensor",)),
    "uart_rx": Port("in", "Bluetooth module's TXD", True, ("uart", "bridge")),
    "uart_tx": Port("out", "Bluetooth module's RXD", only_with=("bridge",)),
    "serial_rx": Port("in", "from the computer", True, ("uart", "bridge")),
    "serial_tx": Port("out", "to the computer", only_with=("bridge",)),
    "flash_cs_n": Port("out", "flash's /CS", only_with=("flash",)),
    "flash_sck": Port("out", "flash's CLK", only_with=("flash",)),
    "flash_mosi": Port("out", "flash's DI", only_with=("flash",)),
    "flash_miso": Port("in", "flash's DO", True, ("flash",)),
    "flash_wp_n": Port("out", "flash's /WP, held high", only_with=("flash",)),
    "flash_hold_n": Port("out", "flash's /HOLD, held high", only_with=("flash",)),
}
SPI = ("spi_cs_n", "spi_mosi", "spi_miso", "spi_sck")
"""The host's port, in the order of an SPI Pmod's first four pins."""
I2C = ("i2c_scl", "i2c_sda")
SPI_SENSOR = ("sensor_cs_n", "sensor_mosi", "sensor_miso", "sensor_sck", "sensor_ready")
NEVER_INVERTED = ("spi_miso", *I2C)
NEEDS: dict[str, tuple[tuple[str, ...], ...]] = {
    "i2c": (I2C,),
    "spi-sensor": (SPI_SENSOR,),
    "uart": (("uart_rx",), ("serial_rx",)),
    "bridge": (("serial_rx", "serial_tx"), ("uart_rx", "uart_tx")),
    "flash": (("flash_cs_n", "flash_sck", "flash_mosi", "flash_miso"),),
    "a host": (SPI,),
    "uart beside the bridge": (("uart_rx", "serial_rx", "serial_tx"),),
    "the bridge's lock": (("button",),),
}
"""For each use, the sets of pins of which a board must have one."""
WANTED = (("piezo",), ("button",), SPI, ("irq",))
"""The sets of pins that a design works without, but gets while connector pins are left."""


def port(name: str) -> Port:
    """What the pin of this name is for."""
    return CLOCK if name.startswith("clk") else PORTS[name]


def uses_of(front_end: str, options: Options) -> set[str]:
    """What a design uses pins for, by the names in `NEEDS` and in each port's `only_with`."""
    if front_end == "stream":
        raise FallcoreError(
            "a board has no pins for the bare stream: choose a --sensor, or --front-end uart or spi"
        )
    bridged = options.bridge_baud is not None
    uses = {
        front_end: True,
        "bridge": bridged,
        "flash": options.flash_offset is not None,
        "a host": not bridged and (front_end == "spi" or not options.boots),
        "uart beside the bridge": bridged and front_end == "uart",
        "the bridge's lock": options.bridge_lock,
    }
    return {use for use, used in uses.items() if used}


def serves(name: str, uses: set[str]) -> bool:
    """Whether a design with these uses has this port, if its board has a pin for it."""
    if name == "uart_tx" and "uart beside the bridge" in uses:
        return False  # the module carries the samples, and the cable the bridge
    return not port(name).only_with or not uses.isdisjoint(port(name).only_with)
