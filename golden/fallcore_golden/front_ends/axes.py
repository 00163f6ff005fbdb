"""How a sensor is mounted: the text that `--axes` takes, for a recording or for a front end."""

import re

from ..errors import FallcoreError

_AXIS = r"([+-]?) *([xyz])"


def parse_axes(text: str) -> list[tuple[int, bool]]:
    """For the chip's x, y and z: the index of the sensor's axis, and whether it is reversed.

    `y,-x,z` gives `[(1, False), (0, True), (2, False)]`. The commas may be left out.
    """
    parts = re.findall(_AXIS, text.lower())
    stray = re.sub(rf"{_AXIS}|[,\s]", "", text.lower())
    if stray or sorted(axis for _, axis in parts) != ["x", "y", "z"]:
        raise FallcoreError(f"--axes names x, y and z once each, as in y,-x,z; not {text!r}")
    return [("xyz".index(axis), sign == "-") for sign, axis in parts]
