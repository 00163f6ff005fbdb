"""Words for what is known about a fall."""

import math
from collections.abc import Callable

from ..device.findings import Findings
from ..device.journal import Fall

__all__ = ["Findings", "afterwards", "how_sure", "posture", "verdict"]


def posture(tilt_deg: int | None) -> str:
    """Words for the tilt of the body part that carries the sensor."""
    if tilt_deg is None:
        return "unclear (moving)"
    names = ((35, "upright"), (60, "inclined"), (125, "horizontal"), (181, "inverted"))
    return f"{next(name for limit, name in names if tilt_deg < limit)} ({tilt_deg}°)"


def _duration(seconds: float, rounded: Callable[[float], int]) -> str:
    size, unit = (1, "s") if seconds < 120 else (60, "min") if seconds < 7200 else (3600, "h")
    return f"{rounded(seconds / size)} {unit}"


def how_sure(error_s: int | None) -> str:
    """Words for how far the time of a fall that has a record may be out."""
    return "accuracy unknown" if error_s is None else f"±{_duration(error_s, math.ceil)}"


def verdict(fall: Fall) -> str:
    """Words for a person's label. A press of the button is no label: people cancel real falls."""
    if fall.label:
        return "real fall" if fall.label == "real" else "false alarm"
    return "not labelled"


def afterwards(fall: Fall) -> str:
    """Words for whether the wearer got up. Both times are bounds, and are rounded outwards."""
    parts = []
    if fall.down_for_s is not None:
        parts.append(f"still down after {_duration(fall.down_for_s, math.floor)}")
    if fall.up_within_s is not None:
        parts.append(f"upright again within {_duration(fall.up_within_s, math.ceil)}")
    return "; ".join(parts) or "not known"
