"""Golden test vectors as hex files, for `$readmemh` in any simulator."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.cycles import Schedule
from fallcore_golden.formats import Ints
from fallcore_golden.profile import Profile
from fallcore_golden.support.files import atomic_file

_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def _hex(*columns: tuple[ArrayLike, int]) -> bytes:
    """A line for each row. A column comes with its number of digits, and `_` stands between."""
    cells = []
    for values, digits in columns:
        shifted = np.asarray(values, np.int64)[:, None] >> 4 * np.arange(digits)[::-1]
        cells += [_DIGITS[shifted & 0xF], np.full((len(shifted), 1), ord("_"), np.uint8)]
    cells[-1][:] = ord("\n")
    return np.hstack(cells).tobytes()


def _pieces(
    profile: Profile, samples: Ints | Iterator[Ints], clock_hz: int | None
) -> Iterator[tuple[str, bytes]]:
    """A file's name and its next lines, a chunk of samples at a time."""
    config = profile.config
    clock_hz = clock_hz or timing.default_clock_hz(config)
    timing.check_clock(config, clock_hz)
    image = _hex((np.frombuffer(profile.image(), ">u2"), 4))
    yield "profile.hex", b"// the profile image, a word a line\n" + image
    yield "samples.hex", b"// cycle_z_y_x\n"
    chip, schedule, first = GoldenChip(config, profile), Schedule(config), 0
    chunks: Iterable[Ints] = samples if isinstance(samples, Iterator) else [samples]
    for number, chunk in enumerate(chunks):
        due = timing.arrivals(config, clock_hz, len(chunk), first)
        first += len(chunk)
        yield "samples.hex", _hex((due, 12), *((axis, 4) for axis in chunk.T[::-1]))
        for probe, series in schedule.place(chip.feed(chunk), due).items():
            heading = b"" if number else b"// cycle_value\n"
            lines = _hex((series.cycles, 12), (series.values, 8))
            yield f"{probe.name.lower()}.hex", heading + lines


def vector_files(profile: Profile, samples: Ints, clock_hz: int | None = None) -> dict[str, str]:
    """The stimulus and a file for each probe, by name. Cycle 0 is the one that offers sample 0."""
    files: dict[str, str] = {}
    for name, lines in _pieces(profile, samples, clock_hz):
        files[name] = files.get(name, "") + lines.decode()
    return files


def write_vectors(
    profile: Profile,
    samples: Ints | Iterator[Ints],
    folder: str | Path,
    clock_hz: int | None = None,
) -> list[Path]:
    """Write `vector_files` in `folder`. Samples may come in chunks, which bounds the memory."""
    with ExitStack() as stack:
        files = {}
        for name, lines in _pieces(profile, samples, clock_hz):
            if (path := Path(folder) / name) not in files:
                files[path] = stack.enter_context(atomic_file(path))
            files[path].write(lines)
    return list(files)
