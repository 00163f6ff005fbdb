"""The chip's axes on a standing wearer: x to the left, y up (it reads +1 g), z forward."""

import numpy as np

from fallcore_golden.formats import Floats
from fallcore_golden.front_ends.axes import parse_axes

_UPRIGHT = {"x": "-y,x,z", "-x": "y,-x,z", "y": "x,y,z", "-y": "-x,-y,z"}
_UPRIGHT |= {"z": "x,z,-y", "-z": "x,-z,y"}


def matrix(mapping: str) -> Floats:
    """The matrix that takes a column of the file's axes to the chip's."""
    return np.array([np.eye(3)[axis] * (-1 if flip else 1) for axis, flip in parse_axes(mapping)])


def upright(gravity: Floats) -> tuple[str, str]:
    """The file's axis nearest to `gravity`, and the turn that makes it the chip's y."""
    index = int(np.abs(gravity).argmax())
    axis = "-" * bool(gravity[index] < 0) + "xyz"[index]
    return axis, _UPRIGHT[axis]
