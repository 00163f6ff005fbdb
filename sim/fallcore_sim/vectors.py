"""Golden test vectors as hex files, for `$readmemh` in any simulator."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.cycles import Schedule
from fallcore_golden.formats import Ints
from fallcore_golden.profile import Profile
from fallcore_golden.support.files import write_atomic


def _hex(what: str, rows: Iterable[Iterable[int]], *digits: int) -> str:
    lines = (
        "_".join(f"{int(value) % 16**n:0{n}x}" for value, n in zip(row, digits, strict=True))
        for row in rows
    )
    return "\n".join([f"// {what}", *lines, ""])


def vector_files(profile: Profile, samples: Ints, clock_hz: int | None = None) -> dict[str, str]:
    """The stimulus and a file for each probe, by name. Cycle 0 is the one that offers sample 0."""
    config = profile.config
    clock_hz = clock_hz or timing.default_clock_hz(config)
    timing.check_clock(config, clock_hz)
    due = timing.arrivals(config, clock_hz, len(samples))
    expected = Schedule(config).place(GoldenChip(config, profile).feed(samples), due)
    image = np.frombuffer(profile.image(), ">u2")[:, None]
    files = {
        "profile": _hex("the profile image, a word a line", image, 4),
        "samples": _hex("cycle_z_y_x", np.column_stack([due, samples[:, ::-1]]), 12, 4, 4, 4),
    }
    for probe, series in expected.items():
        rows = zip(series.cycles, series.values, strict=True)
        files[probe.name.lower()] = _hex("cycle_value", rows, 12, 8)
    return {f"{name}.hex": text for name, text in files.items()}


def write_vectors(
    profile: Profile, samples: Ints, folder: str | Path, clock_hz: int | None = None
) -> list[Path]:
    """Write `vector_files` in `folder`."""
    files = vector_files(profile, samples, clock_hz)
    return [write_atomic(Path(folder) / name, text) for name, text in files.items()]
