"""The unit of three columns, held against the one thing known about them: gravity reads 1 g."""

import re
from collections.abc import Sequence

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

from .model import ReadOptions
from .table import spaced

GRAVITY = 9.80665
UNITS = {"g": 1.0, "m/s2": GRAVITY, "mg": 1000.0}
"""What each reads for 1 g."""
_UNIT_IN_NAME = {
    "m/s2": r"m\s*/\s*s(ec)?\s*(\^|\*\*)?\s*(2|²|/s|[^\x00-\x7f])|\bm\W?s\^?-?2\b|\bmps2\b",
    "mg": r"\bmg\b|\bmilli.?g",
    "g": r"[(\[]\s*g('?s)?\s*[)\]]|\S\s+g$|\bg.?f(orce)?\b",
}
_COUNTS_PER_G = re.compile(
    r"(\d+(?:\.\d+)?) *(?:counts?|lsbs?) *(?:/|per) *g\b|(?:counts|lsb) per g\W+(\d+(?:\.\d+)?)"
)
_ALWAYS_RAW = re.compile(r"MEMS accelerometer [xyz]-axis", re.I)
"""A GENEActiv's name for its columns. It never takes gravity out."""
_FEWEST_COUNTS = 16
"""In 1 g, on the coarsest sensors."""


def _parts(values: Floats, rows: int) -> list[Floats]:
    return np.array_split(values, max(len(values) // rows, 1))


def _steady(values: Floats) -> tuple[float, float]:
    """The usual length of the vector, and of its short-term mean. With gravity they are close."""
    means = np.linalg.norm([part.mean(axis=0) for part in _parts(values, 100)], axis=1)
    return float(np.median(np.linalg.norm(values, axis=1))), float(np.median(means))


def level(values: Floats) -> float:
    """What gravity reads. Running lengthens the vector but not its mean, and turning the reverse,
    so of those two the one nearer to 1 is taken."""
    return min(_steady(values), key=lambda size: abs(size - 1))


def _units_that_fit(size: float) -> list[str]:
    return [unit for unit, per_g in UNITS.items() if 0.7 < size / per_g < 1.5]


def could_be_in(values: Floats, are_whole: bool) -> bool:
    """Whether three columns could hold gravity: in counts if `are_whole`, or in a known unit."""
    if len(values := values[values.any(axis=1)]) < 2:
        return False
    size, steady = _steady(values)
    in_counts = size >= _FEWEST_COUNTS and np.ptp(values, axis=0).all()
    return steady > 0.5 * size and bool(in_counts if are_whole else _units_that_fit(size))


def is_plainly_in(values: Floats) -> bool:
    """Whether three columns hold gravity to within a tenth, in a known unit."""
    size = _steady(values[values.any(axis=1)])[0]
    return any(0.9 < size / per_g < 1.1 for per_g in UNITS.values())


def _is_lopsided(values: Floats) -> bool:
    """Whether the three axes stay positive and much alike, as they do about a common zero.

    A sensor that rests on its corner looks the same, so this alone proves nothing.
    """
    if values.min() < 0:
        return False
    along_diagonal = values.sum(axis=1) / np.sqrt(3) / np.linalg.norm(values, axis=1)
    return bool(np.quantile(along_diagonal, 0.25) > np.cos(np.radians(22)))


def _length_changes_at_rest(values: Floats, size: float) -> bool:
    """Gravity has one length in every posture. Measured from a false zero, it has not."""
    calm = [part.mean(axis=0) for part in _parts(values, 25) if part.std(0).max() < 0.01 * size]
    return len(calm) > 1 and np.ptp(np.linalg.norm(calm, axis=1)) > 0.05 * size


def _rests_at_mid_scale(values: Floats) -> bool:
    """Whether two axes read about the same power of two, as level ones do on an unsigned ADC."""
    levels = np.median(values, axis=0)
    nearest, second, _ = np.sort(np.abs(levels / 2 ** np.log2(np.median(levels)).round() - 1))
    return bool(nearest < 0.015 and second < 0.08)


def _check_zero(values: Floats, size: float, per_g: float | None, is_guess: bool) -> None:
    """Refuse readings that are measured from somewhere other than 0 g."""
    if _is_lopsided(values) and (
        not per_g
        or size > 1.5 * per_g
        or _length_changes_at_rest(values, size)
        or (is_guess and per_g == UNITS["mg"] and _rests_at_mid_scale(values))
    ):
        raise FallcoreError(
            "its values look like counts with a zero offset, since all three axes stay near "
            f"{np.median(np.median(values, axis=0)):.4g}: give --zero, the reading at 0 g (0 if "
            "there is no offset), and --scale COUNTS_PER_G"
        )


def _stated_unit(text: str) -> str | None:
    text = spaced(text)
    return next((unit for unit, mark in _UNIT_IN_NAME.items() if re.search(mark, text)), None)


def _stated_scale(text: str, size: float) -> float | None:
    """Counts in 1 g, if `text` gives a number that gravity bears out."""
    scales = (float(a or b) for a, b in _COUNTS_PER_G.findall(spaced(text)))
    return next((scale for scale in scales if 0.8 * scale < size < 1.25 * scale), None)


def find_unit(
    values: Floats, names: Sequence[str], preamble: str, options: ReadOptions, named_linear: bool
) -> tuple[float, str]:
    """What `values` read for 1 g, and the unit's name; or say which flag would settle it.

    `names` are those of the sensor and of its first column.
    """
    if options.unit and options.unit not in UNITS:
        raise FallcoreError(f"--unit must be one of {', '.join(UNITS)}, not {options.unit!r}")
    size, steady = _steady(values)
    given = options.scale or UNITS.get(options.unit or "")
    stated = next(filter(None, map(_stated_unit, names)), None)
    if stated and not given and _ALWAYS_RAW.search(names[-1]):
        return UNITS[stated], stated  # a fast wrist may hide gravity from every test below
    if (
        steady <= 0.5 * size
        or (steady < 0.4 * (given or 1) and size < 0.4 and not (options.zero and not given))
        or (named_linear and not given and not 9 < steady < 10.6)
    ):
        raise FallcoreError(
            "gravity has been removed from this signal, or it is not acceleration; the chip "
            "needs the raw accelerometer: export that, or choose it with --columns"
        )
    fits = _units_that_fit(size)
    if not fits and stated in _units_that_fit(steady):  # running lengthens the vector, not its mean
        fits = _units_that_fit(steady)
    given = given or _stated_scale("\n".join([*names, preamble]), size)
    # 1000 mg and 1024 counts are too close to tell apart, unless the level is plainly one of them.
    said_mg = stated or re.search(r"units?\W+mg\b", preamble, re.I)
    if fits == ["mg"] and not said_mg and not 960 < size < 1012:
        fits = []
    per_g = given or (UNITS[fits[0]] if fits else None)
    if options.zero is None and (given or not stated or [stated] == fits):
        _check_zero(values, size, per_g, is_guess=not given and not said_mg)
    if given:
        return given, options.unit or f"{given:g} counts per g"
    if stated and [stated] != fits:
        raise FallcoreError(
            f"the header says {stated}, but gravity would read {size:.3g} in it; if gravity has "
            "not been removed, give the true --unit or --scale, and --zero for any offset"
        )
    if not per_g:
        about = round(size, 0 if size > 10 else 2)
        raise FallcoreError(
            f"its values are raw counts or in an unknown unit (1 g reads about {about:g}): "
            "give --scale COUNTS_PER_G or --unit"
        )
    return per_g, fits[0]
