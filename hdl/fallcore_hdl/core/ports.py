"""Payloads and interfaces that more than one block uses."""

from amaranth import signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.config import Config
from fallcore_golden.formats import WORD_BITS

WORD = signed(WORD_BITS)
SAMPLE = data.StructLayout({"x": WORD, "y": WORD, "z": WORD})
"""Acceleration with gravity, 4096 counts per g; y reads +1 g on a standing wearer."""


def profile_port(config: Config) -> wiring.Signature:
    """The SVM's view of the live profile. Data follows a cycle after `read`."""
    return wiring.Signature(
        {
            "busy": Out(1),
            "read": Out(1),
            "address": Out(range(config.image_words)),
            "word": In(WORD),
            "row": In(data.ArrayLayout(WORD, config.lanes)),
        }
    )
