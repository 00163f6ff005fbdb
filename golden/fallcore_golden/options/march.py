"""The memory test: its algorithm, March C−, its length, and how a host runs it."""

from collections.abc import Callable
from typing import NamedTuple

from ..config import Config
from ..controller import Controller
from ..errors import FallcoreError
from ..formats import STORE_WORDS, WORD_BITS
from ..registers import MemoryTest, Option, Register


class Element(NamedTuple):
    """One pass over every address."""

    downwards: bool
    reads: bool
    """It first checks that the word is the complement of what it would write."""
    writes: bool
    complement: bool
    """It would write the background's complement, and not the background."""


ELEMENTS = (
    Element(downwards=False, reads=False, writes=True, complement=False),
    Element(downwards=False, reads=True, writes=True, complement=True),
    Element(downwards=False, reads=True, writes=True, complement=False),
    Element(downwards=True, reads=True, writes=True, complement=True),
    Element(downwards=True, reads=True, writes=True, complement=False),
    Element(downwards=False, reads=True, writes=False, complement=True),
)
WIDEST_BITS = 3 * WORD_BITS
"""The widest memory is the queue, whose word is a whole sample."""
BACKGROUNDS = (
    0,
    *(
        sum((bit >> stripe & 1) << bit for bit in range(WIDEST_BITS))
        for stripe in range(WIDEST_BITS.bit_length())
    ),
)
"""All zeros, and then stripes 1, 2, 4 … bits wide. Any two bits differ in at least one of them."""


def addresses(config: Config) -> int:
    """How many addresses an element visits: a power of two that no memory exceeds."""
    engine_words = len(config.plan.windows) * config.window + 2 * len(config.plan.features)
    return 1 << (max(STORE_WORDS, config.image_words, engine_words) - 1).bit_length()


def cycles(config: Config) -> int:
    """The length of a test."""
    return 2 * addresses(config) * len(ELEMENTS) * len(BACKGROUNDS)


def run(host: Controller, wait: Callable[[], object]) -> list[int]:
    """Test a chip's memories, and return the number of each that is faulty.

    `wait` is called between two looks at the chip. The test leaves the core just out of reset.
    """
    if not host.read(Register.OPTIONS) & Option.MEMORY_TEST.mask:
        raise FallcoreError("this chip has no memory test: generate it with --memory-test")
    host.write(Register.MEMORY_TEST, MemoryTest.START.mask)
    while MemoryTest.RUNNING in (state := MemoryTest.decode(host.read(Register.MEMORY_TEST))):
        wait()
    if not state:
        raise FallcoreError(
            "the memory test was refused, or cut short by a reset: if the chip holds a fall, "
            "collect its record and stop its alarm first"
        )
    faults = host.read(Register.MEMORY_FAULTS)
    return [number for number in range(WORD_BITS) if faults >> number & 1]
