"""A synthetic patient: a thigh that stands, walks, sits, jumps and falls, drawn from a seed.

It is made up. It exercises the flow, and says nothing about accuracy on people.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from fallcore_golden.formats import Floats

DAILY = ("stand", "walk", "sit", "jump")
FALLS = {"fall_forward": 0.0, "fall_sideways": np.pi / 2, "fall_backward": np.pi}
"""The direction of each, as an angle about the leg."""


@dataclass(frozen=True)
class Motion:
    """Acceleration in g, in the chip's axes, and the moment of impact if it is a fall."""

    activity: str
    acceleration_g: Floats
    impact_s: float | None = None


def motion(
    activity: str, rng: np.random.Generator, rate_hz: int = 256, duration_s: float = 8.0
) -> Motion:
    """One trial, from standing. Its main event is a little before the middle."""
    t = np.arange(round(duration_s * rate_hz)) / rate_hz
    middle, vigour = duration_s * rng.uniform(0.4, 0.45), rng.uniform(0.85, 1.15)

    def bump(centre: float, width: float) -> Floats:
        return np.exp(-0.5 * ((t - centre) / width) ** 2)

    def ramp(centre: float, width: float) -> Floats:
        return expit((t - centre) / width)

    tilt, load, heading, impact_s = 0.02 * np.sin(1.3 * t + vigour), np.ones_like(t), 0.0, None
    if activity == "walk":
        moving, phase = ramp(0.8, 0.15) - ramp(duration_s - 0.8, 0.15), 5.6 * vigour * t
        tilt += 0.3 * moving * np.sin(phase)
        load += vigour * moving * (0.2 * np.sin(2 * phase) + 0.45 * np.cos(phase / 2) ** 40)
    elif activity == "sit":
        tilt -= 1.35 * (ramp(middle - 1, 0.25) - ramp(duration_s - 1.5, 0.22))
        load += vigour * (0.3 * bump(middle - 0.5, 0.1) - 0.12 * bump(middle - 1.2, 0.2))
    elif activity == "jump":
        for landing in middle - 1.4 + 0.7 * np.arange(5):
            load += 0.9 * bump(landing - 0.36, 0.06) - 0.9 * bump(landing - 0.15, 0.07)
            load += 1.6 * vigour * bump(landing, 0.035)
    elif activity in FALLS:
        heading, impact_s = FALLS[activity] + rng.normal(0, 0.12), middle
        tilt += 1.5 * ramp(middle - 0.3, 0.17)
        load -= 0.72 * (ramp(middle - 0.72, 0.08) - ramp(middle - 0.03, 0.012))
        load += vigour * (2.9 * bump(middle, 0.025) + 0.6 * bump(middle + 0.17, 0.04))
    elif activity != "stand":
        raise ValueError(f"no such activity: {activity}")
    up = [np.sin(tilt) * np.sin(heading), np.cos(tilt), -np.sin(tilt) * np.cos(heading)]
    noise = rng.normal(0, 0.012, (len(t), 3))
    return Motion(activity, np.column_stack(up) * load[:, None] + noise, impact_s)


def patient(seed: int, repeats: int = 6, rate_hz: int = 256) -> list[Motion]:
    """`repeats` trials of each daily activity and each fall."""
    rng = np.random.default_rng(seed)
    return [motion(name, rng, rate_hz) for name in (*DAILY, *FALLS) for _ in range(repeats)]
