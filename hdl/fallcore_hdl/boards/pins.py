"""A port's pin, and how a port that has none gets one."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from fallcore_golden.errors import FallcoreError

from .ports import NEEDS, NEVER_INVERTED, WANTED, port

USRMCLK = "USRMCLK"
"""As the location of `flash_sck` on an ECP5, where only the cell of that name can drive it."""


@dataclass(frozen=True)
class Pin:
    """Where a port is on one board."""

    location: str
    standard: str = "LVCMOS33"
    """The I/O standard. An iCE40's constraints have none."""
    where: str = ""
    """What the board's labels call it."""
    pull_up: bool = False
    inverted: bool = False
    """The board has it the other way up, as an LED that lights when its pin is low."""
    attributes: tuple[tuple[str, str], ...] = ()
    """Whatever else its platform says of it in the vendor's words, such as a pull-down."""
    complement: str = ""
    """For a Xilinx part's differential clock: the location of the negative pin."""
    fitted: bool = False
    """It goes to something on the board, such as an LED, and not to a connector."""


def as_port(name: str, place: Pin) -> Pin:
    """One of a board's `places`, as the pin of the port `name`."""
    if place.fitted:
        # The board says which level is active, and so does a port's name that ends in `_n`.
        inverted = place.inverted != name.endswith("_n") and name not in NEVER_INVERTED
        pull_up = place.pull_up and port(name).direction != "out"
        return replace(place, inverted=inverted, pull_up=pull_up)
    if name in ("button", "reset_n", "reset"):
        # A button of the user's own goes from the pin to ground, so it is idle when there is none.
        return replace(place, pull_up=True, inverted=name != "reset_n")
    return place


def package_pin(text: str, known: str, package: str) -> Pin | None:
    """The pin that `text` names, if it has the form of the location `known`.

    There is no list of a package's pins here, so only the form can be checked. Pins round the edge
    are numbered up to the number in the package's name, and a grid of balls has lettered rows.
    """
    if not known.isdecimal():
        found = re.fullmatch("[A-Za-z]{1,2}[0-9]{1,3}", text)
        return Pin(text.upper(), where="package pin") if found else None
    count = re.search(r"\d+", package)
    highest = int(count[0]) if count else math.inf
    if re.fullmatch("[1-9][0-9]{0,2}", text) and int(text) <= highest:
        return Pin(text, where="package pin")
    return None


def hand_out(
    title: str,
    pins: Mapping[str, Pin],
    spare: Sequence[Pin],
    uses: set[str],
    left_out: Collection[str],
) -> dict[str, Pin]:
    """Spare pins for the ports that are not in `pins`: first those needed, then those wanted.

    Ports that only work together get pins together or not at all. A need that cannot be met is
    refused, in the name of the board `title`.
    """
    taken = {pin.location for pin in pins.values()}
    free = [pin for pin in spare if pin.location not in taken]
    given: list[str] = []

    def lacking(names: tuple[str, ...]) -> list[str]:
        return [name for name in names if name not in pins and name not in given]

    def give(names: tuple[str, ...]) -> bool:
        rest = lacking(names)
        # A flash is fitted to the board, so a connector's pins would lead to none.
        barred = any(name in left_out or name.startswith("flash_") for name in rest)
        if barred or len(given) + len(rest) > len(free):
            return False
        given.extend(rest)
        return True

    for use, choices in NEEDS.items():
        if use in uses and not any(map(give, sorted(choices, key=lambda c: len(lacking(c))))):
            raise FallcoreError(
                f"the {title} has no pins for {use}: that takes "
                + " or ".join(", ".join(lacking(names)) for names in choices)
                + ", which --pin can place"
            )
    for names in WANTED:
        give(names)
    return {name: as_port(name, pin) for name, pin in zip(given, free, strict=False)}
