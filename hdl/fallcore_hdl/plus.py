"""The part of the feature engine's program that the `plus` preset adds."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from fallcore_golden.config import Config
from fallcore_golden.formats import ONE
from fallcore_golden.plus import coefficients

from .microcode import Base, Job, Routine, Sign, X, Y

FRAMES_BACK = 4
HIGHEST, LOWEST = 1, -1
EXTREMES = {
    "most_swing": ("swing", HIGHEST),
    "most_load": ("load", HIGHEST),
    "least_load": ("load", LOWEST),
    "least_load_short": ("load_short", LOWEST),
}
"""Each is followed through a frame as NAME_0, and kept for two more as NAME_1 and NAME_2."""


def _vector(name: str) -> list[str]:
    return [f"{name}_{axis}" for axis in "xyz"]


def _toward(code: Routine, average: str, value: str, share: int) -> None:
    code.mix(average, (average, ONE - share), (value, share))


def _size(code: Routine, result: str, value: str) -> None:
    code.add(value, ONE, Base.ROUNDING, sign=Sign.OF_X)
    code.store(result)


def _distance(code: Routine, result: str, a: str, b: str) -> None:
    for index, (first, second) in enumerate(zip(_vector(a), _vector(b), strict=True)):
        code.step(second, load_u=1)
        code.add(first, Y.X, Base.ACCUMULATOR if index else Base.ZERO, centred=1)
    code.root(result)


def _zero(code: Routine, names: Sequence[str]) -> None:
    code.clear()
    for name in names:
        code.store(name)


def extend(program: Mapping[Job, Routine], config: Config, median: Sequence[str]) -> None:
    """Add to the routines of the published design."""
    shares = coefficients(config)
    _prime(program[Job.PRIME], median)
    _sample(program[Job.SAMPLE], median, shares)
    _decide(program[Job.DECIDE], shares)
    _frame(program[Job.FRAME])


def _prime(code: Routine, median: Sequence[str]) -> None:
    vectors = ["fast", "medium", "slow", *(f"posture_{n + 1}" for n in range(FRAMES_BACK))]
    for axis, source in zip("xyz", median, strict=True):
        code.add(source, ONE, Base.ZERO)
        for name in vectors:
            code.store(f"{name}_{axis}")
    averages = ["activity", "load_short", "load_long", "speed", "activity_recent"]
    averages += ["activity_lasting", "most_activity", *(f"activity_{n}" for n in range(3))]
    _zero(code, [*averages, *(f"{name}_{n}" for name in EXTREMES for n in range(3))])


def _sample(code: Routine, median: Sequence[str], shares: Mapping[str, int]) -> None:
    pairs = list(zip(_vector("fast"), median, strict=True))
    for average, value in pairs:
        _toward(code, average, value, shares["fast"])
    code.add("activity", ONE - shares["activity"], Base.ROUNDING)
    for average, value in pairs:
        code.step(average, load_u=1)
        code.add(value, shares["activity"], centred=1, sign=Sign.OF_X)
    code.store("activity")


def _decide(code: Routine, shares: Mapping[str, int]) -> None:
    for name in ("medium", "slow"):
        for average, value in zip(_vector(name), _vector("fast"), strict=True):
            _toward(code, average, value, shares[name])
    code.squares(*_vector("fast"))
    code.root("load")
    code.squares(*_vector("slow"))
    code.root("divisor")
    code.maximum("divisor", "count", "divisor")
    for index, (fast, slow) in enumerate(zip(_vector("fast"), _vector("slow"), strict=True)):
        code.step(slow, load_t=1)
        code.add(fast, Y.T, Base.ACCUMULATOR if index else Base.ZERO)
    code.divide("along", "divisor")
    for name in ("load", "along"):
        code.mix(name, (X.ONE, -ONE), (name, ONE))
    for average, value in {
        "load_short": "load",
        "load_long": "load",
        "speed": "along",
        "activity_recent": "activity",
        "activity_lasting": "activity",
    }.items():
        _toward(code, average, value, shares[average])
    _distance(code, "swing", "fast", "medium")
    _distance(code, "tilt", "medium", "slow")
    _size(code, "upright", "fast_y")
    _size(code, "upright_slow", "slow_y")
    code.maximum("most_activity", "most_activity", "activity")
    for name, (value, sign) in EXTREMES.items():
        code.maximum(f"{name}_0", f"{name}_0", value, sign)


def _frame(code: Routine) -> None:
    def shift(oldest_first: Sequence[str]) -> None:
        for older, newer in pairwise(oldest_first):
            code.mix(older, (newer, ONE))

    postures = [*(f"posture_{n}" for n in range(FRAMES_BACK, 0, -1)), "medium"]
    for back in range(1, FRAMES_BACK + 1):
        _distance(code, f"turn_{back}", "medium", f"posture_{back}")
    for back in (0, 2, 4):
        _size(code, f"upright_{back}", f"{postures[-1 - back]}_y")
    for axis in "xyz":
        shift([f"{name}_{axis}" for name in postures])
    shift([*(f"activity_{n}" for n in (3, 2, 1, 0)), "most_activity"])
    for name, (_, sign) in EXTREMES.items():
        code.maximum(name, f"{name}_1", f"{name}_2", sign)
        shift([f"{name}_{n}" for n in (2, 1, 0)])
    _zero(code, ["most_activity", *(f"{name}_0" for name in EXTREMES)])
