"""What follows from the name of an FPGA: the tools that build for it, and how much it holds."""

import re
from dataclasses import dataclass

from fallcore_golden.errors import FallcoreError


@dataclass(frozen=True)
class Flow:
    """A chain of tools from Verilog to a bitstream."""

    tools: str
    """Its name, for people."""
    part: str
    """The form of its parts' names. The groups are the pieces that the tools ask for."""
    example: str
    constraints: str
    """The suffix of the file that places the pins."""
    standard_key: str
    """What that file calls a pin's I/O standard."""
    pull_up: tuple[str, str]
    """The attribute and the value that turn on a pin's pull-up resistor."""
    is_open: bool = False
    """The tools come from PyPI, so `generate --build` can run them."""


FLOWS = {
    "icestorm": Flow(
        "nextpnr-ice40",
        r"iCE40(?P<device>(?:UP|HX|LP)\dK)-(?P<package>\w+)",
        "iCE40UP5K-SG48",
        *("pcf", "IO_STANDARD", ("PULLUP", "1")),
        is_open=True,
    ),
    "trellis": Flow(
        "nextpnr-ecp5",
        r"(?P<device>LFE5U(?:M|M5G)?-(?:12|25|45|85)F)-(?P<speed>[678])"
        r"(?P<package>BG256|MG285|BG381|BG554|BG756)[CI]?",
        "LFE5U-25F-6BG381C",
        *("lpf", "IO_TYPE", ("PULLMODE", "UP")),
        is_open=True,
    ),
    "apicula": Flow(
        "nextpnr-himbaechel-gowin",
        r"(?P<series>GW[12][AN][A-Z]*)-[A-Z]{2}(?P<size>\d+)C?(?P<package>[A-Z]+\d+)P?C\d/I\d",
        "GW1NR-LV9QN88PC6/I5",
        *("cst", "IO_TYPE", ("PULL_MODE", "UP")),
        is_open=True,
    ),
    "vivado": Flow(
        "Vivado",
        r"xc7\w+-\w+|xc[kvz]u\w+(?:-\w+)+",
        "xc7a35ticsg324-1L",
        *("xdc", "IOSTANDARD", ("PULLUP", "TRUE")),
    ),
    "ise": Flow(
        "ISE 14.7",
        r"(?P<device>(?:xc[56]v|xc6s)\w+|xc3s\d+a)(?P<speed>-\w+)-(?P<package>\w+)",
        "xc5vlx110t-1-ff1136",
        *("ucf", "IOSTANDARD", ("PULLUP", "TRUE")),
    ),
    "quartus": Flow(
        "Quartus",
        r"(?P<device>(?:EP[34]C|5C|10M|10CL)\w+)",
        "EP4CE22F17C6",
        *("qsf", "IO_STANDARD", ("WEAK_PULL_UP_RESISTOR", "ON")),
    ),
}
"""By Amaranth's names for them, in lower case."""


@dataclass(frozen=True)
class Size:
    """What a part holds, by its data sheet."""

    logic_cells: int
    block_rams: int
    block_bits: int
    flash_offset: int = 0
    """The start of a block of flash that lies beyond the part's longest bitstream."""


_SIZES = {
    r"iCE40..1K": Size(1280, 16, 4096),
    r"iCE40UP5K": Size(5280, 30, 4096, 0x20000),
    r"iCE40..[48]K": Size(7680, 32, 4096, 0x30000),  # to nextpnr, a 4K is the 8K that it is inside
    r"LFE5\w+-[12]": Size(24288, 56, 18432, 0x100000),  # and a 12F is a 25F
    r"LFE5\w+-45": Size(43848, 108, 18432, 0x200000),
    r"LFE5\w+-85": Size(83640, 208, 18432, 0x300000),
    r"GW1N\w*-..1\D": Size(1152, 4, 18432),
    r"GW1N\w*-..9": Size(8640, 26, 18432, 0x100000),
    r"GW2A\w*-..18": Size(20736, 46, 18432, 0x100000),
    r"EP4CE6\D": Size(6272, 30, 9216),
    r"xc3s200a": Size(4032, 16, 18432),
}
FEWEST_LOGIC_CELLS = 2000
"""No board's top level is as small as this, in four-input LUTs."""


def size_of(part: str) -> Size | None:
    """None for a part that is not in the table, which is taken to be large enough."""
    return next((size for start, size in _SIZES.items() if re.match(start, part)), None)


def check_logic(title: str, part: str) -> None:
    """Refuse a board whose part has too little logic for any chip."""
    if (size := size_of(part)) and size.logic_cells < FEWEST_LOGIC_CELLS:
        raise FallcoreError(
            f"the {title} is too small: its {part} has {size.logic_cells} logic cells, and every "
            f"chip takes more than {FEWEST_LOGIC_CELLS}"
        )
