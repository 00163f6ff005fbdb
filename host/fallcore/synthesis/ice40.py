"""The iCE40UP5K: the iCEBreaker's whole top level, placed and routed."""

from fallcore_golden.config import Config

from . import fpga
from .resources import Resources


def synthesise(config: Config, front_end: str = "i2c", *, blocks: bool = True) -> Resources:
    """`fpga.synthesise` for this family."""
    return fpga.synthesise(config, "ice40", front_end, blocks=blocks)
