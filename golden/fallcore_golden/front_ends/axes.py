"""How a sensor is mounted: the text that `--axes` takes, for a recording or for a front end."""

import re
from collections.abc import Iterable

from ..errors import FallcoreError

_AXIS = r"([+-]?) *([xyz])"
_UPRIGHT = {"x": "-y,x,z", "-x": "y,-x,z", "y": "x,y,z", "-y": "-x,-y,z"}
_UPRIGHT |= {"z": "x,z,-y", "-z": "x,-z,y"}


def parse_axes(text: str) -> list[tuple[int, bool]]:
    """For the chip's x, y and z: the index of the sensor's axis, and whether it is reversed.

    `y,-x,z` gives `[(1, False), (0, True), (2, False)]`. The commas may be left out.
    """
    parts = re.findall(_AXIS, text.lower())
    stray = re.sub(rf"{_AXIS}|[,\s]", "", text.lower())
    if stray or sorted(axis for _, axis in parts) != ["x", "y", "z"]:
        raise FallcoreError(f"--axes names x, y and z once each, as in y,-x,z; not {text!r}")
    return [("xyz".index(axis), sign == "-") for sign, axis in parts]


def format_axes(axes: Iterable[tuple[int, bool]]) -> str:
    """The text that `parse_axes` reads as `axes`."""
    return ",".join("-" * flip + "xyz"[axis] for axis, flip in axes)


def upright(gravity: Iterable[float]) -> tuple[str, str]:
    """The axis nearest to `gravity`, and the turn that makes it the chip's y."""
    index, value = max(enumerate(gravity), key=lambda part: abs(part[1]))
    axis = format_axes([(index, bool(value < 0))])
    return axis, _UPRIGHT[axis]
