"""What a chip's reading of gravity says about how its sensor is worn."""

import math
from dataclasses import dataclass

from fallcore_golden.front_ends.axes import format_axes, parse_axes, upright
from fallcore_golden.registers import Worn

WORN_WRONGLY = (
    "The wearer has long been walking with the sensor turned, so most falls would be missed. "
    "Check the strap: the sensor's y must point up."
)
SETTLED_G = (0.7, 1.3)
"""A reading of any other length is not gravity: the chip has only just started, or is turning."""


@dataclass(frozen=True)
class Wearing:
    """Get one from `Driver.wearing`."""

    gravity_g: tuple[float, ...]
    """Along the chip's x, y and z. A standing wearer should give 0, 1 and 0."""
    axes: str
    """The `--axes` that the chip was generated with."""
    verdict: Worn | None
    """What the chip has made of the wearer's walking. None until it has seen enough."""

    @property
    def up(self) -> str | None:
        """The chip's axis that points most nearly up now, such as `-x`, if that is known."""
        least, most = SETTLED_G
        return upright(self.gravity_g)[0] if least < math.hypot(*self.gravity_g) < most else None

    @property
    def upright_axes(self) -> str | None:
        """The `--axes` under which the wearer would be upright, if they are standing now.

        Gravity cannot show which way is forward, so this takes the shortest turn.
        """
        if not self.up:
            return None
        # The turn is in the chip's axes, each of which already stands for one of the sensor's.
        now, turn = parse_axes(self.axes), parse_axes(upright(self.gravity_g)[1])
        return format_axes((now[axis][0], now[axis][1] != flip) for axis, flip in turn)


def worn_wrongly(wearing: Wearing | None, before: bool = False) -> bool:
    """Whether the sensor is worn wrongly. With no verdict, as after a reset, `before` stands."""
    if wearing is None or wearing.verdict is None:
        return before
    return wearing.verdict is Worn.WRONGLY
