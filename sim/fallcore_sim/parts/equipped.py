"""A compiled core with options, and on its pins the parts that they need."""

import numpy as np
from numpy.typing import ArrayLike

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.formats import DECISION_RATE_HZ, as_samples
from fallcore_golden.options import Options
from fallcore_golden.options.bridge import Link
from fallcore_golden.registers import Register

from .. import build
from .flash import SpiFlash
from .stepped import Stepped
from .uart import SerialPort


def offer(design: Stepped, sample: ArrayLike) -> None:
    """Put x, y and z on a core's sample port. The caller drops `sample_valid` a cycle later."""
    design["sample_payload"] = int.from_bytes(np.asarray(sample, "<i2").tobytes(), "little")
    design["sample_valid"] = 1


class Equipped:
    """It starts just out of reset. Time passes only inside a call.

    `host` reaches it over SPI. With a bridge, so does `link`, through the serial `port`. With flash
    boot, `flash` holds `image` where the core looks for it.
    """

    def __init__(self, config: Config, options: Options, image: bytes = b"") -> None:
        self.config = config
        clock_hz = options.clock_from(timing.default_clock_hz(config))
        self.design = design = Stepped(build.traced_verilog(config, options), "fallcore", clock_hz)
        design["spi_cs_n"] = 1
        design.reset()
        self.host = Controller(design.transfer)
        if options.flash_offset is not None:
            self.flash = SpiFlash(design, image, options.flash_offset)
        if options.bridge_baud:
            self.port = SerialPort(design, options.bridge_baud)
            self.link = Link(self.port.send, self.port.receive)
        design.run(4)

    @property
    def profile_id(self) -> int:
        read = self.host.read
        return read(Register.PROFILE_ID_HIGH) << 16 | read(Register.PROFILE_ID_LOW)

    def sense(self, samples: ArrayLike) -> None:
        """Deliver samples on the sensor's ports, as fast as the core is sure to take them."""
        design, slowest = self.design, timing.minimum_clock_hz(self.config)
        for row in as_samples(samples):
            offer(design, row)
            design.run(1)
            design["sample_valid"] = 0
            design.run(slowest // self.config.sample_rate_hz)
        design.run(slowest // DECISION_RATE_HZ)
