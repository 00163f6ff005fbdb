"""The chip's axes on a standing wearer: x to the left, y up (it reads +1 g), z forward."""

import numpy as np

from fallcore_golden.formats import Floats
from fallcore_golden.front_ends.axes import parse_axes


def matrix(mapping: str) -> Floats:
    """The matrix that takes a column of the file's axes to the chip's."""
    return np.array([np.eye(3)[axis] * (-1 if flip else 1) for axis, flip in parse_axes(mapping)])
