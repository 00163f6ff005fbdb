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


def saves_area(platform: object) -> bool:
    """Is the design being exported for a process, where area and leakage count for most?"""
    return getattr(platform, "saves_area", False)


def loan_port(config: Config) -> wiring.Signature:
    """The SVM's view of the feature engine's multiplier and memory, which it may borrow.

    The engine only sends while the SVM scales, and rests while it weighs, so neither ever waits for
    the other. The loan pays only in an ASIC: an FPGA has multipliers and small memories to spare,
    and would spend LUTs on the choice. The memory is lent to one lane only.
    """
    column = range(max(model.columns for model in config.models) + 1)
    return wiring.Signature(
        {
            "multiplying": Out(1),
            "left": Out(WORD),
            "right": Out(WORD),
            "product": In(signed(2 * WORD_BITS)),
            "write": Out(1),
            "write_address": Out(column),
            "write_data": Out(config.vector_bits),
            "read": Out(1),
            "read_address": Out(column),
            "read_data": In(config.vector_bits),
        }
    )
