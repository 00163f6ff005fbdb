"""The types of arguments that are numbers."""

import argparse
import re
from decimal import Decimal

_FREQUENCY = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?) *([kmg]?)(?:hz)?", re.ASCII)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def frequency(text: str) -> int:
    """Whole hertz, from `12000000`, `12_000_000`, `12e6`, `12MHz`, `12M` or `32.768 kHz`.

    Case is ignored: no clock here runs at millihertz.
    """
    if found := _FREQUENCY.fullmatch(text.strip().lower().replace("_", "")):
        hertz = Decimal(found[1]) * _PREFIXES[found[2]]  # as floats, 1.001 × 1000 is not 1001
        if hertz == int(hertz):
            return int(hertz)
    raise argparse.ArgumentTypeError(
        f"needs a whole number of hertz, such as 32768, 12e6 or 12MHz, not {text!r}"
    )


def number(text: str) -> int:
    """A whole number in any of Python's bases, such as an address."""
    try:
        return int(text, 0)
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs a number such as 0x68, not {text!r}") from None
